"""The two cases behind the paper's Case 1: a winter planned on its own, and the year that follows from it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from headrace.case.gas import GasContract
from headrace.case.model import Case
from headrace.case.scenario import Scenario
from headrace.case.settings import Coupling, Horizon, Risk
from headrace.case.water import VolumeLimit

_WINTER_MONTHS = 3


def default_winter_periods(horizon: Horizon) -> int:
    """Three months, to the nearest period; or a quarter of a horizon that is no longer than that."""
    end = horizon.hour_of(pd.Timestamp(horizon.start) + pd.DateOffset(months=_WINTER_MONTHS))
    target_h = end if end < horizon.hours else horizon.hours / 4
    return min(range(1, horizon.periods), key=lambda periods: abs(horizon.boundaries[periods] - target_h))


def winter_case(case: Case, periods: int) -> Case:
    """The first periods on the forecast alone, with no value on anything left in store."""
    horizon, hours = case.horizon, case.horizon.boundaries[periods]

    def prorated(contract: GasContract) -> GasContract:
        share = hours / horizon.hours if contract.window == "horizon" else 1
        most = None if contract.max_mmbtu is None else contract.max_mmbtu * share
        return replace(contract, max_mmbtu=most, take_or_pay_mmbtu=contract.take_or_pay_mmbtu * share)

    return replace(
        case,
        name=f"{case.name}, winter alone",
        horizon=replace(horizon, hours=hours, first_stage_periods=min(horizon.first_stage_periods, periods)),
        risk=Risk(),
        profiles={name: values[:hours] for name, values in case.profiles.items()},
        hydro=tuple(replace(plant, terminal_volume_hm3=plant.min_volume_hm3) for plant in case.hydro),
        storage=tuple(replace(battery, terminal_mwh=0.0) for battery in case.storage),
        gas_storage=tuple(replace(store, terminal_mmbtu=0.0) for store in case.gas_storage),
        gas_contracts=tuple(map(prorated, case.gas_contracts)),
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
    for _, rows in winter_reservoirs.groupby("period"):
        volumes = dict(zip(rows["reservoir"], rows["volume_hm3"], strict=True))
        if coupling == "rule":
            volumes |= _onto_rules(case, volumes)
        for plant in case.hydro:
            key = (plant.unit, rows["time"].iloc[0].to_pydatetime())
            ceilings[key] = min(
                max(volumes[plant.unit], plant.min_volume_hm3), ceilings.get(key, plant.max_volume_hm3)
            )
    limits = (VolumeLimit(unit=unit, time=time, max_volume_hm3=top) for (unit, time), top in ceilings.items())
    return replace(case, name=f"{case.name}, myopic winter", volume_limits=tuple(limits))


def _onto_rules(case: Case, volumes_hm3: dict[str, float]) -> dict[str, float]:
    """Each catchment's water, shared out as its rule curves ask.

    No rule binds where the winter case ends, but one does at that hour of the whole year. Ceilings off the
    curves would force the myopic plan to spill, or leave it no feasible volume at all.
    """
    shared: dict[str, float] = {}
    for catchment in {plant.catchment for plant in case.hydro}:
        units = {plant.unit for plant in case.hydro if plant.catchment == catchment}
        points = pd.DataFrame([vars(point) for point in case.operation_rules if point.unit in units])
        if len(points):
            curves = points.pivot(index="gamma", columns="unit", values="volume_hm3").interpolate("index")
            held_hm3 = sum(volumes_hm3[unit] for unit in curves.columns)
            gamma = np.interp(held_hm3, curves.sum(axis=1).cummax(), curves.index)
            shared |= {unit: float(np.interp(gamma, curves.index, curves[unit])) for unit in curves.columns}
    return shared
