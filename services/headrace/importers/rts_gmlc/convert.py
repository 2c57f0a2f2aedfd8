"""The RTS-GMLC data layout: a SourceData folder and its day-ahead series."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

import numpy as np

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.case.names import loose
from headrace.case.power import Bus, DcLink, Line, Load
from headrace.case.settings import Reliability, Uncertainty
from headrace.importers import common
from headrace.importers.common import CONSTANT, Imported, Notes, refuse
from headrace.importers.rts_gmlc.series import DayAhead, find_path
from headrace.importers.rts_gmlc.units import Fleet
from headrace.importers.sheet import Sheet, SheetRow

_HOURS_PER_YEAR = 8760
_LOST_LOAD_PER_MWH = 10_000.0
_KNOWN_COLUMNS = {
    "bus": ("Bus ID", "MW Load", "Area"),
    "branch": ("UID", "From Bus", "To Bus"),
    "dc_branch": ("UID", "From Bus", "To Bus"),
    "gen": ("GEN UID", "Bus ID", "PMax MW"),
    "storage": ("GEN UID", "Storage", "Max Volume GWh"),
    "reserves": ("Reserve Product", "Direction"),
    "timeseries_pointers": ("Simulation", "Object", "Data File"),
}


def import_rts_gmlc(source: Path, *, start: datetime | None = None, hours: int | None = None) -> Imported:
    folder, notes = _source_data(source), Notes()
    series = DayAhead(folder, _sheet(folder, "timeseries_pointers"), start, hours)
    buses, profiles = _sheet(folder, "bus"), dict[str, Floats]()
    loads = _loads(buses, series, profiles)
    fleet = Fleet(notes, series, _rows(folder, "storage"), profiles)
    for row in _sheet(folder, "gen"):
        fleet.add(row)
    reserve_mw = _spinning_reserve_mw(_rows(folder, "reserves"), series, notes)
    if reserve_mw.any():
        profiles["spinning_reserve"] = reserve_mw
    notes.add_each("These day-ahead series are not used", series.unused())
    notes.add("Left out: real-time series, AC data, emissions, inertia and weeks of maintenance")
    notes.add(f"The source prices no lost load; {_LOST_LOAD_PER_MWH:,.0f} a MWh is assumed")
    notes.add("Failure rates are kept, and one future is sampled from them; --scenarios N plans for more")
    case = Case(
        name="rts-gmlc",
        horizon=common.weekly_horizon(series.start, series.hours),
        uncertainty=Uncertainty(scenarios=1),
        reliability=Reliability(reserve_profile="spinning_reserve" if reserve_mw.any() else None),
        profiles=profiles,
        buses=tuple(Bus(bus=row.text("Bus ID")) for row in buses),
        loads=loads,
        shedding=common.shed_anywhere(_LOST_LOAD_PER_MWH),
        lines=tuple(map(_line, _sheet(folder, "branch"))),
        dc_links=tuple(map(_dc_link, _rows(folder, "dc_branch"))),
        thermal=tuple(fleet.thermal),
        fuel_curves=tuple(fleet.fuel_curves),
        startup_costs=tuple(fleet.startup_costs),
        renewables=tuple(fleet.renewables),
        storage=tuple(fleet.storage),
    )
    return Imported(case, notes.lines())


def _source_data(source: Path) -> Path:
    for relative in ("", "SourceData/", "RTS_Data/SourceData/"):
        if found := find_path(source, f"{relative}gen.csv"):
            return found.parent
    raise refuse(str(source), "is not an RTS-GMLC SourceData folder: there is no gen.csv in or below it")


def _sheet(folder: Path, name: str) -> Sheet:
    if (path := find_path(folder, f"{name}.csv")) is None:
        raise refuse(f"{name}.csv", f"is missing from {folder}")
    return Sheet.read(path, _KNOWN_COLUMNS[name])


def _rows(folder: Path, optional_table: str) -> list[SheetRow]:
    return list(_sheet(folder, optional_table)) if find_path(folder, f"{optional_table}.csv") else []


def _loads(buses: Sheet, series: DayAhead, profiles: dict[str, Floats]) -> tuple[Load, ...]:
    """An area's series is shared among its buses in proportion to their MW Load."""
    areas: dict[str, list[SheetRow]] = defaultdict(list)
    for row in buses:
        if row.number("MW Load"):
            areas[row.text("Area")].append(row)
    loads = []
    for area, rows in areas.items():
        demand_mw = series.get("Area", area, "MW Load")
        if demand_mw is None:
            demand_mw = series.get("Region", area, "MW Load")
        if demand_mw is None:
            raise rows[0].fault("Area", f"timeseries_pointers.csv has no DAY_AHEAD MW Load for area {area}")
        profile = f"load_{area}"
        profiles[profile] = demand_mw / sum(row.number("MW Load") for row in rows)
        loads += [
            Load(
                load=f"D{row.text('Bus ID')}",
                bus=row.text("Bus ID"),
                peak_mw=row.number("MW Load"),
                profile=profile,
            )
            for row in rows
        ]
    for row in buses:
        if shunt_mw := row.optional("MW Shunt G"):
            profiles[CONSTANT] = np.ones(series.hours)
            bus = row.text("Bus ID")
            loads.append(Load(load=f"shunt{bus}", bus=bus, peak_mw=shunt_mw, profile=CONSTANT))
    return tuple(loads)


def _spinning_reserve_mw(products: Iterable[SheetRow], series: DayAhead, notes: Notes) -> Floats:
    required_mw = np.zeros(series.hours)
    for row in products:
        name = row.text("Reserve Product")
        if loose(name).startswith("spin") and loose(row.text("Direction", "up")) == "up":
            notes.add(
                "Spinning reserves are summed, and held anywhere by thermal units, with no time frame", name
            )
            hourly_mw = series.get("Reserve", name, "Requirement")
            required_mw += row.number("Requirement (MW)") if hourly_mw is None else hourly_mw
        else:
            notes.add("Other reserve products are left out", name)
    return required_mw


def _line(row: SheetRow) -> Line:
    limit_mw, emergency_mw = row.number("Cont Rating") or None, row.optional("LTE Rating")
    mttf_h, mttr_h = _failures(row, "Perm OutRate", "Duration")
    return Line(
        line=row.text("UID"),
        from_bus=row.text("From Bus"),
        to_bus=row.text("To Bus"),
        reactance_pu=row.number("X") * (row.optional("Tr Ratio") or 1.0),
        limit_mw=limit_mw,
        emergency_limit_mw=emergency_mw if limit_mw and emergency_mw and emergency_mw > limit_mw else None,
        mttf_h=mttf_h,
        mttr_h=mttr_h,
    )


def _dc_link(row: SheetRow) -> DcLink:
    mttf_h, mttr_h = _failures(row, "Line FOR Perm", "MTTR Line Hours")
    return DcLink(
        link=row.text("UID"),
        from_bus=row.text("From Bus"),
        to_bus=row.text("To Bus"),
        limit_mw=abs(row.number("MW Load")),
        mttf_h=mttf_h,
        mttr_h=mttr_h,
    )


def _failures(row: SheetRow, rate_column: str, repair_column: str) -> tuple[float | None, float | None]:
    per_year, mttr_h = row.optional(rate_column), row.optional(repair_column)
    return (round(_HOURS_PER_YEAR / per_year, 3), mttr_h) if per_year and mttr_h else (None, None)
