"""What a worker can be asked: a load-block LP, a bound, a schedule or the extensive form."""
