"""Ways to solve the model faster. Each is optional, and none changes what is feasible."""
