"""Lines, transformers and links."""

import csv
from functools import cache
from importlib.resources import files
from itertools import pairwise
from math import ceil, log, radians, sqrt

import numpy as np

from headrace.arrays import Floats
from headrace.case.names import shown
from headrace.case.power import Bus, DcLink, Line, LossTranche
from headrace.case.scenario import Availability
from headrace.importers.pypsa.draft import Asset, Draft
from headrace.importers.pypsa.limits import add_limit

_BASE_MVA = 100.0
_LEAST_EFFICIENCY = 0.34  # of one DC link: half of its loss is drawn at each end, and it is below the flow


def add_lines(draft: Draft) -> None:
    types = _types(draft, "line_types")
    for line in draft.assets("lines"):
        line.bus("bus0")
        bus = draft.buses[line.text("bus0")]
        ohms = {part: line.number(part, 0) for part in "rx"}
        if kind := _type_of(line, types):
            length_km = line.number("length", 0) / _positive(line, "num_parallel")
            ohms = {part: kind[f"{part}_per_length"] * length_km for part in "rx"}
        per_ohm = _BASE_MVA / _positive(bus, "v_nom") ** 2
        # In a meshed DC grid it is resistance that shares out the flow.
        reactance = ohms["r" if bus.text("carrier") == "DC" else "x"]
        _add_branch(line, line.capacity("s_nom"), complex(ohms["r"], reactance) * per_ohm, (0.0, 0.0))


def add_transformers(draft: Draft) -> None:
    types = _types(draft, "transformer_types")
    for asset in draft.assets("transformers"):
        rating, base_mva = asset.capacity("s_nom"), asset.number("s_nom", 0)
        impedance = complex(asset.number("r", 0), asset.number("x", 0))
        tap, shift = asset.number("tap_ratio", 1), asset.number("phase_shift", 0)
        if kind := _type_of(asset, types):
            impedance = complex(kind["vscr"], sqrt(max(kind["vsc"] ** 2 - kind["vscr"] ** 2, 0))) / 100
            impedance /= _positive(asset, "num_parallel")
            tap = 1 + (asset.number("tap_position", 0) - kind["tap_neutral"]) * kind["tap_step"] / 100
            base_mva, shift = kind["s_nom"], kind["phase_shift"]
            if not asset.number("s_nom_extendable", 0) or not rating.any():
                rating = np.array([[base_mva]])
        if rating.any() and not base_mva:
            raise asset.refuse("s_nom", "must be above 0, since it is the base of the reactance")
        shifts = asset.number("phase_shift_min", 0), asset.number("phase_shift_max", 0)
        per_unit = impedance * tap * _BASE_MVA / (base_mva or 1)
        _add_branch(asset, rating, per_unit, shifts if shifts[0] < shifts[1] else (shift, shift))


def _add_branch(asset: Asset, rating: Floats, impedance_pu: complex, shifts_deg: tuple[float, float]) -> None:
    draft, limit_mw = asset.draft, rating * asset.series("s_max_pu", 1)
    ends = asset.bus("bus0"), asset.bus("bus1")
    if limit_mw.max() <= 0 or ends[0] == ends[1]:
        asset.note("Branches with no rating, or with both ends at one bus, are left out")
        return
    if any(shifts_deg) or not impedance_pu.imag:
        asset.leave_out(v_ang_max=np.inf)
    else:
        by_angle_mw = _BASE_MVA * radians(asset.number("v_ang_max", np.inf)) / abs(impedance_pu.imag)
        limit_mw = np.minimum(limit_mw, by_angle_mw)
    name = draft.name_of(asset)
    highest_mw, share = draft.scaled(f"rating {name}", np.maximum(limit_mw, 0))
    if share:
        draft.add("availability", Availability(component=name, profile=share))
    line = Line(
        line=name,
        from_bus=ends[0],
        to_bus=ends[1],
        reactance_pu=impedance_pu.imag,
        resistance_pu=max(impedance_pu.real, 0.0),
        limit_mw=highest_mw,
        shift_min_deg=shifts_deg[0],
        shift_max_deg=shifts_deg[1],
    )
    draft.add("lines", line)


