"""Finding schedules."""
