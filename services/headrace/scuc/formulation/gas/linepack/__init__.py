"""The gas network stated in full, for pipes that hold gas."""
