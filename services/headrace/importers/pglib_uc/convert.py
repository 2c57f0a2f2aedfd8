"""Power Grid Lib's unit-commitment instances. Equation numbers are those of its MODEL.pdf."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from itertools import accumulate
from pathlib import Path

import numpy as np

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.case.power import Bus, FuelPoint, Load, Renewable, StartupTier, ThermalUnit
from headrace.case.settings import Horizon, Reliability
from headrace.importers import common
from headrace.importers.common import Imported, Notes
from headrace.importers.json_record import Record, read_json

_BUS = "system"
_ROUNDING_MW = 1e-6


@dataclass
class _Tables:
    notes: Notes = field(default_factory=Notes)
    profiles: dict[str, Floats] = field(default_factory=dict)
    thermal: list[ThermalUnit] = field(default_factory=list)
    fuel_curves: list[FuelPoint] = field(default_factory=list)
    startup_costs: list[StartupTier] = field(default_factory=list)
    renewables: list[Renewable] = field(default_factory=list)


def import_pglib_uc(source: Path, *, start: datetime | None = None) -> Imported:
    instance, tables = read_json(source), _Tables()
    hours = instance.whole("time_periods", minimum=1)
    demand_mw = instance.series("demand", hours)
    peak_mw = float(demand_mw.max()) or 1.0
    tables.profiles["demand"] = demand_mw / peak_mw
    if instance.has("reserves") and (reserve_mw := instance.series("reserves", hours)).any():
        tables.profiles["reserves"] = reserve_mw
    for name, generator in instance.members("thermal_generators"):
        _add_thermal(tables, name, generator)
    if instance.has("renewable_generators"):
        for name, generator in instance.members("renewable_generators"):
            _add_renewable(tables, name, generator, hours)
    tables.notes.add_each("Keys that the format does not define are left out", instance.unread(but={"name"}))

    full_load = {point.unit: point for point in tables.fuel_curves if point.output_mw > 0}.values()
    price = common.prohibitive_price(max((p.fuel_mmbtu_h / p.output_mw for p in full_load), default=0.0))
    tables.notes.add(
        f"The hard demand and reserve constraints are priced, at {price:,.0f} and {price / 2:,.0f} a MWh"
    )
    case = Case(
        name=source.stem,
        horizon=Horizon(start=start or _date_in(source.name), hours=hours, period=hours),
        reliability=Reliability(
            reserve_profile="reserves" if "reserves" in tables.profiles else None, ramp_limited_reserve=True
        ),
        penalties=common.prohibitive_penalties(price),
        profiles=tables.profiles,
        buses=(Bus(bus=_BUS),),
        loads=(Load(load="demand", bus=_BUS, peak_mw=peak_mw, profile="demand"),),
        shedding=common.shed_anywhere(price),
        thermal=tuple(tables.thermal),
        fuel_curves=tuple(tables.fuel_curves),
        startup_costs=tuple(tables.startup_costs),
        renewables=tuple(tables.renewables),
    )
    return Imported(case, tables.notes.lines())


def _date_in(file_name: str) -> datetime:
    if found := re.search(r"\d{4}-\d\d-\d\d", file_name):
        with suppress(ValueError):
            return datetime.fromisoformat(found.group())
    return common.UNDATED_START


def _add_thermal(tables: _Tables, name: str, generator: Record) -> None:
    min_mw, max_mw = generator.number("power_output_minimum"), generator.number("power_output_maximum")
    if max_mw < min_mw:
        raise generator.fault("power_output_maximum", f"{max_mw:g} is below the minimum, {min_mw:g}")
    ramp_up, ramp_down = generator.number("ramp_up_limit"), generator.number("ramp_down_limit")
    shutdown_mw = min(generator.number("ramp_shutdown_limit"), max_mw)
    min_down_h = max(generator.whole("time_down_minimum"), 1)
    on = generator.flag("unit_on_t0")
    up_h, down_h = generator.whole("time_up_t0"), generator.whole("time_down_t0")
    if (up_h if on else down_h) == 0:
        tables.notes.add("An initial state that has lasted 0 hours is taken to have lasted 1", name)
    initial_mw = generator.number("power_output_t0")
    tiers = _startup_tiers(tables.notes, name, generator, min_down_h)
    tables.thermal.append(
        ThermalUnit(
            unit=name,
            bus=_BUS,
            fuel_price_per_mmbtu=1.0,  # so the fuel curve is the cost curve
            min_mw=min_mw,
            max_mw=max_mw,
            ramp_up_mw_h=ramp_up,
            ramp_down_mw_h=ramp_down,
            min_up_h=max(generator.whole("time_up_minimum"), 1),
            min_down_h=min_down_h,
            startup_cost=tiers[0].startup_cost,
            # The ramps (19) and (20) act on output above the minimum, in start and stop hours too.
            startup_limit_mw=min(generator.number("ramp_startup_limit"), min_mw + ramp_up, max_mw),
            shutdown_limit_mw=min(shutdown_mw, min_mw + ramp_down),
            shutdown_capacity_mw=shutdown_mw,  # (18) counts reserve, and (20) does not
            must_run=generator.flag("must_run"),
            initial_h=max(up_h, 1) if on else -max(down_h, 1),
            initial_mw=initial_mw if on else 0.0,
        )
    )
    tables.startup_costs += tiers[1:]
    tables.fuel_curves += _cost_curve(tables.notes, name, generator, min_mw, max_mw)


def _startup_tiers(notes: Notes, name: str, generator: Record, min_down_h: int) -> list[StartupTier]:
    """Hottest first. By (15) the coldest category is always allowed, so no other costs more than it."""
    categories = sorted((entry.whole("lag"), entry.number("cost")) for entry in generator.entries("startup"))
    coldest = categories[-1][1]
    cost_by_lag = {max(lag, min_down_h): min(cost, coldest) for lag, cost in categories}
    costs = list(accumulate(cost_by_lag.values(), max))
    if costs != list(cost_by_lag.values()):
        notes.add("A start-up cost that falls with time off is held at the hotter start's cost", name)
    if min(cost_by_lag) > min_down_h and costs[0] < coldest:
        notes.add("A start sooner than the first lag costs as the hottest category, not the coldest", name)
    return [
        StartupTier(unit=name, off_h=lag, startup_cost=cost)
        for lag, cost in zip(cost_by_lag, costs, strict=True)
    ]


def _cost_curve(notes: Notes, name: str, generator: Record, min_mw: float, max_mw: float) -> list[FuelPoint]:
    """(21)-(23) may mix any of the points, so the cost is their lower convex hull."""
    points = sorted((p.number("mw"), p.number("cost")) for p in generator.entries("piecewise_production"))
    if abs(points[0][0] - min_mw) > _ROUNDING_MW or abs(points[-1][0] - max_mw) > _ROUNDING_MW:
        raise generator.fault(
            "piecewise_production",
            f"runs from {points[0][0]:g} to {points[-1][0]:g} MW, not from {min_mw:g} to {max_mw:g}",
        )
    hull = points[:1]
    for mw, cost in points[1:]:
        if mw - hull[-1][0] <= _ROUNDING_MW:
            continue
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) > _slope(hull[-1], (mw, cost)) + 1e-9:
            notes.add("A cost point above the convex hull is dropped, as the model never uses it", name)
            hull.pop()
        hull.append((mw, cost))
    outputs_mw = [min_mw, *(mw for mw, _ in hull[1:-1]), max_mw][: len(hull)]
    return [
        FuelPoint(unit=name, output_mw=mw, fuel_mmbtu_h=cost)
        for mw, (_, cost) in zip(outputs_mw, hull, strict=True)
    ]


def _slope(left: tuple[float, float], right: tuple[float, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])


def _add_renewable(tables: _Tables, name: str, generator: Record, hours: int) -> None:
    least_mw = generator.series("power_output_minimum", hours)
    most_mw = generator.series("power_output_maximum", hours)
    if (crossed := np.flatnonzero(least_mw > most_mw + _ROUNDING_MW)).size:
        raise generator.fault("power_output_minimum", f"is above the maximum in period {crossed[0] + 1}")
    tables.renewables.append(common.renewable(name, _BUS, least_mw, most_mw, tables.profiles))
