"""The grid, what else feeds it, and the hours with shedding."""
