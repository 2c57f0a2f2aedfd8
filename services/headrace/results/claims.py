"""Checks what a results folder says about itself against what its schedules show."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.case.scenario import Scenario
from headrace.case.schema import COMPONENTS, TABLES
from headrace.contracts.study import Status
from headrace.results.checks.river import River
from headrace.results.figures import cost_tolerance, relative_gap
from headrace.results.findings import RELATIVE, Violation
from headrace.results.replay import Replay
from headrace.results.sheets import read_sheet

GAP_SLACK = 1e-6  # rounding between the solver's cost and the recomputed one
_HEADLINES = ("expected_cost", "eens_mwh", "lole_h", "first_stage_cost")
_EXTRAS = (
    "objective",
    "cvar",
    "costs",
    "penalties",
    "waivers",
    "short_h",
    "short_mwh",
    "co2_t",
    "loss_mwh",
)  # checked where they are given


def false_claim(file: str, cause: str, scenario: str | None = None) -> Violation:
    return Violation(check="summary", asset=file, cause=cause, scenario=scenario)


def cap_declared_unmet(summary: Mapping[str, Any]) -> bool:
    return isinstance(cap := summary.get("lole_cap"), dict) and cap.get("met") is False


def from_first_release(summary: Mapping[str, Any]) -> bool:
    return "notes" not in summary


def check_summary(
    case: Case, summary: Mapping[str, Any], figures: Mapping[str, Any], fork_reserve_cost: float
) -> Iterator[Violation]:
    if from_first_release(summary):  # it counted the reserve lost to stops at the fork in the first stage
        figures = {**figures, "first_stage_cost": figures["first_stage_cost"] + fork_reserve_cost}
    causes = [*_bound_faults(summary, figures)]
    for key in _HEADLINES + tuple(key for key in _EXTRAS if key in summary and key in figures):
        causes += _differences(key, summary.get(key), figures[key])
    if summary.get("status") not in get_args(Status):
        causes.append(f"status {summary.get('status')!r} is not one of {', '.join(get_args(Status))}")
    yield from (false_claim("summary.json", cause) for cause in causes)
    yield from _scenario_rows(summary.get("scenarios"), figures["scenarios"])
    cap_h = case.reliability.max_lole_h
    if cap_h is not None and figures["lole_h"] > cap_h + 1e-6 and not cap_declared_unmet(summary):
        cause = f"LOLE is {figures['lole_h']:,.6g} h, above the cap of {cap_h:,.6g} h"
        yield Violation(check="LOLE cap", asset="max_lole_h", cause=cause)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _differences(key: str, stated: Any, found: Any) -> Iterator[str]:
    if isinstance(found, dict):
        for name, value in found.items():
            yield from _differences(
                f"{key}.{name}", stated.get(name) if isinstance(stated, dict) else None, value
            )
    elif not (_is_number(stated) and math.isclose(stated, found, rel_tol=RELATIVE, abs_tol=1e-6)):
        yield f"{key} is {stated!r}, but the schedule gives {found:,.10g}"


def _bound_faults(summary: Mapping[str, Any], figures: Mapping[str, Any]) -> Iterator[str]:
    """No audit can prove a bound, but one above a feasible schedule's cost is false."""
    bounds = {"lower_bound": "expected_cost"}
    if "objective_bound" in summary or "cvar" in figures:
        bounds["objective_bound"] = "objective"
    for key, cost in bounds.items():
        if not _is_number(summary.get(key)):
            yield f"{key} is {summary.get(key)!r}, not a number"
            return
        if summary[key] > figures[cost] + cost_tolerance(figures[cost]):
            yield f"{key} is {summary[key]:,.10g}, above this schedule's {cost} of {figures[cost]:,.10g}"
    gap = relative_gap(summary[key], figures[cost])
    if not (_is_number(summary.get("gap")) and abs(summary["gap"] - gap) <= RELATIVE):
        yield f"gap is {summary.get('gap')!r}, but the bound and the schedule give {gap:.6g}"
    target = summary.get("target_gap")
    if (
        summary.get("status") == "gap_reached"
        and isinstance(target, int | float)
        and gap > target + GAP_SLACK
    ):
        yield f"status is gap_reached, but the gap of {gap:.6g} is above the target of {target:.6g}"


def check_earlier_bounds(
    summary: Mapping[str, Any], iterations: pd.DataFrame, figures: Mapping[str, Any]
) -> Iterator[Violation]:
    """A bound that was false at any step is a fault, even if the last one holds."""
    objective, cap = figures["objective"], summary.get("lole_cap")
    uncapped = cap.get("uncapped_lower_bound", -math.inf) if isinstance(cap, dict) else -math.inf
    bounds = [("summary.json", "lole_cap.uncapped_lower_bound", uncapped, objective)]
    if not cap_declared_unmet(summary):  # the steps then bound a problem that this schedule does not solve
        planned = objective - figures["first_stage_cost"] * bool(summary.get("first_stage_held"))
        for step, bound in zip(iterations["iteration"], iterations["lower_bound"], strict=True):
            bounds.append(("iterations.csv", f"the lower_bound of iteration {step}", bound, planned))
    for file, name, bound, cost in bounds:
        if not (isinstance(bound, int | float) and bound <= cost + cost_tolerance(objective)):
            yield false_claim(file, f"{name} is {bound!r}, above this schedule's cost of {cost:,.10g}")


