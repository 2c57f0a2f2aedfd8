"""Headrace beside cobre-python, timed to the same bounds: `python -m benchmarks.cobre --python PYTHON`.

PYTHON is an interpreter, 3.12 or newer, that has cobre-python 0.18. The system is Brazil's four regions,
with 82 draws a month. Both get one price for shedding and no discount, which the two state differently.
"""

import argparse
import json
import shutil
import subprocess
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import headrace
from benchmarks.brazil import brazil
from benchmarks.measure import RECORDS
from headrace.case.model import Case
from headrace.contracts.stages import Stages
from tests.support.needs import DATA

Climb = list[tuple[float, float]]  # seconds, and the bound by then

_RUN = """
import json, sys, time, cobre
started, climb = time.monotonic(), []
cobre.run.run(sys.argv[1], threads=int(sys.argv[2]),
    on_iteration=lambda step: climb.append((time.monotonic() - started, step["lower_bound"])))
print(json.dumps(climb))
"""
_SINCE = {"operational_start_date": "2000-01-01"}
_NEVER = 1e6  # the price of every soft limit that this system does not have
_SOFT_LIMITS = (
    "evaporation_violation",
    "filling_target_violation",
    "generation_violation_below",
    "outflow_violation_above",
    "outflow_violation_below",
    "storage_violation_below",
    "turbined_violation_below",
    "water_withdrawal_violation",
)
_NEARLY_FREE = 1e-6  # cobre wants a price on spill and on transfers


def common_case(months: int) -> Case:
    case = brazil(DATA / "brazil-4", months)
    return replace(
        case,
        horizon=replace(case.horizon, discount_rate=0.0),
        shedding=(replace(case.shedding[1], share=1.0),),
    )


def write_cobre_case(case: Case, folder: Path, seconds: float, threads: int, selection: str | None) -> None:
    method = {"cut_selection": {"selection": {"method": selection}}} if selection else {}
    files = _system(case) | {
        "config.json": {
            "training": {
                "selection": {"method": "sampled", "forward_passes": threads},
                "stopping_rules": [
                    {"type": "time_limit", "seconds": seconds},
                    {"type": "iteration_limit", "limit": 5000},
                ],
                "scenario_source": {
                    "seed": 1,
                    "inflow": {"scheme": "in_sample"},
                    "openings": {"source": "file"},
                },
                **method,
            },
            "simulation": {"enabled": False},
        },
        "stages.json": _stages(case),
    }
    shutil.rmtree(folder, ignore_errors=True)
    for name, content in (files | _futures(case)).items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pd.DataFrame):
            whole = {
                name: "int32" if name.endswith("_id") else "uint32" for name in content.select_dtypes(int)
            }
            content.astype(whole).to_parquet(path, index=False, compression="zstd")
        else:
            path.write_text(json.dumps(content, default=float))


def _system(case: Case) -> dict[str, Any]:
    bus = {row.bus: number for number, row in enumerate(case.buses)}

    def rows(name: str, records: list[dict[str, Any]]) -> dict[str, Any]:
        return {name: [{"id": at, "name": f"{name}{at}", **_SINCE, **row} for at, row in enumerate(records)]}

    def turbines(most: float) -> dict[str, float]:
        return {
            "min_generation_mw": 0,
            "max_generation_mw": most,
            "min_turbined_m3s": 0,
            "max_turbined_m3s": most,
        }

    constant = {"start_stage_id": 0, "model": "constant_productivity", "productivity_mw_per_m3s": 1.0}
    return {
        "system/buses.json": rows("buses", [{} for _ in bus]),
        "system/thermals.json": rows(
            "thermals",
            [
                {
                    "bus_id": bus[unit.bus],
                    "cost_per_mwh": unit.variable_cost_per_mwh,
                    "generation": {"min_mw": unit.min_mw, "max_mw": unit.max_mw},
                }
                for unit in case.thermal
            ],
        ),
        "system/lines.json": rows(
            "lines",
            [
                {
                    "source_bus_id": bus[link.from_bus],
                    "target_bus_id": bus[link.to_bus],
                    "capacity": {"direct_mw": link.limit_mw, "reverse_mw": link.reverse_limit_mw},
                }
                for link in case.dc_links
            ],
        ),
        "system/hydros.json": rows(
            "hydros",
            [
                {
                    "reservoir": {"min_storage_hm3": 0, "max_storage_hm3": plant.max_volume_hm3},
                    "outflow": {"min_outflow_m3s": 0},
                    "generation": {"model": "constant_productivity", **turbines(plant.max_mw)},
                    "unit_groups": [
                        {"id": 0, "name": "all", "bus_id": bus[plant.bus], **turbines(plant.max_mw)}
                    ],
                }
                for plant in case.hydro
            ],
        ),
        "system/hydro_production_models.json": {
            "production_models": [
                {"hydro_id": at, "selection_mode": "stage_ranges", "stage_ranges": [constant]}
                for at in range(len(case.hydro))
            ]
        },
        "initial_conditions.json": {
            "storage": [
                {"hydro_id": at, "value_hm3": p.initial_volume_hm3} for at, p in enumerate(case.hydro)
            ],
            "filling_storage": [],
        },
        "penalties.json": {
            "bus": {
                "deficit_segments": [{"cost": case.shedding[0].price_per_mwh}],
                "excess_cost": case.penalties.surplus_per_mwh,
            },
            "line": {"exchange_cost": _NEARLY_FREE},
            "hydro": {f"{name}_cost": _NEVER for name in _SOFT_LIMITS}
            | {f"{name}_cost": _NEARLY_FREE for name in ("spillage", "turbined", "diversion")},
            "non_controllable_source": {"curtailment_cost": _NEARLY_FREE},
        },
    }


