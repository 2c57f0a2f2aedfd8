"""The scenario tree, and what is minimised over it."""
