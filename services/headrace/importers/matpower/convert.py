"""A MATPOWER case as its DC optimal power flow (section 3.7 of MATPOWER's manual), held for some hours."""

import math
from collections.abc import Container, Iterator
from pathlib import Path

import numpy as np

from headrace.case.model import Case
from headrace.case.names import name_problem, tidy
from headrace.case.power import Bus, DcLink, Line, Load, Renewable
from headrace.case.settings import Horizon
from headrace.importers import common
from headrace.importers.common import CONSTANT, Imported, Notes
from headrace.importers.matpower.file import read_matpower
from headrace.importers.matpower.tables import NamedRow, named_tables
from headrace.importers.matpower.units import Fleet

_ISOLATED = 4
_BASE_MVA = 100.0  # of a case's reactances
_LEAST_REACTANCE_PU = 1e-5
_COARSE_SEGMENTS = 8
_MOST_COST_POINTS = 50_000


def import_matpower(
    source: Path, horizon: Horizon, *, segments: int | None = None, commit: bool = False
) -> Imported:
    file, notes = read_matpower(source), Notes()
    tables = named_tables(file)
    notes.add("The grid is DC: resistance, line charging, voltages and reactive power are left out")
    notes.add_each("Other fields are left out", (name for name in file.other_fields if name != "version"))
    buses = {row.bus("BUS_I"): row for row in tables["bus"] if row["BUS_TYPE"] != _ISOLATED}
    isolated = (row.bus("BUS_I") for row in tables["bus"] if row["BUS_TYPE"] == _ISOLATED)
    notes.add_each("Isolated buses are left out, with all that joins them", isolated)
    loads, injections = _demand(buses, notes)

    finite_mw = (
        abs(row[end]) for row in tables["gen"] for end in ("PMIN", "PMAX") if math.isfinite(row[end])
    )
    fine_segments = int(np.clip(_MOST_COST_POINTS // max(len(tables["gen"]), 1), _COARSE_SEGMENTS, 100))
    fleet = Fleet(
        notes,
        # One hour is cheap to solve, and is likely to be set beside another tool's answer.
        segments=segments or (fine_segments if horizon.hours == 1 else _COARSE_SEGMENTS),
        commit=commit,
        unlimited_mw=sum(finite_mw) + sum(abs(row["PD"]) + abs(row["GS"]) for row in buses.values()),
    )
    _add_generators(fleet, tables, file.gen_names, buses)

    base_mva = tables["baseMVA"][0]["baseMVA"]
    price = common.prohibitive_price(fleet.dearest_per_mwh)
    notes.add(f"Loads are constant, and may be shed at {price:,.0f} a MWh")
    case = Case(
        name=source.stem,
        horizon=horizon,
        penalties=common.prohibitive_penalties(price),
        profiles={CONSTANT: np.ones(horizon.hours)},
        buses=tuple(Bus(bus=name) for name in buses),
        loads=(*loads, *fleet.loads),
        shedding=common.shed_anywhere(price),
        lines=tuple(
            _line(*link, base_mva, notes) for link in _in_service(tables["branch"], "L", buses, notes)
        ),
        dc_links=tuple(
            _dc_link(*link, fleet.unlimited_mw, notes)
            for link in _in_service(tables["dcline"], "DC", buses, notes)
        ),
        thermal=tuple(fleet.units),
        fuel_curves=tuple(fleet.curves),
        renewables=tuple(injections),
    )
    return Imported(case, notes.lines())


def _demand(buses: dict[str, NamedRow], notes: Notes) -> tuple[list[Load], list[Renewable]]:
    """A shunt's conductance draws its power at 1 p.u. of voltage."""
    loads, injections = [], []
    for bus, row in buses.items():
        for name, mw in ((f"D{bus}", row["PD"]), (f"shunt{bus}", row["GS"])):
            if mw > 0:
                loads.append(Load(load=name, bus=bus, peak_mw=mw, profile=CONSTANT))
            elif mw < 0:
                notes.add("Negative loads are fixed injections, in renewables.csv", name)
                injections.append(
                    Renewable(unit=name, bus=bus, capacity_mw=-mw, profile=CONSTANT, curtailable=False)
                )
    return loads, injections


def _add_generators(
    fleet: Fleet, tables: dict[str, list[NamedRow]], given: list[str], buses: Container[str]
) -> None:
    gens, costs, notes = tables["gen"], tables["gencost"], fleet.notes
    names = [name for name in map(tidy, given) if not name_problem(name) and "\ufffd" not in name]
    if not len(names) == len(set(names)) == len(gens):
        if given:
            notes.add(
                "gen_name does not give each generator a readable name of its own, so they are named by row"
            )
        names = [f"G{at}" for at in range(1, len(gens) + 1)]
    for at, (name, gen) in enumerate(zip(names, gens, strict=True)):
        if gen["GEN_STATUS"] > 0 and gen.bus("GEN_BUS") in buses:
            fleet.add(name, gen, costs[at] if costs else None)
        else:
            notes.add("Generators out of service are left out", name)
    if not fleet.commit:
        notes.add("Every unit must run, as in an optimal power flow; --commit lets them stop")
    if fleet.chord_error_per_h:
        notes.add(
            f"Polynomial costs are cut into {fleet.segments} straight segments, "
            f"which errs by at most about {fleet.chord_error_per_h:.3g} an hour in all"
        )
    if fleet.added_cost_per_h:
        notes.add(
            f"Each hour costs {fleet.added_cost_per_h:+,.6g} more than in MATPOWER: negative cost curves are "
            "lifted to 0, and units with no output cost nothing"
        )


def _in_service(
    rows: list[NamedRow], prefix: str, buses: Container[str], notes: Notes
) -> Iterator[tuple[str, NamedRow]]:
    for at, row in enumerate(rows, 1):
        name, ends = f"{prefix}{at}", {row.bus("F_BUS"), row.bus("T_BUS")}
        if row["BR_STATUS"] <= 0 or not all(end in buses for end in ends):
            notes.add("Branches out of service are left out", name)
        elif len(ends) == 1:
            notes.add("Branches from a bus to itself are left out", name)
        else:
            yield name, row


def _line(name: str, row: NamedRow, base_mva: float, notes: Notes) -> Line:
    reactance_pu = row["BR_X"] * (row["TAP"] or 1.0) * _BASE_MVA / base_mva
    if reactance_pu == 0:
        notes.add(f"A reactance of 0 is raised to {_LEAST_REACTANCE_PU:g} p.u.", name)
        reactance_pu = _LEAST_REACTANCE_PU
    limit_mw = row["RATE_A"] if row["RATE_A"] > 0 else math.inf
    # An angle limit is a flow limit. 0, or a full turn, means none.
    angles = (row["ANGMIN"] or -360.0, row["ANGMAX"] or 360.0)
    angle_limits_mw = [
        abs(_BASE_MVA * math.radians(angle - row["SHIFT"]) / reactance_pu) if abs(angle) < 360 else math.inf
        for angle in angles
    ]
    if max(angle_limits_mw) < limit_mw:
        notes.add("The angle limit is tighter than RATE_A, and becomes the flow limit", name)
        limit_mw = max(angle_limits_mw)
    if min(angle_limits_mw) < limit_mw or not angles[0] <= row["SHIFT"] <= angles[1]:
        notes.add(
            "An angle limit that is tighter one way than the other is held only at its looser side", name
        )
    return Line(
        line=name,
        from_bus=row.bus("F_BUS"),
        to_bus=row.bus("T_BUS"),
        reactance_pu=reactance_pu,
        limit_mw=limit_mw if math.isfinite(limit_mw) else None,
        emergency_limit_mw=row["RATE_C"] if limit_mw < row["RATE_C"] < math.inf else None,
        shift_min_deg=row["SHIFT"],
        shift_max_deg=row["SHIFT"],
    )


def _dc_link(name: str, row: NamedRow, unlimited_mw: float, notes: Notes) -> DcLink:
    if row["PMIN"] > 0 or row["PMAX"] < 0:
        notes.add("A DC line's least flow is left out", name)
    if row["LOSS0"] or row["LOSS1"]:
        notes.add("The losses of DC lines are left out", name)
    limit_mw, reverse_mw = (
        max(0.0, mw) if math.isfinite(mw) else unlimited_mw for mw in (row["PMAX"], -row["PMIN"])
    )
    return DcLink(
        link=name,
        from_bus=row.bus("F_BUS"),
        to_bus=row.bus("T_BUS"),
        limit_mw=limit_mw,
        reverse_limit_mw=None if reverse_mw == limit_mw else reverse_mw,
    )
