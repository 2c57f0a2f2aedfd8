"""What the coordinator keeps of each period's schedule."""

from dataclasses import dataclass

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
    start_stores: Floats
    end: State
    end_prices: Floats
    location: tuple[str, str]
    waiver_cost: float = 0.0
    rounding_cost: float = 0.0
    boundary_payment: float = 0.0

    @staticmethod
    def of(committed: Committed, start_stores: Floats, location: tuple[str, str]) -> "Decision":
        return Decision(
            cost=committed.cost,
            shed_hours=committed.shed_hours,
            start_stores=start_stores,
            end=committed.end,
            end_prices=committed.end_prices,
            location=location,
            waiver_cost=committed.waiver_cost,
        )

    def load(self, journal: Journal) -> Schedule:
        key, path = self.location
        if (schedule := journal.read(key, Schedule, f"{path}.schedule")) is None:
            raise SolveError("a checkpoint was removed or damaged while the study ran; run it again")
        return schedule


Decisions = dict[int, Decision]  # by node