def _stages(case: Case) -> dict[str, Any]:
    horizon = case.horizon
    days = [f"{horizon.time_of(hour):%Y-%m-%d}" for hour in horizon.boundaries]
    return {
        "policy_graph": {"type": "finite_horizon", "annual_discount_rate": 0.0},
        "stages": [
            {
                "id": period,
                "start_date": days[period],
                "end_date": days[period + 1],
                "blocks": [{"id": 0, "name": "all", "hours": hours}],
                "num_openings": len(case.scenarios) if period else 1,
            }
            for period, hours in enumerate(np.diff(horizon.boundaries).tolist())
        ],
    }


def _futures(case: Case) -> dict[str, pd.DataFrame]:
    """cobre takes each draw as its distance from the mean, in standard deviations."""
    stages, bus = Stages(case, "independent"), {row.bus: number for number, row in enumerate(case.buses)}
    inflows = np.array([stages.mean_inflows_m3s(each) for each in case.scenarios])
    mean, deviation = inflows.mean(axis=0), np.maximum(inflows.std(axis=0), 1.0)
    noise = (inflows - mean) / deviation
    return {
        "scenarios/inflow_seasonal_stats.parquet": pd.DataFrame(
            [(lake, at, mean[at, lake], deviation[at, lake]) for at, lake in np.ndindex(mean.shape)],
            columns=["hydro_id", "stage_id", "mean_m3s", "std_m3s"],
        ),
        "scenarios/noise_openings.parquet": pd.DataFrame(
            [(at, draw, lake, value) for (draw, at, lake), value in np.ndenumerate(noise) if at or not draw],
            columns=["stage_id", "opening_index", "entity_index", "value"],
        ),
        "scenarios/load_seasonal_stats.parquet": pd.DataFrame(
            [
                (
                    at,
                    period,
                    sum(d.peak_mw * case.profiles[d.profile][hour] for d in case.loads if d.bus == name)
                    + 0.0,
                    0.0,
                )
                for name, at in bus.items()
                for period, hour in enumerate(case.horizon.boundaries[:-1])
            ],
            columns=["bus_id", "stage_id", "mean_mw", "std_mw"],
        ),
    }


def climb_of_headrace(case: Case, seconds: float, workers: int) -> Climb:
    shutil.rmtree(out := RECORDS / "policy-beside-cobre", ignore_errors=True)
    started, climb = time.monotonic(), Climb()
    headrace.train_policy(
        case,
        out,
        gap=0.0,
        time_limit=seconds / 0.7,  # the rest goes on simulating
        workers=workers,
        on_progress=lambda now: climb.append((time.monotonic() - started, now.lower_bound or 0.0)),
    )
    return climb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", required=True)
    parser.add_argument("--months", type=int, default=12)
    parser.add_argument("--seconds", type=float, default=30.0, help="for each to train")
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    case, folder = common_case(args.months), RECORDS / "cobre"
    climbs = {"Headrace": climb_of_headrace(case, args.seconds, args.workers)}
    for selection in None, "level1":
        write_cobre_case(case, folder, args.seconds, args.workers, selection)
        command = [args.python, "-c", _RUN, str(folder), str(args.workers)]
        printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        climbs[f"cobre, {selection or 'all cuts'}"] = json.loads(printed.splitlines()[-1])
    common = min(max(bound for _, bound in climb) for climb in climbs.values())
    for name, climb in climbs.items():
        times = (next(at for at, bound in climb if bound >= share * common) for share in (0.99, 0.999, 1.0))
        print(
            f"{name:16} best bound {max(bound for _, bound in climb):,.0f}; "
            + "99% of the lowest of those in {:.1f} s, 99.9% in {:.1f} s, all of it in {:.1f} s".format(
                *times
            )
        )


if __name__ == "__main__":
    main()
