"""Thermal units and hydro plants as they stood in each hour: status, availability and limits."""

from collections.abc import Sequence

import numpy as np

from headrace.arrays import Bools, Floats
from headrace.case.power import ThermalUnit
from headrace.case.water import HydroPlant
from headrace.results.replay import Replay, column, labels

_ROUNDING = 1e-9  # a derate to exactly the minimum output leaves the unit available


class Fleet:
    """What thermal and hydro units share. Arrays are hours x units, or by unit for limits that never vary."""

    up_mw: Floats
    down_mw: Floats
    start_mw: Floats
    stop_mw: Floats
    before_stop_mw: Floats  # output plus ramp-limited reserve, in the hour before a chosen stop

    def __init__(
        self,
        replay: Replay,
        units: Sequence[ThermalUnit | HydroPlant],
        status: Floats,
        output_mw: Floats,
        ranges: Sequence[tuple[str, str]] = (("min_mw", "max_mw"),),
    ) -> None:
        self.replay, self.units, self.names = replay, units, labels(units, "unit")
        self.status, self.output_mw, self.on = status, output_mw, status > 0.5
        self.share = replay.available_share(self.names)
        for least, most in ranges:
            self.share[self.share * column(units, most) < column(units, least) - _ROUNDING] = 0
        self.out = self.share == 0
        self.min_mw, self.highest_mw = column(units, "min_mw"), self.share * column(units, "max_mw")
        self.initial_h = column(units, "initial_h")
        self.was_on = np.vstack([self.initial_h > 0, self.on[:-1]])
        self.previous_mw = np.vstack([column(units, "initial_mw"), output_mw[:-1]])
        self.starts = self.on & ~self.was_on
        self.chosen_stops = self.was_on & ~self.on & ~self.out
        # How long the unit had been in its previous hour's state when each hour began.
        switched = self._latest(self.on != self.was_on, -np.abs(self.initial_h))
        self.held_h = self._hour - switched[:-1]

    @property
    def _hour(self) -> Floats:
        return np.arange(self.replay.hours, dtype=float)[:, None]

    def _latest(self, event: Bools, initial: Floats) -> Floats:
        """The hour of the latest event so far, with a first row for the time before the start."""
        return np.maximum.accumulate(np.vstack([initial, np.where(event, self._hour, -np.inf)]))

    @property
    def free_to_run(self) -> Bools:
        return ~self.out & (self.was_on | (self.held_h >= column(self.units, "min_down_h")))

    @property
    def reach_mw(self) -> Floats:
        """The highest output that the derate and the ramp or start-up limit allow, if the unit is on."""
        ramped_mw = np.where(self.was_on, self.previous_mw + self.up_mw, self.start_mw)
        return np.minimum(self.highest_mw, ramped_mw)

    def held_on(self) -> Bools:
        """Within the minimum up time of a start, with no outage since, even if it has stopped."""
        never = np.full(len(self.units), -np.inf)
        started = self._latest(self.starts, np.where(self.initial_h > 0, -self.initial_h, never))[1:]
        recent = self._hour - started < column(self.units, "min_up_h")
        return recent & (self._latest(self.out, never)[1:] < started)

    def derate_relief_mw(self) -> Floats:
        """How much further output may fall in the hour in which a derate starts."""
        replay, relief_mw = self.replay, np.zeros(self.on.shape)
        position = {name: index for index, name in enumerate(self.names)}
        for outage in replay.outages:
            hour, unit = replay.case.horizon.hour_of(outage.start), position.get(outage.component)
            if unit is not None and 0 <= hour < replay.hours and outage.available_share > 0:
                lost_mw = (1 - outage.available_share) * self.units[unit].max_mw
                relief_mw[hour, unit] = max(relief_mw[hour, unit], lost_mw)
        return relief_mw


def thermal_fleet(replay: Replay) -> Fleet:
    units = replay.case.thermal
    fleet = Fleet(replay, units, replay.schedule.thermal_on, replay.schedule.thermal_output_mw)
    fleet.up_mw, fleet.down_mw = column(units, "ramp_up_mw_h"), column(units, "ramp_down_mw_h")
    fleet.start_mw = column(units, "startup_limit_mw", np.maximum(fleet.min_mw, fleet.up_mw))
    fleet.stop_mw = column(units, "shutdown_limit_mw", np.maximum(fleet.min_mw, fleet.down_mw))
    fleet.before_stop_mw = column(units, "shutdown_capacity_mw", fleet.stop_mw)
    return fleet


def hydro_fleet(replay: Replay) -> Fleet:
    plants, ranges = replay.case.hydro, (("min_mw", "max_mw"), ("min_discharge_m3s", "max_discharge_m3s"))
    fleet = Fleet(replay, plants, replay.schedule.hydro_on, replay.schedule.hydro_output_mw, ranges)
    fleet.up_mw = fleet.down_mw = column(plants, "ramp_mw_h")
    fleet.start_mw = fleet.stop_mw = fleet.before_stop_mw = np.maximum(fleet.min_mw, fleet.up_mw)
    return fleet
