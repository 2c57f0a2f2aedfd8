"""The two cases behind the paper's Case 1: a winter planned on its own, and the year that follows from it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.case.constraints import Constraint
from headrace.case.gas import GasContract
from headrace.case.model import Case
from headrace.case.scenario import Scenario
from headrace.case.settings import Coupling, Horizon, Risk
from headrace.case.water import HM3_PER_M3S_HOUR, VolumeLimit

_WINTER_MONTHS = 3


def default_winter_periods(horizon: Horizon) -> int:
    """Three months, to the nearest period; or a quarter of a horizon that is no longer than that."""
    end = horizon.hour_of(pd.Timestamp(horizon.start) + pd.DateOffset(months=_WINTER_MONTHS))
    target_h = end if end < horizon.hours else horizon.hours / 4
    return min(range(1, horizon.periods), key=lambda periods: abs(horizon.boundaries[periods] - target_h))


def winter_case(case: Case, periods: int) -> Case:
    """The first periods on the forecast alone, with no value on anything left in store.

    Contingent storage keeps its price, which is paid within the winter.
    """
    horizon, hours = case.horizon, case.horizon.boundaries[periods]
    period = horizon.period[:periods] if isinstance(horizon.period, tuple | list) else horizon.period

    def prorated(contract: GasContract) -> GasContract:
        share = hours / horizon.hours if contract.window == "horizon" else 1
        most = None if contract.max_mmbtu is None else contract.max_mmbtu * share
        owed, burnt = contract.take_or_pay_mmbtu * share, contract.initial_mmbtu * share
        return replace(contract, max_mmbtu=most, take_or_pay_mmbtu=owed, initial_mmbtu=burnt)

    def shared_out(row: Constraint) -> Constraint:
        share = hours / horizon.hours if row.window == "horizon" else 1
        least, most = (None if limit is None else limit * share for limit in (row.min, row.max))
        return replace(row, min=least, max=most, initial=row.initial * share)

    return replace(
        case,
        name=f"{case.name}, winter alone",
        horizon=replace(
            horizon, hours=hours, period=period, first_stage_periods=min(horizon.first_stage_periods, periods)
        ),
        risk=Risk(),
        profiles={name: values[:hours] for name, values in case.profiles.items()},
        hydro=tuple(
            plant if plant.reservoir else replace(plant, terminal_volume_hm3=plant.min_volume_hm3)
            for plant in case.hydro
        ),
        reservoirs=tuple(replace(lake, terminal_volume_hm3=lake.min_volume_hm3) for lake in case.reservoirs),
        terminal_values=(),
        terminal_cuts=(),
        terminal_cut_terms=(),
        fuel_stocks=tuple(replace(stock, terminal_mmbtu=0.0) for stock in case.fuel_stocks),
        storage=tuple(replace(battery, terminal_mwh=0.0) for battery in case.storage),
        gas_storage=tuple(replace(store, terminal_mmbtu=0.0) for store in case.gas_storage),
        gas_contracts=tuple(map(prorated, case.gas_contracts)),
        constraints=tuple(map(shared_out, case.constraints)),
        volume_limits=tuple(limit for limit in case.volume_limits if horizon.hour_of(limit.time) < hours),
        maintenance=tuple(
            replace(outage, hours=min(outage.hours, left_h))
            for outage in case.maintenance
            if (left_h := hours - horizon.hour_of(outage.start)) > 0
        ),
    ).with_futures((Scenario(name="forecast", probability=1.0),))


def myopic_case(case: Case, winter_reservoirs: pd.DataFrame, coupling: Coupling) -> Case:
    """The whole case, keeping no more water at each winter period's end than the winter plan did."""
    ceilings = {(limit.unit, limit.time): limit.max_volume_hm3 for limit in case.volume_limits}
    nodes, trapped_hm3 = {node.reservoir: node for node in case.water_nodes}, _trapped_hm3(case)
    for _, rows in winter_reservoirs.groupby("period"):
        time = rows["time"].iloc[0].to_pydatetime()
        volumes = dict(zip(rows["reservoir"], rows["volume_hm3"], strict=True))
        if coupling == "rule":
            volumes |= _onto_rules(case, volumes)
        for name, volume in volumes.items():
            kept = max(volume, nodes[name].min_volume_hm3) + trapped_hm3[name][case.horizon.hour_of(time)]
            ceilings[name, time] = float(min(kept, ceilings.get((name, time), nodes[name].max_volume_hm3)))
    limits = (VolumeLimit(unit=unit, time=time, max_volume_hm3=top) for (unit, time), top in ceilings.items())
    return replace(case, name=f"{case.name}, myopic winter", volume_limits=tuple(limits))


