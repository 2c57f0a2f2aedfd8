"""Writes a trained policy. policy.json goes first and comes back last, so a folder with it is whole."""

from dataclasses import asdict, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.contracts.policy import TrainedPolicy
from headrace.contracts.stages import Stages
from headrace.contracts.stores import terminal_cuts
from headrace.contracts.study import Iteration
from headrace.results.figures import relative_gap
from headrace.results.policy.reader import FORMAT
from headrace.results.policy.report import write_policy_report
from headrace.results.policy.system import assets_of, calendar_of, period_digests, stores_of
from headrace.results.sheets import write_json, write_sheet


def write_policy(policy: TrainedPolicy, out: Path) -> None:
    (out / "policy.json").unlink(missing_ok=True)
    cuts = policy.cuts
    columns = {
        f"{part}_{at}": values
        for part, table in (("price", cuts.prices), ("state", cuts.state))
        for at, values in enumerate(table.T)
    }
    pd.DataFrame({"stage": cuts.stage, "cost": cuts.cost, **columns}).to_parquet(
        out / "cuts.parquet", compression="zstd"
    )
    write_json(_system(policy), out / "system.json")
    summary, values, paths = _summary(policy), _water_values(policy), _paths(policy)
    write_sheet(values.drop(columns="at"), out / "water_values.csv")
    paths.to_parquet(out / "paths.parquet", compression="zstd")
    names = [field.name for field in fields(Iteration) if field.name != "coupling_violation_hm3"]
    iterations = pd.DataFrame(map(asdict, policy.iterations), columns=names)
    write_sheet(iterations, out / "iterations.csv")
    write_policy_report(policy.stages, summary, values, paths, iterations, out / "report.html")
    write_json(summary, out / "policy.json")


def _summary(policy: TrainedPolicy) -> dict[str, Any]:
    case, cost = policy.stages.case, policy.cost
    summary = {
        "format": FORMAT,
        "case": case.name,
        "status": policy.status,
        "lower_bound": policy.lower_bound,
        "simulated_cost": cost.mean,
        "simulated_low": cost.low,
        "simulated_high": cost.high,
        "simulated_paths": cost.samples,
        "gap": relative_gap(policy.lower_bound, cost.high),
        "target_gap": policy.options.gap,
        "iterations": policy.passes,
        "cuts": len(policy.cuts),
        "scenarios": len(case.scenarios),
        "inflow_model": policy.stages.inflow_model,
        "repeats": case.policy.repeat,
        "coupling": policy.options.coupling,
        "seed": policy.options.seed,
        "notes": list(policy.notes),
        "seconds": policy.seconds,
        "version": version("headrace"),
    }
    if policy.objective_bound is not None:
        risk = {"cvar_level": case.policy.cvar_level, "cvar_weight": case.policy.cvar_weight}
        summary |= {"objective_bound": policy.objective_bound, "risk": risk}
    if policy.comparison is not None:
        summary["extra_cost_of"] = asdict(policy.comparison)
    return summary


def _system(policy: TrainedPolicy) -> dict[str, Any]:
    stages, case = policy.stages, policy.stages.case
    names = stages.stores.river.names
    return {
        "calendar": calendar_of(case),
        "discount_rate": case.horizon.discount_rate,
        "stores": stores_of(case),
        "remembering": {names[node]: stages.usual_m3s[:, node].tolist() for node in stages.remembering},
        "following": stages.following.tolist(),
        "factor": stages.factor.tolist(),
        "periods": period_digests(stages, str(policy.options.coupling)),
        "assets": assets_of(case),
    }


def _water_values(policy: TrainedPolicy) -> pd.DataFrame:
    """The slope of the cost-to-go along each store, in the period's own money. `at` is the store's place."""
    stages, horizon, rows = policy.stages, policy.stages.case.horizon, []
    stores = stores_of(stages.case)
    for period, median in enumerate(policy.median_states()):
        cuts = policy.cuts[policy.cuts.stage == stages.following[period]]
        for at, levels in stages.levels.items():
            states = np.tile(median, (len(levels), 1))
            states[:, at] = levels
            above = states + 1e-9 * stages.stores.span[at] * (np.arange(stages.size) == at)  # one more unit
            if len(cuts):
                values = cuts.prices[(cuts.cost - above @ cuts.prices.T).argmax(axis=1), at]
                values = values * stages.factor[period] / horizon.discounts[period]
            else:
                values = _end_values(stages, at, above)
            rows += [
                (stores[at]["name"], period + 1, level, value + 0.0, stores[at]["unit"], at)
                for level, value in zip(states[:, at], values, strict=True)
            ]
    return pd.DataFrame(rows, columns=["store", "period", "level", "value", "unit", "at"]).sort_values(
        "store", kind="stable"
    )


def _end_values(stages: Stages, at: int, states: Floats) -> Floats:
    """What one more unit of a store is worth when the horizon ends: the case's own terminal terms."""
    case, stores, level = stages.case, stages.stores, states[:, at]
    river, penalties = stores.river, case.penalties
    targets = [
        *((node.terminal_volume_hm3, penalties.terminal_shortfall_per_hm3) for node in river.nodes),
        *((row.terminal_mwh, penalties.storage_shortfall_per_mwh) for row in case.storage),
        *((row.terminal_mmbtu, penalties.gas_curtailment_per_mmbtu) for row in case.gas_storage),
        *((0.0, 0.0) for _ in case.gas_contracts),
        *((row.terminal_mmbtu, penalties.gas_curtailment_per_mmbtu) for row in case.fuel_stocks),
        *((0.0, 0.0) for _ in stores.sums.rows),
    ]
    values = np.where(level < targets[at][0], float(targets[at][1]), 0.0)
    if at >= stores.constraints.start:
        sums, own = stores.sums, at - stores.constraints.start
        values += sums.penalty[own] * (1.0 * (level < sums.sure_min[own]) - (level > sums.sure_max[own]))
    if case.terminal_cuts:
        costs, prices = terminal_cuts(case, stores)
        highest = (costs - states[:, : stores.size] @ prices.T).argmax(axis=1)
        values += prices[highest, at]
    if at < len(river.nodes):
        stored_mwh = (states[:, stores.reservoirs] - np.maximum(river.min_hm3, 0.0)) @ river.mwh_per_hm3
        for name, held, per_hm3 in ((river.names[at], level, 1.0), (None, stored_mwh, river.mwh_per_hm3[at])):
            curve = [row for row in case.terminal_values if row.reservoir == name]
            values += per_hm3 * np.array(
                [max((r.value_per_unit for r in curve if each < r.up_to), default=0.0) for each in held]
            )
    return values


def _paths(policy: TrainedPolicy) -> pd.DataFrame:
    """A row for each period of each simulated path."""
    stages, paths, periods = policy.stages, policy.paths, policy.stages.case.horizon.periods
    row = np.arange(len(paths.cost))
    figures = {name: values for name, values in vars(paths).items() if name != "states"}
    levels = {
        f"level_{at}": paths.states[:, at]
        for at in np.flatnonzero(stages.stores.span[: stages.stores.linepack.start])
    }
    return pd.DataFrame(figures | levels, dtype=np.float32).assign(
        path=row // periods + 1, period=row % periods + 1
    )
