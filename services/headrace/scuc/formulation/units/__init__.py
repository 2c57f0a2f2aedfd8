"""Thermal and hydro units: statuses, start-up costs and fuel."""
