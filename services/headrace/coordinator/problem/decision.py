"""What the coordinator keeps of each period's schedule."""

from dataclasses import dataclass, field

import numpy as np

from headrace.arrays import Floats
from headrace.case.schedule import Schedule
from headrace.contracts.scuc import Committed, State
from headrace.coordinator.runtime.journal import Journal
from headrace.errors import SolveError


@dataclass(frozen=True, kw_only=True)
class Decision:
    """One node's schedule, with the bulk of it left in the journal."""

    cost: float
    shed_hours: int
    start: State
    end: State
    first_on: Floats  # by unit, in the first hour
    first_output_mw: Floats
    end_prices: Floats
    location: tuple[str, str]
    waiver_cost: float = 0.0
    rounding_cost: float = 0.0
    end_on_prices: Floats = field(default_factory=lambda: np.zeros(0))
    first_hour_prices: Floats = field(default_factory=lambda: np.zeros(0))
    last_hour_prices: Floats = field(default_factory=lambda: np.zeros(0))

    @staticmethod
    def of(committed: Committed, start: State, location: tuple[str, str]) -> "Decision":
        schedule = committed.schedule
        return Decision(
            cost=committed.cost,
            shed_hours=committed.shed_hours,
            start=start,
            first_on=np.append(schedule.thermal_on[0], schedule.hydro_on[0]),
            first_output_mw=np.append(schedule.thermal_output_mw[0], schedule.hydro_output_mw[0]),
            end=committed.end,
            end_prices=committed.end_prices,
            first_hour_prices=committed.first_hour_prices,
            last_hour_prices=committed.last_hour_prices,
            location=location,
            waiver_cost=committed.waiver_cost,
        )

    def load(self, journal: Journal) -> Schedule:
        key, path = self.location
        if (schedule := journal.read(key, Schedule, f"{path}.schedule")) is None:
            raise SolveError("a checkpoint was removed or damaged while the study ran; run it again")
        return schedule


Decisions = dict[int, Decision]  # by node
