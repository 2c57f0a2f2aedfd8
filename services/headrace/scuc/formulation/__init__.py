"""The model, with a file for each family of constraints."""
