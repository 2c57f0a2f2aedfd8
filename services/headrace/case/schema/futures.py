"""The tables of outages and scenarios."""

from headrace.case.schema import SPECS

MAINTENANCE = SPECS["maintenance"]
WEIGHTS = SPECS["scenarios/weights"]
OUTAGES = SPECS["scenarios/outages"]
