"""The work that the coordinator hands to unit-commitment solvers.

A vector of stores holds everything carried between periods, in the order of `contracts.stores`.
"""

from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.case.scenario import Outage
from headrace.case.schedule import Schedule
from headrace.case.settings import Coupling

PolicyPurpose = Literal["train", "test", "operate", "foresee", "replan"]


def _empty() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Stretch:
    """Consecutive hours of one future, within one period. A task's stretches form a tree, root first."""

    scenario: str
    start_hour: int
    hours: int
    profiles: Mapping[str, Floats]  # every profile, for these hours only
    outages: tuple[Outage, ...] = ()  # maintenance included
    parent: int = -1  # the position of the stretch that this one follows
    weight: float = 1.0  # of its cost in the task's objective


@dataclass(frozen=True, kw_only=True, eq=False)
class State:
    """Where the system stands between two hours. Units are thermal, then hydro."""

    stores: Floats
    run_h: Ints  # > 0: hours on so far; < 0: hours off
    output_mw: Floats
    release_m3s: Floats  # the last hours' flows, oldest first: longest delay x the river's arcs
    # The reserve that each unit's stopping next would take from the last hour, and how much that hour could
    # spare. Empty: none.
    reserve_at_risk_mw: Floats = field(default_factory=_empty)
    spare_reserve_mw: float = 0.0
    # The hours for which each unit's last start still holds it on, even if it was forced to stop.
    # Empty: as `run_h` implies.
    held_on_h: Floats = field(default_factory=_empty)


@dataclass(frozen=True, kw_only=True, eq=False)
class FutureCut:
    """A scenario's later cost is at least `cost - prices @ stores`."""

    branch: int
    cost: float
    prices: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class _Task:
    stretches: tuple[Stretch, ...]
    coupling: Coupling
    shed_hour_price: float = 0.0  # the multiplier on the cap on hours with shedding
    time_limit_s: float | None = None  # past it, return the best valid answer so far
    waivers: bool = False  # the limits of `case.waivers` may give way, at its prices
    solver: str = ""  # for MILPs, by its name in Pyomo. Empty: HiGHS


@dataclass(frozen=True, kw_only=True, eq=False)
class LoadBlockTask(_Task):
    """A coarse LP over a chain of periods, for first prices and targets. It proves nothing."""

    start_stores: Floats
    future_cuts: tuple[FutureCut, ...] = ()
    branch_weights: Floats | None = None
    central: bool = False  # of the equally good plans, take one that keeps clear of its limits


@dataclass(frozen=True, kw_only=True, eq=False)
class BoundTask(_Task):
    """One period with its couplings priced: (9)-(14). Prices are ignored at the horizon's two ends."""

    start_prices: Floats
    end_prices: Floats
    max_inflow_m3s: Floats  # each node's highest natural inflow in this future, or 0
    in_blocks: bool = False  # a quick bound from load blocks, where they can give one
    piece_hours: int = 0  # above 0, tighten the LP's bound by solving pieces this long as MILPs
    gap: float = 0.0  # the share of the period's cost that may be given up for speed
    # Paid for each thermal unit that is on before the first hour, and earned in the last. Empty: none.
    start_on_prices: Floats = field(default_factory=_empty)
    end_on_prices: Floats = field(default_factory=_empty)
    # Two rows: the stores' first prices and levels at the boundary, which set a price on head. Empty: none.
    start_anchor: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    end_anchor: Floats = field(default_factory=lambda: np.zeros((0, 0)))


@dataclass(frozen=True, kw_only=True, eq=False)
class Handover:
    """Where a schedule must end, so that one which is made already can follow it."""

    state: State
    next_on: Floats  # by unit, in the first hour that follows
    next_output_mw: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class CommitTask(_Task):
    """Schedule the first stretch from a known state. The other stretches are only looked ahead at."""

    start: State
    end_targets: Floats
    end_prices: Floats
    gap: float  # search for better commitments while the cost is this far above the period's LP
    # Below this a penalty is certain. A reservoir's floor is on it and all above it together.
    end_floors: Floats
    # The most that each store is worth at the next few boundaries. Free water is given a small price.
    later_prices: Floats
    start_prices: Floats = field(default_factory=_empty)  # only for speed. Empty: as at the end
    # A policy's cost-to-go: the most of `later_costs - later_slopes @ stores`. It replaces the targets, and
    # `end_prices` then values only what the hours looked ahead at take from the stores.
    later_costs: Floats = field(default_factory=_empty)
    later_slopes: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    # Rows by store. Missing the targets also costs the most of `miss_prices @ (stores - end_targets)` and 0.
    miss_prices: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    slack: float = 1.0  # times the gap, that rounding may cost
    # More stretches may be scheduled together if they end the horizon, or end at a handover. The last stretch
    # is then the hour that follows it.
    kept: int = 1
    handover: Handover | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class ExtensiveFormTask(_Task):
    """Schedule a whole tree as one MILP, from the case's initial state, and bound it."""

    gap: float
    incumbent: tuple[Schedule, ...] = ()  # one for each stretch
    cap_lole: bool = False
    dispatch_only: bool = False  # keep the incumbent's commitments, and dispatch and price all hours as one


