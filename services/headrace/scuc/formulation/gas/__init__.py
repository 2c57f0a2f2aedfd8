"""The gas network, its stores, and contracts on fuel."""
