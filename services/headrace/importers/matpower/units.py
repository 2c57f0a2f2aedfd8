"""MATPOWER's generators and their costs."""

import math
from dataclasses import dataclass, field

import numpy as np

from headrace.arrays import Floats
from headrace.case.power import FuelPoint, Load, ThermalUnit
from headrace.errors import InputError
from headrace.importers.common import CONSTANT, Notes
from headrace.importers.matpower.tables import NamedRow

_PIECEWISE, _POLYNOMIAL = 1, 2


@dataclass
class Fleet:
    """Generators as thermal units, whose fuel costs 1 so that the fuel curve is the cost curve."""

    notes: Notes
    segments: int
    commit: bool
    unlimited_mw: float  # stands in for an infinite limit

    units: list[ThermalUnit] = field(default_factory=list)
    curves: list[FuelPoint] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    dearest_per_mwh: float = 0.0
    chord_error_per_h: float = 0.0
    added_cost_per_h: float = 0.0

    def add(self, name: str, gen: NamedRow, cost: NamedRow | None) -> None:
        low_mw, high_mw = self._limit(name, gen["PMIN"]), self._limit(name, gen["PMAX"])
        if high_mw < low_mw:
            raise InputError([gen.fault("PMAX", f"{high_mw:g} is below PMIN, {low_mw:g}")])
        outputs_mw, costs = self._curve(name, cost, low_mw, high_mw)
        # Consumption of up to x is a load of x, beside a unit that can serve it.
        drawn_mw = max(-low_mw, 0.0)
        if drawn_mw:
            self.notes.add("A generator that can consume is a load of -PMIN and a unit that offsets it", name)
            self.loads.append(Load(load=name, bus=gen.bus("GEN_BUS"), peak_mw=drawn_mw, profile=CONSTANT))
        if high_mw + drawn_mw == 0:
            self.notes.add("Generators that cannot produce real power are left out", name)
            self.added_cost_per_h -= costs[0]
            return
        lift = max(-costs.min(), 0.0)  # fuel cannot be negative
        self.added_cost_per_h += lift
        self.curves += [
            FuelPoint(unit=name, output_mw=mw + drawn_mw, fuel_mmbtu_h=value)
            for mw, value in zip(outputs_mw.tolist(), (costs + lift).tolist(), strict=True)
        ]
        slopes = np.abs(np.diff(costs) / np.diff(outputs_mw))
        self.dearest_per_mwh = max(self.dearest_per_mwh, slopes.max(initial=0.0))
        free = self.commit and not drawn_mw and not lift
        max_mw = high_mw + drawn_mw
        if gen["RAMP_30"] > 0 and not free and 2 * gen["RAMP_30"] < high_mw - low_mw:
            self.notes.add("Ramp rates are left out, as in an optimal power flow; --commit keeps them", name)
        ramp_mw_h = min(2 * gen["RAMP_30"], max_mw) if free and gen["RAMP_30"] > 0 else max_mw
        self.units.append(
            ThermalUnit(
                unit=name,
                bus=gen.bus("GEN_BUS"),
                fuel_price_per_mmbtu=1.0,
                min_mw=low_mw + drawn_mw,
                max_mw=max_mw,
                ramp_up_mw_h=ramp_mw_h,
                ramp_down_mw_h=ramp_mw_h,
                min_up_h=1,
                min_down_h=1,
                startup_cost=cost["STARTUP"] if cost else 0.0,
                shutdown_cost=cost["SHUTDOWN"] if cost else 0.0,
                must_run=not free,
                initial_h=1,
                initial_mw=min(max(gen["PG"], low_mw), high_mw) + drawn_mw,
            )
        )

    def _limit(self, name: str, limit_mw: float) -> float:
        if math.isfinite(limit_mw):
            return limit_mw
        self.notes.add(f"An infinite output limit is cut to {self.unlimited_mw:,.0f} MW", name)
        return math.copysign(self.unlimited_mw, limit_mw)

    def _curve(
        self, name: str, cost: NamedRow | None, low_mw: float, high_mw: float
    ) -> tuple[Floats, Floats]:
        ends_mw = np.unique([low_mw, high_mw])
        if cost is None:
            self.notes.add("The file has no gencost, so these generators cost nothing", name)
            return ends_mw, np.zeros(len(ends_mw))
        figures = _cost_figures(cost)
        if cost["MODEL"] == _PIECEWISE:
            return _piecewise(cost, figures[0::2], figures[1::2], ends_mw)
        if not figures[:-2].any() or low_mw == high_mw:
            return ends_mw, np.asarray(np.polyval(figures, ends_mw), float)
        outputs_mw = np.linspace(low_mw, high_mw, self.segments + 1)
        costs = np.asarray(np.polyval(figures, outputs_mw), float)
        middles = np.polyval(figures, (outputs_mw[1:] + outputs_mw[:-1]) / 2)
        self.chord_error_per_h += np.abs((costs[1:] + costs[:-1]) / 2 - middles).max()
        return outputs_mw, costs


def _cost_figures(cost: NamedRow) -> Floats:
    if cost["MODEL"] not in (_PIECEWISE, _POLYNOMIAL):
        raise InputError(
            [cost.fault("MODEL", f"{cost['MODEL']:g} is neither 1 (piecewise) nor 2 (polynomial)")]
        )
    wanted = cost["NCOST"] * (2 if cost["MODEL"] == _PIECEWISE else 1)
    figures = np.array(cost.row.values[4:][: max(int(wanted), 0)])
    if not cost["NCOST"].is_integer() or len(figures) != wanted or not np.isfinite(figures).all():
        raise InputError([cost.fault("NCOST", f"{wanted:g} finite numbers must follow")])
    return figures


def _piecewise(cost: NamedRow, points_mw: Floats, costs: Floats, ends_mw: Floats) -> tuple[Floats, Floats]:
    """Cut to the unit's range. As in MATPOWER, the first and last segments run on beyond their points."""
    if len(points_mw) < 2 or (np.diff(points_mw) <= 0).any():
        raise InputError([cost.fault("NCOST", "a piecewise cost needs two or more points, in rising output")])
    inside = points_mw[(points_mw > ends_mw[0] + 1e-6) & (points_mw < ends_mw[-1] - 1e-6)]
    outputs_mw = np.union1d(ends_mw, inside)
    segment = np.clip(np.searchsorted(points_mw, outputs_mw) - 1, 0, len(points_mw) - 2)
    slopes = np.diff(costs) / np.diff(points_mw)
    return outputs_mw, costs[segment] + slopes[segment] * (outputs_mw - points_mw[segment])
