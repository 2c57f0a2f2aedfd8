"""A policy's report.html."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.contracts.stages import Stages
from headrace.results.policy import charts
from headrace.results.policy.system import stores_of
from headrace.results.report.render import render

_SHOWN_UNITS = {"hm3": "hm³"}
_SHED_MWH = 1e-3  # in a period; less is the solver's noise


def write_policy_report(
    stages: Stages,
    summary: Mapping[str, Any],
    values: pd.DataFrame,
    paths: pd.DataFrame,
    iterations: pd.DataFrame,
    path: Path,
) -> None:
    case, horizon = stages.case, stages.case.horizon
    times, hours = [horizon.time_of(hour) for hour in horizon.boundaries], np.diff(horizon.boundaries)

    def by_path(column: str) -> Floats:
        return paths[column].to_numpy(float).reshape(-1, horizon.periods)

    inflow_mwh, shed_mwh = by_path("inflow_mwh").sum(axis=1), by_path("shed_mwh")
    short = shed_mwh > _SHED_MWH
    stores = [
        _store(stages, at, by_path(f"level_{at}"), values[values["at"] == at])
        for at in np.unique(values["at"]).tolist()
    ]
    figures = {
        "shortage": charts.chance(times, short.mean(axis=0), shed_mwh.mean(axis=0)) if short.any() else None,
        "price": charts.fan(times, charts.held(by_path("price_per_mwh")), "Per MWh", shape="hv"),
        "energy": _stored_energy(stages, stores),
        "thermal": charts.dry_and_wet(times, by_path("thermal_mwh") / hours, inflow_mwh, "Mean MW"),
        "gas": charts.dry_and_wet(times, by_path("gas_mmbtu") / hours, inflow_mwh, "Mean MMBtu/h"),
        "training": charts.training(iterations),
    }
    render(
        "policy.html.jinja",
        path,
        case=case,
        summary=summary,
        last_hour=horizon.time_of(horizon.hours - 1),
        paths=len(short),
        shortage_chance=short.any(axis=1).mean(),
        shed_mwh=shed_mwh.sum(axis=1).mean(),
        stores=sorted(stores, key=lambda store: -store["size_mwh"]),
        figures=figures,
    )


def _store(stages: Stages, at: int, levels: Floats, values: pd.DataFrame) -> dict[str, Any]:
    """A lake's values are shown per MWh, if its water can generate."""
    horizon, store, river = stages.case.horizon, stores_of(stages.case)[at], stages.stores.river
    times, unit = [horizon.time_of(hour) for hour in horizon.boundaries], store["unit"]
    unit = _SHOWN_UNITS.get(unit, unit)
    mwh_per_unit = float(river.mwh_per_hm3[at]) if store["kind"] == "reservoir" else 0.0
    value_unit = "MWh" if mwh_per_unit else unit
    table = values["value"].to_numpy(float).reshape(horizon.periods, -1) / (mwh_per_unit or 1.0)
    grid, median = values["level"].to_numpy(float)[: table.shape[1]], np.median(levels, axis=0)
    levels = np.column_stack([np.full(len(levels), stages.initial[at]), levels])
    limits = _limits(stages, store, grid[0], grid[-1])
    return {
        "name": store["name"],
        "unit": unit,
        "value_unit": value_unit,
        "size_mwh": mwh_per_unit * (grid[-1] - grid[0]),
        "initial": stages.initial[at],
        "aim": median[0],
        "value": float(np.interp(median[0], grid, table[0])),
        "stored_mwh": mwh_per_unit * np.concatenate([levels, limits]),
        "figures": {
            "level": charts.fan(times, levels, unit, limits),
            "curves": charts.value_curves(times[1:], grid, table, unit, value_unit),
            "map": charts.value_map(times[1:], grid, table, median, unit, value_unit),
        },
    }


def _limits(stages: Stages, store: Mapping[str, str], lowest: float, highest: float) -> Floats:
    """The floor and the ceiling at each boundary, with a lake's seasonal limits."""
    case = stages.case
    limits = np.repeat([[lowest], [highest]], case.horizon.periods + 1, axis=1)
    hours = np.maximum(np.array(case.horizon.boundaries) - 1, 0)
    for row in case.water_limits if store["kind"] == "reservoir" else ():
        if (row.quantity, row.asset) == ("volume", store["name"]):
            value = row.value * (case.profiles[row.profile][hours] if row.profile else np.ones(len(hours)))
            side, tighter = (0, np.maximum) if row.side == "min" else (1, np.minimum)
            limits[side] = tighter(limits[side], value)
    return limits


def _stored_energy(stages: Stages, stores: list[dict[str, Any]]) -> charts.Figure | None:
    if sum(store["size_mwh"] > 0 for store in stores) < 2:
        return None
    horizon, total_gwh = stages.case.horizon, np.sum([store["stored_mwh"] for store in stores], axis=0) / 1000
    return charts.fan(
        [horizon.time_of(hour) for hour in horizon.boundaries], total_gwh[:-2], "GWh", total_gwh[-2:]
    )
