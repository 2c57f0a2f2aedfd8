"""JADE, the weekly hydro-thermal model of New Zealand."""
