"""Optional columns whose default of 0 changes the answer in this case."""

import numpy as np

from headrace.case.advice.futures import Future, amount, futures
from headrace.case.checks.inspection import Inspection
from headrace.case.columns import Implied
from headrace.case.model import Case
from headrace.case.names import shown, some
from headrace.case.water import HM3_PER_M3S_HOUR, HydroPlant

_NOTABLE_ENERGY_SHARE = 0.005  # of the horizon's load


def advise_on_defaults(inspection: Inspection) -> None:
    _advise_on_empty_rivers(inspection)
    _advise_on_reserve(inspection)
    _advise_on_water_left(inspection)


def _advise_on_water_left(inspection: Inspection) -> None:
    valued = {row.reservoir for row in inspection.case.terminal_values}
    valued |= {term.store for term in inspection.case.terminal_cut_terms if term.kind == "reservoir"}
    unvalued = {
        name: record
        for name, record in inspection.water_nodes.items()
        if isinstance(record.values.terminal_volume_hm3, Implied)
        and record.values.min_volume_hm3 < record.values.max_volume_hm3
        and valued.isdisjoint((name, None))
    }
    if unvalued:
        cause = (
            f"is left out and terminal_values.csv gives no value, so the plan may empty "
            f"{some(list(unvalued))} by the end; if that is meant, give the lowest volume here"
        )
        next(iter(unvalued.values())).warn("terminal_volume_hm3", cause)


def empty_rivers(case: Case) -> dict[str, float]:
    """The plants whose river starts empty though they seem to be releasing, each with that flow in m3/s."""
    flows = {plant.unit: _likely_release_m3s(case, plant) for plant in case.hydro if plant.downstream}
    empty = (plant.unit for plant in case.hydro if plant.delay_h and not plant.initial_release_m3s)
    given = {row.asset for row in case.earlier_flows if row.quantity != "flow"}
    return {name: flows[name] for name in empty if flows.get(name) and name not in given}


def _likely_release_m3s(case: Case, plant: HydroPlant) -> float:
    flows = [plant.min_release_m3s, plant.initial_mw / plant.mw_per_m3s_full if plant.mw_per_m3s_full else 0]
    if plant.inflow_profile and plant.min_volume_hm3 == plant.max_volume_hm3:
        flows.append(float(case.profiles[plant.inflow_profile][0]))
    return max(flows)


def _advise_on_empty_rivers(inspection: Inspection) -> None:
    case, plants = inspection.case, inspection.named("hydro")
    load_mwh = Future(case, None).following((load.profile, load.peak_mw) for load in case.loads).sum()
    nodes = {node.reservoir: node for node in case.water_nodes}
    for name, flow_m3s in empty_rivers(case).items():
        plant = plants[name].values
        below, hours = nodes[plant.downstream], min(plant.delay_h, case.horizon.hours)
        own_m3s = case.profiles[below.inflow_profile][:hours].min() if below.inflow_profile else 0.0
        stored_m3s = (below.initial_volume_hm3 - below.min_volume_hm3) / HM3_PER_M3S_HOUR / hours
        users = [each for each in case.hydro if (each.reservoir or each.unit) == below.reservoir]
        starved = own_m3s + stored_m3s < sum(_likely_release_m3s(case, each) for each in users) - 0.01
        lost_mwh = flow_m3s * hours * max((each.mw_per_m3s_full for each in users), default=0.0)
        if starved or lost_mwh > _NOTABLE_ENERGY_SHARE * abs(load_mwh):
            cause = (
                f"is 0, so no water from {shown(name)} reaches {shown(below.reservoir)} in the first "
                f"{hours} h; if it was releasing before the start, as about "
                f"{amount(flow_m3s)} m3/s seems likely, say so here"
            )
            plants[name].warn("initial_release_m3s", cause)


def reserve_withheld(case: Case) -> list[str]:
    """The tables in which nothing gives reserve, if reserve is wanted and they have something that could."""
    if not (case.reliability.spinning_reserve_share or case.reliability.reserve_profile):
        return []
    offers = {
        "hydro": [plant.max_reserve_mw for plant in case.hydro if plant.max_mw],
        "storage": [store.max_reserve_mw for store in case.storage if store.max_discharge_mw],
    }
    return [table for table, each in offers.items() if each and not any(each)]


def _advise_on_reserve(inspection: Inspection) -> None:
    case, settings = inspection.case, inspection.case.reliability
    if not (tables := reserve_withheld(case)):
        return
    offered_mw = sum(row.max_reserve_mw for row in case.hydro) + sum(
        row.max_reserve_mw for row in case.storage
    )
    for future in futures(case):
        load_mw = future.following((load.profile, load.peak_mw) for load in case.loads)
        wanted_mw = settings.spinning_reserve_share * np.maximum(load_mw, 0)
        wanted_mw += future.profiles[settings.reserve_profile] if settings.reserve_profile else 0
        free_mw = future.available((plant.unit, plant.max_mw) for plant in case.hydro)
        free_mw += future.following((row.profile, row.capacity_mw) for row in case.renewables)
        thermal_mw = future.available((unit.unit, unit.max_mw) for unit in case.thermal)
        spare_mw = np.maximum(thermal_mw - np.maximum(load_mw - free_mw, 0), 0) + offered_mw
        if (short_mw := wanted_mw - spare_mw).max() > 0.01:
            hour = int(short_mw.argmax())
            effect = f"the rest fall {amount(short_mw[hour])} MW short of it at {future.when(hour)}"
        elif not offered_mw and wanted_mw.any() and (free_mw >= load_mw + wanted_mw).all():
            effect = "thermal units must run for it, though the load does not need them"
        else:
            continue
        for table in tables:
            cause = (
                f"is 0, so no spinning reserve comes from {some(list(inspection.named(table)))}, and {effect}"
            )
            inspection.findings.warn(inspection.origin(table).file, cause, column="max_reserve_mw")
        return