def _trapped_hm3(case: Case) -> dict[str, Floats]:
    """By node and hour: the most inflow beyond the forecast that it may have been unable to pass on.

    A ceiling is hard, so a lake whose every way out is limited needs room for a wetter future's water.
    """
    outages = (*case.planned_outages, *(outage for each in case.scenarios for outage in each.outages))
    may_shut = {row.component for row in outages} | {row.component for row in case.availability}
    spillways = [(plant.reservoir or plant.unit, plant.spill_to or plant.downstream) for plant in case.hydro]
    unlimited = spillways + [
        (row.from_node, row.to_node)
        for row in case.channels
        if row.max_flow_m3s is None and row.channel not in may_shut
    ]
    routes = [
        *spillways,
        *((plant.reservoir or plant.unit, plant.downstream) for plant in case.hydro),
        *((row.from_node, row.to_node) for row in case.channels),
    ]
    draining = _upstream_of(None, unlimited)
    trapped_hm3 = {node.reservoir: np.zeros(case.horizon.hours) for node in case.water_nodes}
    for name in trapped_hm3.keys() - draining:
        above = _upstream_of(name, routes) - draining
        inflows = [n.inflow_profile for n in case.water_nodes if n.inflow_profile and n.reservoir in above]
        for each in case.scenarios:
            extra = (
                np.maximum(each.profiles[p] - case.profiles[p], 0) for p in inflows if p in each.profiles
            )
            extra_hm3 = HM3_PER_M3S_HOUR * sum(extra, np.zeros(case.horizon.hours)).cumsum()
            trapped_hm3[name] = np.maximum(trapped_hm3[name], extra_hm3)
    return trapped_hm3


def _upstream_of(end: str | None, routes: list[tuple[str, str | None]]) -> set[str | None]:
    """`end` and every node from which the routes lead to it. None is the way out of the system."""
    found = {end}
    while more := {source for source, target in routes if target in found} - found:
        found |= more
    return found


def _onto_rules(case: Case, volumes_hm3: dict[str, float]) -> dict[str, float]:
    """Each catchment's water, shared out as its rule curves ask.

    No rule binds where the winter case ends, but one does at that hour of the whole year. Ceilings off the
    curves would force the myopic plan to spill, or leave it no feasible volume at all.
    """
    shared: dict[str, float] = {}
    # Results do not list junctions, whose volume is fixed.
    volumes_hm3 = {node.reservoir: node.min_volume_hm3 for node in case.water_nodes} | volumes_hm3
    for catchment in {node.catchment for node in case.water_nodes}:
        units = {node.reservoir for node in case.water_nodes if node.catchment == catchment}
        points = pd.DataFrame([vars(point) for point in case.operation_rules if point.unit in units])
        if len(points):
            curves = points.pivot(index="gamma", columns="unit", values="volume_hm3").interpolate("index")
            held_hm3 = sum(volumes_hm3[unit] for unit in curves.columns)
            gamma = np.interp(held_hm3, curves.sum(axis=1).cummax(), curves.index)
            shared |= {unit: float(np.interp(gamma, curves.index, curves[unit])) for unit in curves.columns}
    return shared
