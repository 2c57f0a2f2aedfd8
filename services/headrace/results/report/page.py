"""Fills the report's template."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from headrace.case.model import Case
from headrace.contracts.study import FIRST_STAGE
from headrace.results.constraints import outlook
from headrace.results.findings import SOFT_LIMIT_LABELS, WAIVER_LABELS
from headrace.results.report import charts, hourly_charts
from headrace.results.report.hours import Hours
from headrace.results.report.render import render


def write_report(
    case: Case, summary: Mapping[str, Any], sheets: Mapping[str, pd.DataFrame], hours: Hours, path: Path
) -> None:
    horizon, stores, daily = case.horizon, _stores(case, summary, sheets), sheets["daily"]
    figures: dict[str, Any] = {
        "generation": charts.generation(daily),
        "gas": charts.gas_use(daily) if case.gas_nodes else None,
        "co2": charts.daily_total(daily, "co2_t", "CO₂", "t a day", charts.INK) if summary["co2_t"] else None,
        "losses": charts.daily_total(daily, "loss_mwh", "Lost", "MWh a day", charts.ALARM)
        if summary["loss_mwh"]
        else None,
        "calendar": charts.shedding_calendar(daily) if summary["lole_h"] else None,
        "convergence": charts.convergence(sheets["iterations"]) if len(sheets["iterations"]) else None,
    }
    weights = {row["name"]: row["probability"] for row in summary["scenarios"]}
    if priced := len(hours.prices) == len(weights):
        figures["prices"] = hourly_charts.prices_over_time(case, hours.prices, weights)
        figures["price_duration"] = hourly_charts.price_duration(hours.prices, weights)
    if hours.tightest:
        figures["pressures"] = hourly_charts.gas_pressures(case, hours.tightest)
    render(
        "report.html.jinja",
        path,
        case=case,
        summary=summary,
        last_hour=horizon.time_of(horizon.hours - 1),
        last_shared_hour=horizon.time_of(horizon.first_stage_hours - 1),
        stores=stores,
        units=sheets["decision"]
        .query("kind != 'reservoir'")
        .sort_values("energy_mwh", ascending=False)
        .to_dict("records"),
        buses=sheets["bus_risk"].query("lole_h > 0").nlargest(10, "eens_mwh").to_dict("records"),
        binding=sheets["binding"].to_dict("records"),
        waivers=sheets.get("waivers", pd.DataFrame()).to_dict("records"),
        missed=sheets["soft_limits"].to_dict("records"),
        own=outlook(case, sheets["constraints"], summary["scenarios"]) if case.constraints else [],
        missed_labels=SOFT_LIMIT_LABELS,
        waiver_labels=WAIVER_LABELS,
        figures=figures,
        priced=priced,
        stories=hours.stories,
        tightest=hours.tightest,
        hours={
            "start": horizon.start.isoformat(),
            "count": horizon.hours,
            "patterns": hourly_charts.patterns(hours.flow_step_h),
            "scenarios": hours.scenarios(),
        },
        store_names={kind: [store["name"] for store in found] for kind, found in stores.items()},
        store_figures={kind: [store["figures"] for store in found] for kind, found in stores.items()},
    )


def _stores(case: Case, summary: Mapping[str, Any], sheets: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """For each reservoir, gas store and fuel stock: its charts, and where the first stage leaves it."""
    scenarios = pd.DataFrame(summary["scenarios"])

    def describe(
        name: str, rows: pd.DataFrame, initial: float, size: float, units: dict[str, str]
    ) -> dict[str, Any]:
        shared, level = rows[rows["scenario"] == FIRST_STAGE], next(iter(units))
        starts = {level: (case.horizon.start, initial)}
        return {
            "name": name,
            "initial": initial,
            "size": size,
            "decided": shared.iloc[-1].to_dict() if len(shared) else None,
            "figures": {
                column: charts.paths(rows, column, unit, scenarios, starts.get(column))
                for column, unit in units.items()
            },
        }

    water, gas, fuel = sheets["reservoirs"], sheets["gas_stores"], sheets["fuel_stocks"]
    water_units = {
        "volume_hm3": "hm³",
        "water_value_per_mwh": "Value per MWh",
        "water_value_per_hm3": "Value per hm³",
    }
    gas_units = {"level_mmbtu": "MMBtu", "value_per_mmbtu": "Value per MMBtu"}
    lakes = [node for node in case.water_nodes if node.max_volume_hm3 > node.min_volume_hm3]
    stores = {
        "water": [
            describe(
                p.reservoir,
                water[water["reservoir"] == p.reservoir],
                p.initial_volume_hm3,
                p.max_volume_hm3,
                water_units,
            )
            for p in lakes
        ],
        "gas": [
            describe(s.storage, gas[gas["storage"] == s.storage], s.initial_mmbtu, s.max_mmbtu, gas_units)
            for s in case.gas_storage
        ],
        "fuel": [
            describe(s.stock, fuel[fuel["stock"] == s.stock], s.initial_mmbtu, s.max_mmbtu, gas_units)
            for s in case.fuel_stocks
        ],
    }
    for store, node in zip(stores["water"], lakes, strict=True):
        charts.add_volume_limits(store["figures"]["volume_hm3"], case, node)
    return stores
