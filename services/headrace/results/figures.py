"""A study's headline figures, from its schedules alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from headrace.case.settings import Risk
from headrace.results.findings import RELATIVE, SHED_HOUR_MW, WAIVER_UNITS
from headrace.results.replay import COSTS, Replay
from headrace.results.shortage.hours import short_hours


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """One scenario over the whole horizon, first stage included. Costs are present values."""

    name: str
    probability: float
    costs: dict[str, float]
    first_stage_cost: float
    fork_reserve_cost: float  # of reserve that stops in its own first hour take from the last shared hour
    waived: dict[str, float]  # by kind
    co2_t: float
    loss_mwh: float
    shed_mwh: float
    shed_hours: int
    short_mwh: float  # shed in the hours in which the system was truly short
    short_hours: int

    @property
    def cost(self) -> float:
        return sum(self.costs.values())


def outcome_of(replay: Replay) -> Outcome:
    split = replay.case.horizon.first_stage_hours
    short = short_hours(replay)
    costs = {name: hourly * replay.discounts for name, hourly in replay.costs.items()}
    waived = dict.fromkeys(WAIVER_UNITS, 0.0)
    for (kind, _), amounts in replay.waived.items():
        waived[kind] += float(amounts.sum())
    return Outcome(
        name=replay.scenario.name,
        probability=float(replay.scenario.probability),
        costs={name: float(hourly.sum()) for name, hourly in costs.items()},
        first_stage_cost=float(sum(hourly[:split].sum() for hourly in costs.values())),
        fork_reserve_cost=float(replay.stop_reserve_cost[split : split + 1].sum()),
        waived=waived,
        co2_t=float(replay.co2_t.sum()),
        loss_mwh=float(replay.loss_mw.sum()),
        shed_mwh=float(replay.shed_mw.sum()),
        shed_hours=int(np.count_nonzero(replay.shed_mw > SHED_HOUR_MW)),
        short_mwh=float(replay.shed_mw[short].sum()),
        short_hours=int(short.sum()),
    )


def tail_mean(outcomes: Sequence[Outcome], level: float) -> float:
    """CVaR: the mean cost of the dearest `1 - level` of the probability."""
    total, left = 0.0, 1 - level
    for outcome in sorted(outcomes, key=lambda outcome: -outcome.cost):
        taken = min(outcome.probability, left)
        total, left = total + taken * outcome.cost, left - taken
    return total / (1 - level)


def relative_gap(bound: float, cost: float) -> float:
    """A cost of zero has no relative gap: it counts as 0 if the bound meets it, and otherwise as 1."""
    if abs(cost) > 1e-6:
        return max(0.0, (cost - bound) / abs(cost))
    return float(cost - bound > cost_tolerance(cost))


def cost_tolerance(cost: float) -> float:
    return max(RELATIVE * abs(cost), 0.01)


def recompute_figures(outcomes: Sequence[Outcome], risk: Risk) -> dict[str, Any]:
    """The keys of summary.json that follow from the schedule."""

    def mean(field: str) -> float:
        return float(sum(outcome.probability * getattr(outcome, field) for outcome in outcomes))

    def breakdown(names: Sequence[str]) -> dict[str, float]:
        return {
            name: sum(outcome.probability * outcome.costs[name] for outcome in outcomes) for name in names
        }

    expected_cost = mean("cost")
    tail = {"cvar": tail_mean(outcomes, risk.cvar_level)} if risk.cvar_weight else {}
    fields = ("name", "probability", "cost", "shed_mwh", "shed_hours", "short_mwh", "short_hours")
    return {
        "expected_cost": expected_cost,
        "eens_mwh": mean("shed_mwh"),
        "lole_h": mean("shed_hours"),
        "short_mwh": mean("short_mwh"),
        "short_h": mean("short_hours"),
        "co2_t": mean("co2_t"),
        "loss_mwh": mean("loss_mwh"),
        "first_stage_cost": mean("first_stage_cost"),
        "objective": expected_cost + risk.cvar_weight * (tail.get("cvar", expected_cost) - expected_cost),
        **tail,
        "costs": breakdown([name for name in COSTS if name in outcomes[0].costs]),
        "penalties": breakdown([name for name in outcomes[0].costs if name not in COSTS]),
        "scenarios": [{field: getattr(outcome, field) for field in fields} for outcome in outcomes],
    }
