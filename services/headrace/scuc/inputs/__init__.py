"""A case as arrays: its fleet, its hours, its load blocks and its shift factors."""
