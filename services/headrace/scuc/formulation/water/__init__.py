"""Rivers and reservoirs."""
