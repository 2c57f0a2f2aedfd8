"""Training a policy that does not know the future, and operating by it."""
