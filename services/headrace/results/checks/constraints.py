"""The user's own constraints, summed afresh from the schedule."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.case.constraints import Constraint
from headrace.case.schedule import ASSET_TABLES
from headrace.case.schema.quantities import Term, terms_of
from headrace.results.findings import GAS_MMBTU_H, OWN_CONSTRAINT, POWER_MW, SHIFT_DEG
from headrace.results.replay import Replay

_TOLERANCES = {"on": 1e-6, "starts": 1e-6, "volume_hm3": 4e-5, "shift_deg": SHIFT_DEG}


@dataclass(frozen=True, eq=False)
class Windows:
    """One constraint over one scenario. Arrays are by window."""

    row: Constraint
    first: Ints
    last: Ints
    total: Floats
    low: Floats
    high: Floats
    tolerance: Floats

    @property
    def missed(self) -> Floats:
        return np.maximum(self.low - self.total, 0) + np.maximum(self.total - self.high, 0)

    @property
    def at_a_limit(self) -> Bools:
        return (self.total <= self.low + self.tolerance) | (self.total >= self.high - self.tolerance)


def check_constraints(replay: Replay) -> None:
    """A miss is named, or paid for, in its window's last hour."""
    for at, each in enumerate(windows_of(replay)):
        row = each.row
        if row.penalty is not None:
            replay.costs["constraint_violation"][each.last] += row.penalty * each.missed
            continue
        for side, excess in (
            ("below its min", each.low - each.total),
            ("above its max", each.total - each.high),
        ):
            hourly, tolerance = np.zeros((2, replay.hours, 1))
            hourly[each.last, 0], tolerance[each.last, 0] = excess, each.tolerance
            span = "this hour" if row.window == "hour" else f"the {row.window} that ends with this hour"
            cause = f"the sum over {span} is {{}} {side}, in row {at + 2} of constraints.csv"
            replay.flag(OWN_CONSTRAINT, [row.constraint], hourly, tolerance, cause)


def windows_of(replay: Replay) -> Iterator[Windows]:
    case, horizon, hour = replay.case, replay.case.horizon, np.arange(replay.hours)
    sums, tolerances = hourly_sums(replay)
    ending = {
        "hour": hour >= 0,
        "day": (horizon.start.hour + hour) % 24 == 23,
        "period": replay.ends_a_period,
        "horizon": hour < 0,
    }
    for at, row in enumerate(case.constraints):
        last = np.flatnonzero(ending[row.window] | (hour == replay.hours - 1))
        first = np.append(0, last[:-1] + 1)
        total = np.add.reduceat(sums[:, at], first)
        total[0] += row.initial
        low, high = replay.profiles([row.min_profile, row.max_profile], 1.0)[last].T
        low, high = (
            low * (-np.inf if row.min is None else row.min),
            high * (np.inf if row.max is None else row.max),
        )
        yield Windows(row, first, last, total, low, high, tolerances[at] * (last - first + 1))


def hourly_sums(replay: Replay) -> tuple[Floats, Floats]:
    """Hours x constraints; and each one's tolerance for an hour, which is that of its coarsest term."""
    count = len(replay.case.constraints)
    sums, tolerances = np.zeros((replay.hours, count)), np.full(count, 1e-9)
    for term in terms_of(replay.case):
        values, tolerance = _quantity(replay, term)
        sums[:, term.constraint] += term.coefficient * values
        tolerances[term.constraint] = max(tolerances[term.constraint], abs(term.coefficient) * tolerance)
    return sums, tolerances


def _quantity(replay: Replay, term: Term) -> tuple[Floats, float]:
    row = getattr(replay.case, term.table)[term.asset]
    if term.quantity == "fuel_mmbtu":
        return replay.fuel_mmbtu_h[:, term.asset], GAS_MMBTU_H
    if term.quantity == "co2_t":
        values, per_mmbtu = replay.fuel_mmbtu_h[:, term.asset] * row.co2_t_per_mmbtu, row.co2_t_per_mmbtu
        for at in np.flatnonzero(replay.dual_fuel_units == term.asset).tolist():
            second = replay.case.dual_fuel[at].co2_t_per_mmbtu
            values += replay.schedule.dual_fuel_second_fuel_mmbtu_h[:, at] * second
            per_mmbtu = max(per_mmbtu, second)
        return values, GAS_MMBTU_H * per_mmbtu
    series = ASSET_TABLES[term.table].series["on" if term.quantity == "starts" else term.quantity]
    values = getattr(replay.schedule, series.name)[:, term.asset]
    if term.quantity == "starts":
        values = np.maximum(np.diff(values, prepend=float(row.initial_h > 0)), 0)
    return values, GAS_MMBTU_H if "mmbtu" in term.quantity else _TOLERANCES.get(term.quantity, POWER_MW)


def constrained(replay: Replay, table: str) -> Bools:
    """By hour and asset: whether an own constraint may be what holds it where it is."""
    held = np.zeros((replay.hours, len(getattr(replay.case, table))), bool)
    terms = [t for t in terms_of(replay.case) if t.table == table and t.quantity not in ("on", "starts")]
    if terms:
        # A longer window may be steered by a price though it ends within its limits.
        binds = [each.at_a_limit if each.row.window == "hour" else True for each in windows_of(replay)]
        for term in terms:
            held[:, term.asset] |= binds[term.constraint]
    return held
