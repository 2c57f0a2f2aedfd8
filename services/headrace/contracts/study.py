"""What a study is asked, what it says while it runs, and what it hands to the results writer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from headrace.case.model import Case
from headrace.case.scenario import Scenario
from headrace.case.schedule import Schedule
from headrace.case.settings import Coupling

Status = Literal["gap_reached", "time_limit", "stalled", "simulated"]
DualMethod = Literal["bundle", "subgradient"]
FIRST_STAGE = "first-stage"
INTERRUPTED = "interrupted"  # the phase reported when Ctrl-C asks for the best schedule so far


class StudyInterrupted(KeyboardInterrupt):
    """A first Ctrl-C, raised once the study has written what it could."""

    def __init__(self, written: bool) -> None:
        super().__init__(
            "The best schedule so far has been audited and written."
            if written
            else "No complete schedule had been found yet, so none was written."
        )
        self.written = written


@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    """None means the case's own setting, or no limit."""

    gap: float = 0.01
    time_limit_s: float | None = None
    scenarios: int | None = None
    seed: int | None = None
    coupling: Coupling | None = None
    dual: DualMethod = "bundle"
    solver: str = ""  # for MILPs, by its name in Pyomo. Empty: HiGHS


@dataclass(frozen=True, kw_only=True)
class Progress:
    phase: str  # scenarios, water values, schedule, bound, improve, audit, or INTERRUPTED
    done: int = 0  # tasks of this phase
    total: int = 0
    iteration: int = 0
    lower_bound: float | None = None
    best_cost: float | None = None
    gap: float | None = None
    coupling_violation_hm3: float | None = None  # equation (19)
    line_violation_mw: float = 0.0  # the largest overload that the latest solves had to cut off
    gas_violation_mmbtu_h: float = 0.0  # likewise for gas
    seconds: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Iteration:
    iteration: int
    step: str  # what this iteration did
    lower_bound: float
    best_cost: float | None
    gap: float | None
    coupling_violation_hm3: float | None
    seconds: float


@dataclass(frozen=True, kw_only=True)
class StoreValue:
    """What one more unit in a store at the end of a period would save, given that scenario."""

    scenario: str  # FIRST_STAGE for the shared periods
    period: int  # from 0
    kind: Literal["reservoir", "gas_storage", "fuel_stock"]
    name: str
    value_per_unit: float  # per hm3 or per MMBtu


@dataclass(frozen=True, kw_only=True)
class LoleCap:
    """How a study fared against `max_lole_h`. If the cap is not met, the schedule is the closest found."""

    met: bool
    uncapped_cost: float
    uncapped_lower_bound: float
    uncapped_lole_h: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """A finished study, before it is written and audited."""

    case: Case
    scenarios: tuple[Scenario, ...]
    coupling: Coupling
    options: StudyOptions
    status: Status
    objective_bound: float  # on expected cost, or with risk aversion on the blended objective
    expected_cost_bound: float
    # Loads FIRST_STAGE's or a scenario's own hours, one at a time to save memory; None if it has none.
    load_schedule: Callable[[str], Schedule | None]
    store_values: tuple[StoreValue, ...]
    iterations: tuple[Iteration, ...]
    lole_cap: LoleCap | None
    seconds: float
    first_stage_held: bool = False  # the bounds are then on what follows it
    waivers: bool = False  # no schedule meets every hard limit, so those of `case.waivers` could give way
    # The solvers' own expected cost of what was planned, without a held first stage or a price on shed hours.
    solver_cost: float | None = None
    notes: tuple[str, ...] = ()  # for the user
    # By scenario and horizon-long constraint: its shadow price, where the last period's own says little.
    horizon_prices: Mapping[tuple[str, str], float] = field(default_factory=dict)
