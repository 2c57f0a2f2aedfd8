"""pglib-uc instances."""
