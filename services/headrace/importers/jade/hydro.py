"""Hydro stations and arcs, with the soft limits on their flows."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

from headrace.case.scenario import Availability
from headrace.case.water import HM3_PER_M3S_HOUR, Channel, HydroPlant, Reservoir, WaterLimit
from headrace.importers.jade.files import amount, optional_amount
from headrace.importers.jade.inflows import Inflows
from headrace.importers.jade.river import River, Route
from headrace.importers.jade.study import Study

_THOUSAND_M3_PER_HM3 = 1000
_Limit = tuple[Literal["flow", "spill"], Literal["min", "max"], str, str]  # then its two columns
_ARC_LIMITS: tuple[_Limit, ...] = (
    ("flow", "min", "MIN_FLOW", "LB_PENALTY"),
    ("flow", "max", "MAX_FLOW", "UB_PENALTY"),
)
_SPILL_LIMIT: _Limit = ("spill", "max", "SPILLWAY_MAX_FLOW", "OVERSPILL_PENALTY")


def hydro_tables(study: Study, river: River, inflows: Inflows, nodes: Sequence[Reservoir]) -> dict[str, Any]:
    plants, availability = [], []
    for station in river.stations:
        row = station.row
        if not (mw_per_m3s := amount(row, "SPECIFIC_POWER")):
            raise row.fault("SPECIFIC_POWER", "must be above 0; a route with no power goes in hydro_arcs.csv")
        max_mw, profile = study.capacity(station.name, amount(row, "CAPACITY"))
        plants.append(
            HydroPlant(
                unit=station.name,
                bus=study.nodes.of(row, "POWER_SYSTEM_NODE"),
                reservoir=station.start,
                downstream=station.end,
                max_mw=max_mw,
                mw_per_m3s_full=mw_per_m3s,
                variable_cost_per_mwh=optional_amount(row, "OM_COST") or 0.0,
            )
        )
        if profile:
            availability.append(Availability(component=station.name, profile=profile))
    return {
        "hydro": tuple(plants),
        "channels": tuple(Channel(channel=a.name, from_node=a.start, to_node=a.end) for a in river.arcs),
        "availability": tuple(availability),
        "water_limits": tuple(_flow_limits(study, river, inflows, nodes)),
    }


def _flow_limits(
    study: Study, river: River, inflows: Inflows, nodes: Sequence[Reservoir]
) -> Iterator[WaterLimit]:
    """JADE prices a breach as the energy that the water would give from the best of the lakes."""
    mwh_per_hm3 = max(map(river.mw_per_m3s, river.lakes), default=0.0) / HM3_PER_M3S_HOUR
    per_mwh = {"min": study.run.under_flow_per_mwh, "max": study.run.over_flow_per_mwh}
    limits = [(arc, limit) for arc in river.arcs for limit in _ARC_LIMITS]
    for route, limit in (*limits, *((station, _SPILL_LIMIT) for station in river.stations)):
        quantity, side, value_column, penalty_column = limit
        flow_m3s, own = (optional_amount(route.row, name) for name in (value_column, penalty_column))
        penalty = mwh_per_hm3 * per_mwh[side] if own is None else own * _THOUSAND_M3_PER_HM3
        if flow_m3s is None or not penalty or (side == "min" and not flow_m3s):
            continue
        if side == "max" and flow_m3s >= _highest_flow_m3s(study, river, inflows, nodes, route):
            study.notes.add("Flow limits too high ever to be reached are left out", route.name)
            continue
        yield WaterLimit(
            limit=f"{side}_{quantity}_{route.name}",
            asset=route.name,
            quantity=quantity,
            side=side,
            value=flow_m3s,
            penalty_per_hm3=penalty,
        )


def _highest_flow_m3s(
    study: Study, river: River, inflows: Inflows, nodes: Sequence[Reservoir], route: Route
) -> float:
    """If every lake above it were emptied, with a week of record floods, within the shortest block."""
    above = [node for node in nodes if route.start in river.reach[node.reservoir]]
    stored_hm3 = sum(node.max_volume_hm3 - node.min_volume_hm3 for node in above)
    flood_m3s = sum(inflows.highest_m3s.get(node.reservoir, 0.0) for node in above)
    week_h, block_h = study.weeks.length_h.max(), study.weeks.block_h
    return float((stored_hm3 / HM3_PER_M3S_HOUR + flood_m3s * week_h) / block_h[block_h > 0].min())