def add_links(draft: Draft) -> None:
    for link in draft.assets("links"):
        link.leave_out(
            committable=0, maintainable=0, marginal_cost_quadratic=0, delay=0,
            ramp_limit_up=np.nan, ramp_limit_down=np.nan,
        )  # fmt: skip
        ports = (column for column in link.table.columns if column[:3] == "bus" and column[3:].isdigit())
        if any(link.text(port) for port in ports if int(port[3:]) > 1):
            link.note("A link's ports beyond bus1 are left out")
        if link.curve("marginal_cost") or link.curve("efficiency"):
            link.note("A link's piecewise cost or efficiency is left out")
        low_mw, high_mw = link.dispatch_range(link.capacity("p_nom"))
        if link.number("committable", 0):
            low_mw = np.minimum(low_mw, 0)
        efficiency = link.number("efficiency", 1)
        if efficiency <= 0 or link.bus("bus0") == link.bus("bus1"):
            link.note("Links that deliver nothing to another bus are left out")
        elif not (low_mw.any() or high_mw.any()):
            link.note("Components with no capacity are left out")
        else:
            _add_link(link, low_mw, high_mw, efficiency)


def _add_link(link: Asset, low_mw: Floats, high_mw: Floats, efficiency: float) -> None:
    """PyPSA's flow is what leaves bus0, and a case's is that midway along the link."""
    draft, name = link.draft, link.draft.name_of(link)
    if efficiency > 1:
        link.note("A link's efficiency above 1 is taken as 1")
    elif efficiency < 1 and (low_mw < 0).any():
        link.note("A two-way link loses power both ways, where in PyPSA it gains in reverse")
    count = max(ceil(log(efficiency) / log(_LEAST_EFFICIENCY)), 1)
    if count > 1:
        link.note("A link of low efficiency becomes several in series, with buses between them")
    each = min(efficiency, 1) ** (1 / count)
    loss_share, midway = 2 * (1 - each) / (1 + each), (1 + each) / 2
    between = [draft.unique(f"{name} stage {number}", "buses") for number in range(1, count)]
    draft.add("buses", *(Bus(bus=bus) for bus in between))
    low_mw, high_mw = (np.where(mw > 0, mw * midway, mw * midway / each) for mw in (low_mw, high_mw))
    limit_mw, profile = draft.scaled(f"max {name}", np.maximum(high_mw, 0))
    back_mw, back_profile = draft.scaled(f"reverse {name}", np.maximum(-low_mw, 0) + 0.0)
    for number, (start, end) in enumerate(pairwise([link.bus("bus0"), *between, link.bus("bus1")])):
        stage = draft.unique(f"{name} stage {number + 1}", "assets") if number else name
        row = DcLink(
            link=stage,
            from_bus=start,
            to_bus=end,
            limit_mw=limit_mw,
            reverse_limit_mw=back_mw / each**number,
            limit_profile=profile,
            reverse_limit_profile=back_profile,
        )
        draft.add("dc_links", row)
        if loss_share:
            draft.add(
                "losses", LossTranche(branch=stage, up_to_mw=max(limit_mw, back_mw), loss_share=loss_share)
            )

    flow = [(name, "flow_mw", 1.0)]
    if (low_mw > 0).any():
        add_limit(draft, f"{name} minimum", "hour", flow, low=low_mw)
    if (high_mw < 0).any():
        add_limit(draft, f"{name} maximum", "hour", flow, high=high_mw)
    if price := link.number("marginal_cost", 0) / midway:
        # A limit at the cheap end of the flow's range, priced for each MW beyond it, is a linear cost.
        link.note("A link's marginal cost is a priced constraint, and so is listed among the penalties")
        cheapest_mw = np.array([[-back_mw + 0.0 if price > 0 else limit_mw]])
        add_limit(
            draft,
            f"{name} cost",
            "hour",
            flow,
            penalty=abs(price),
            **{"high" if price > 0 else "low": cheapest_mw},
        )
        draft.cost_offset -= draft.total(price * cheapest_mw)
        draft.dearest_per_mwh = max(draft.dearest_per_mwh, abs(price))


def _positive(asset: Asset, column: str) -> float:
    if (value := asset.number(column, 1)) <= 0:
        raise asset.refuse(column, f"must be above 0, but is {value:g}")
    return value


def _type_of(asset: Asset, types: dict[str, dict[str, float]]) -> dict[str, float] | None:
    if (name := asset.text("type")) and name not in types:
        raise asset.refuse("type", f"{shown(name)} is neither a standard type nor one of the network's own")
    return types.get(name)


def _types(draft: Draft, table: str) -> dict[str, dict[str, float]]:
    """PyPSA saves only the types that a user has added."""
    standard = _standard_types(table)
    columns = next(iter(standard.values()))
    own = {row.name: {column: row.number(column, 0) for column in columns} for row in draft.assets(table)}
    return standard | own


@cache
def _standard_types(table: str) -> dict[str, dict[str, float]]:
    rows = csv.DictReader((files(__package__) / f"{table}.csv").read_text(encoding="utf-8").splitlines())
    return {row["name"]: {key: float(cell) for key, cell in row.items() if key != "name"} for row in rows}
