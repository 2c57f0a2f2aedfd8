"""A policy's folder: writing it, reading it, and telling whether it fits a case."""
