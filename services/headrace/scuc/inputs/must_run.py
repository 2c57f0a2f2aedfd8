"""When a must-run unit is on."""

import numpy as np

from headrace.arrays import Bools
from headrace.scuc.inputs.hours import Hours
from headrace.scuc.inputs.system import System


def must_run_status(system: System, hours: Hours, index: int) -> Bools:
    """A must-run unit's status follows from its outages alone, which stretches list from hour 0."""
    horizon, unit = system.case.horizon, system.case.thermal[index]
    status = np.ones(len(hours), bool)
    for number, stretch in enumerate(hours.stretches):
        back_at = -1 if unit.initial_h > 0 else max(0, unit.min_down_h + unit.initial_h)
        off = hours.clock < back_at
        for start, length in sorted(
            (horizon.hour_of(outage.start), outage.hours)
            for outage in stretch.outages
            if outage.component == unit.unit
            and not system.fleet.can_run(np.array(outage.available_share))[index]
        ):
            start, end = max(start, 0), start + length
            if end > 0:
                back_at = max(back_at, end) if start <= back_at else max(end, start + unit.min_down_h)
                off |= (hours.clock >= start) & (hours.clock < back_at)
        status[off & (hours.stretch == number)] = False
    return status
