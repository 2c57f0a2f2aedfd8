"""Writes the files that follow from the descriptions of columns and series. `make schema` runs it."""
