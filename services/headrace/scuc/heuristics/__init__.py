"""From a solved LP to an exact schedule: rounding, diving, polishing and dispatch."""
