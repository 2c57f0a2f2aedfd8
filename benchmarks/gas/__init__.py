"""Benchmarks of gas networks."""
