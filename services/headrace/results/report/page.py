"""Fills the report's template."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from headrace.case.model import Case
from headrace.contracts.study import FIRST_STAGE
from headrace.results.constraints import outlook
from headrace.results.findings import SOFT_LIMIT_LABELS, WAIVER_LABELS
from headrace.results.report import charts
from headrace.results.report.render import render


def write_report(
    case: Case, summary: Mapping[str, Any], sheets: Mapping[str, pd.DataFrame], path: Path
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
    return {
        "water": [
            describe(
                p.reservoir,
                water[water["reservoir"] == p.reservoir],
                p.initial_volume_hm3,
                p.max_volume_hm3,
                water_units,
            )
            for p in case.water_nodes
            if p.max_volume_hm3 > p.min_volume_hm3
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
