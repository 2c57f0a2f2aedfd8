"""Expressions, lazy rows and solver drivers. Nothing here knows of power systems."""