def _scenario_rows(stated: Any, found: Sequence[Mapping[str, Any]]) -> Iterator[Violation]:
    rows = [row for row in stated if isinstance(row, dict)] if isinstance(stated, list) else []
    if sorted(str(row.get("name")) for row in rows) != sorted(row["name"] for row in found):
        yield false_claim("summary.json", "its scenarios are not those of scenarios/weights.csv")
        return
    by_name = {str(row["name"]): row for row in rows}
    for row in found:
        extras = [key for key in ("short_mwh", "short_hours") if key in by_name[row["name"]]]
        for key in "probability", "cost", "shed_mwh", "shed_hours", *extras:
            for cause in _differences(key, by_name[row["name"]].get(key), row[key]):
                yield false_claim("summary.json", cause, row["name"])


def check_scenarios(case: Case, solved: Sequence[Scenario]) -> Iterator[Violation]:
    """The solved scenarios must be the case's own, if it has any. A reduced set of them has new weights."""
    if not math.isclose(total := sum(scenario.probability for scenario in solved), 1, abs_tol=RELATIVE):
        yield Violation(check="scenarios", asset="weights.csv", cause=f"the probabilities sum to {total:.6g}")
    given = {scenario.name: scenario for scenario in case.scenarios}
    # With sampling on top, each is a draw of one of them, and is named after it: dry-01, dry-02 and so on.
    parts: dict[str, list[Scenario]] = {}
    for scenario in solved if given else ():
        parts.setdefault(
            scenario.name.rpartition("-")[0] if case.samples_futures else scenario.name, []
        ).append(scenario)
    for name, draws in parts.items():
        weight = sum(draw.probability for draw in draws)
        for draw in draws:
            for asset, cause in _departures(case, draw, given.get(name), weight, len(parts) < len(given)):
                yield Violation(check="scenarios", scenario=draw.name, asset=asset, cause=cause)


def _departures(
    case: Case, solved: Scenario, given: Scenario | None, weight: float, reduced: bool
) -> Iterator[tuple[str, str]]:
    if given is None:
        yield "weights.csv", "is not one of the case's scenarios"
        return
    gained = weight - given.probability
    if gained < -RELATIVE or (gained > RELATIVE and not reduced):
        yield "weights.csv", f"has probability {weight:.6g}; the case gives {given.probability:.6g}"
    sampled = case.samples_futures
    can_fail = _can_fail(case) if sampled else set()
    added = set(solved.outages) - set(given.outages)
    strange = {outage for outage in added if outage.component not in can_fail or outage.available_share}
    for outage in sorted(strange | (set(given.outages) - set(solved.outages)), key=str):
        yield outage.component, f"its outage from {outage.start:%Y-%m-%dT%H:%M} differs from the case's"
    errors = case.profile_errors if sampled else {}
    for name, forecast in case.profiles.items():
        found, wanted = solved.profiles.get(name, forecast), given.profiles.get(name, forecast)
        if name in errors:
            wanted = _with_errors(case, wanted, found, errors[name])
        if not (same := np.isclose(found, wanted, rtol=1e-7)).all():
            yield (
                name,
                f"differs from the case's from {case.horizon.time_of(int(same.argmin())):%Y-%m-%dT%H:%M}",
            )


def _can_fail(case: Case) -> set[str]:
    rows = ((TABLES[table].key[0], row) for table in COMPONENTS for row in getattr(case, table))
    return {getattr(row, key) for key, row in rows if getattr(row, "mttf_h", None)}


def _with_errors(case: Case, given: Floats, found: Floats, key: str) -> Floats:
    """`given`, times the one factor a second-stage period that `found` suggests. Negative inflow has none,
    and wind and sun stop at a ceiling.
    """
    scaled, signed = given.astype(float), key != "inflow_sigma"
    ceiling = max(given.max(), 1.0) if key == "renewable_sigma" else np.inf
    for start, stop in pairwise(case.horizon.boundaries[case.horizon.first_stage_periods :]):
        hours = start + np.flatnonzero(given[start:stop] != 0 if signed else given[start:stop] > 0)
        if len(hours):
            at = hours[given[hours].argmin() if ceiling < np.inf else np.abs(given[hours]).argmax()]
            scaled[hours] *= max(found[at] / given[at], 0.0)
    return np.minimum(scaled, ceiling)


class ReservoirClaims:
    """Holds the volumes in reservoirs.csv to those of the schedule."""

    def __init__(self, folder: Path) -> None:
        self.violations: list[Violation] = []
        self._volumes: dict[Any, float] | None = None
        try:
            rows = read_sheet(folder / "reservoirs.csv").set_index(["scenario", "period", "reservoir"])
            self._volumes = rows["volume_hm3"].astype(float).to_dict()
        except (OSError, ValueError, KeyError) as error:
            self.violations.append(false_claim("reservoirs.csv", f"cannot be read: {error}"))

    def check(self, replay: Replay) -> None:
        if self._volumes is None:
            return
        river = River(replay.case)
        volumes_hm3 = river.volumes_hm3(replay.schedule)
        for period, end in enumerate(replay.case.horizon.boundaries[1:], start=1):
            part = replay.part_at(end - 1)
            for node in river.listed:
                name = river.names[node]
                stated = self._volumes.get((part, period, name), math.nan)
                if not abs(stated - volumes_hm3[end - 1, node]) <= river.tolerance_hm3[node]:
                    cause = f"period {period} of {name} is missing, or its volume is not the schedule's"
                    self.violations.append(false_claim("reservoirs.csv", cause, part))
