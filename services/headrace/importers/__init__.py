"""Turns other tools' files into cases. Each importer returns an `Imported`; `destination` saves it."""
