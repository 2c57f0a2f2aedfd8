"""The model in Pyomo, for users to extend: `to_pyomo` and `from_pyomo`."""
