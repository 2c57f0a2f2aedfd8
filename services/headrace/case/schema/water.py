"""The hydro table whose rows are dated."""

from headrace.case.schema import SPECS

VOLUME_LIMITS = SPECS["volume_limits"]
