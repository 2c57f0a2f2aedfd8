"""Tells the hours in which the system was truly short from those in which shedding was merely cheaper."""
