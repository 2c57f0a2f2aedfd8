"""The constraints that a user states."""
