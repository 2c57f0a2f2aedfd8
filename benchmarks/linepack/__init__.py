"""What linepack costs in time, and what it is worth in Peru."""