@dataclass(frozen=True, kw_only=True, eq=False)
class Cuts:
    """From the start of its stage in `Stages`, the cost-to-go is at least `cost - prices @ state`."""

    stage: Ints
    cost: Floats
    prices: Floats  # cuts x states
    state: Floats  # likewise: where each was made

    @staticmethod
    def none(states: int) -> "Cuts":
        return Cuts(
            stage=np.zeros(0, np.int64),
            cost=np.zeros(0),
            prices=np.zeros((0, states)),
            state=np.zeros((0, states)),
        )

    def __len__(self) -> int:
        return len(self.stage)

    def __getitem__(self, chosen: Bools | Ints) -> "Cuts":
        return Cuts(
            stage=self.stage[chosen],
            cost=self.cost[chosen],
            prices=self.prices[chosen],
            state=self.state[chosen],
        )

    def __add__(self, other: "Cuts") -> "Cuts":
        return Cuts(**{name: np.concatenate([own, getattr(other, name)]) for name, own in vars(self).items()})


@dataclass(frozen=True, kw_only=True, eq=False)
class StagePlanes:
    """With draw j, a stage is worth at least `offsets[k, j] + slopes[k] @ state`, for every plane k."""

    offsets: Floats
    slopes: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Sweep:
    """Make cuts for one stage at all of these states."""

    stage: int
    states: Floats
    later: StagePlanes | None = None  # of the following stage


@dataclass(frozen=True, kw_only=True, eq=False)
class PolicyTask(_Task):
    """Passes of SDDP over the solver's case, whose scenarios are the draws. It has no stretches.

    `train` improves the cuts as it goes. `test` holds them fixed, and measures what they overlook along each
    path. `operate` only follows them. `foresee` does that, and plans each path again knowing all of it;
    `replan` runs it again, planning each period on the means of the later ones.
    """

    purpose: PolicyPurpose
    cuts: Cuts
    autoregressive: bool
    risk_averse: bool
    seed: int
    passes: int  # the most; past the time limit no more are begun
    sweep: Sweep | None = None  # made before any pass. It needs only the cuts of that stage and the next


@dataclass(frozen=True, kw_only=True)
class Effort:
    seconds: float = 0.0
    line_cuts: int = 0
    gas_cuts: int = 0
    line_violation_mw: float = 0.0  # the largest that had to be cut off
    gas_violation_mmbtu_h: float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class LoadBlockResult:
    objective: float
    costs: Floats  # by stretch, unweighted
    stores: Floats  # (stretches + 1) x stores: at the start, then at each stretch's end
    prices: Floats  # likewise
    cut_weights: Floats  # each future cut's share of its branch
    effort: Effort = field(default_factory=Effort)


@dataclass(frozen=True, kw_only=True, eq=False)
class BoundResult:
    bound: float  # proven, on cost + start_prices @ start_stores - end_prices @ end_stores
    # The LP's own solution, which gives the bundle method a cut. Its cost includes the prices on units.
    cost: float
    start_stores: Floats
    end_stores: Floats
    rough: bool = False  # from a looser model, so it gives no cut; a task with no gap never is
    effort: Effort = field(default_factory=Effort)


@dataclass(frozen=True, kw_only=True, eq=False)
class Committed:
    """One stretch's schedule."""

    schedule: Schedule
    end: State
    cost: float  # unweighted, and with no price on shed hours
    shed_hours: int
    end_prices: Floats  # the stores' marginal values with these commitments
    waiver_cost: float = 0.0  # the part of `cost` that pays for waived limits
    # As `end_prices`, in the stretch's own first and last hour.
    first_hour_prices: Floats = field(default_factory=_empty)
    last_hour_prices: Floats = field(default_factory=_empty)


@dataclass(frozen=True, kw_only=True, eq=False)
class CommitResult:
    committed: Committed
    following: tuple[Committed, ...] = ()  # the other stretches that were kept
    rounding_cost: float = 0.0  # what whole commitments and exact physics add to the period's LP
    end_on_prices: Floats = field(default_factory=_empty)  # a good choice for `BoundTask`
    effort: Effort = field(default_factory=Effort)


@dataclass(frozen=True, kw_only=True, eq=False)
class ExtensiveFormResult:
    committed: tuple[Committed, ...]  # one for each stretch; empty if no schedule was found
    bound: float  # proven, on the study's objective; infinite if the cap on shed hours cannot be met
    effort: Effort = field(default_factory=Effort)
    cut_short: bool = False  # it ended before it reached its gap
    most_provable: float = np.inf  # the MILP has a solution at this, so no search could prove more


@dataclass(frozen=True, kw_only=True, eq=False)
class Paths:
    """Operation in the training model. A row is one period of one run through the horizon, in order."""

    states: Floats  # at the period's end
    cost: Floats  # in present value
    shed_mwh: Floats
    price_per_mwh: Floats  # weighted by load, in the period's own money
    inflow_mwh: Floats  # what the period's inflows could generate
    thermal_mwh: Floats
    gas_mmbtu: Floats  # burnt by units on the gas network


@dataclass(frozen=True, kw_only=True, eq=False)
class PolicyResult:
    cuts: Cuts  # the new ones
    bound: float  # proven, from the given cuts; after `train`, from the new ones too
    # By pass. `test`: unbiased estimates of the policy's cost, less the bound. `operate`: the paths' costs.
    # `foresee` and `replan`: each path's cost in that way, less the policy's.
    samples: Floats
    paths: Paths  # empty unless operating
    planes: StagePlanes | None = None  # from a sweep
    effort: Effort = field(default_factory=Effort)


Task = PolicyTask | LoadBlockTask | BoundTask | CommitTask | ExtensiveFormTask
Result = PolicyResult | LoadBlockResult | BoundResult | CommitResult | ExtensiveFormResult


class ScucPool(Protocol):
    """Solvers for one case."""

    def submit(self, task: Task, *, priority: int, affinity: str) -> Future[Result]:
        """Queues a task; the lowest priority number goes first, then the oldest.

        Tasks of equal `affinity` warm each other's caches. A queued future can be cancelled.
        """

    def close(self) -> None:
        """Drops queued tasks and stops running ones."""
