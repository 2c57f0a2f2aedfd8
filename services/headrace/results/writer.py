"""Writes a finished study, and calls it a success only once the written files have passed the audit."""

import math
import shutil
import time
from dataclasses import asdict, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from headrace.case.writer import write_scenarios
from headrace.contracts.study import FIRST_STAGE, Iteration, Plan
from headrace.errors import SolveError
from headrace.results.audit import Auditor
from headrace.results.claims import GAP_SLACK
from headrace.results.constraints import ConstraintLedger, refuse_if_unmet
from headrace.results.digest import Digest
from headrace.results.figures import cost_tolerance, relative_gap
from headrace.results.reader import FAILED_AUDIT, FORMAT
from headrace.results.replay import Replay
from headrace.results.report.hours import Hours
from headrace.results.report.page import write_report
from headrace.results.sheets import write_json, write_sheet
from headrace.results.stores import StoreLedger
from headrace.results.tables import write_schedule

_SHEETS = (
    "reservoirs",
    "gas_stores",
    "fuel_stocks",
    "soft_limits",
    "constraints",
    "decision",
    "daily",
    "bus_risk",
    "binding",
    "iterations",
    "waivers",
)


def write_results(plan: Plan, out: Path) -> None:
    """Replaces any earlier results in `out`. summary.json goes first and comes back last."""
    started = time.monotonic()
    _clear(out)
    write_scenarios(plan.case, plan.scenarios, out / "scenarios")
    for part in FIRST_STAGE, *(scenario.name for scenario in plan.scenarios):
        if (schedule := plan.load_schedule(part)) is not None and schedule.hours:
            write_schedule(plan.case, schedule, out / "schedule" / part)
        del schedule

    auditor, digest, ledger = (
        Auditor(plan.case, out, waivers=plan.waivers, prices_checked=False),
        Digest(plan.case),
        StoreLedger(plan.store_values),
    )
    own = ConstraintLedger(plan.horizon_prices)

    hours = Hours(plan.case)

    def observe(replay: Replay) -> None:
        digest.add(replay)
        ledger.add(replay)
        hours.add(replay)
        own.add(replay)

    auditor.check_schedules(plan.coupling, observe)
    summary = _summarise(plan, auditor.figures) if auditor.figures else {}
    columns = [field.name for field in fields(Iteration)]
    iterations = pd.DataFrame(map(asdict, plan.iterations), columns=columns)
    verdict = auditor.verdict(summary, iterations)
    if not verdict.passed:
        (out / FAILED_AUDIT).write_text(
            "".join(f"{found}\n" for found in verdict.violations), encoding="utf-8"
        )
        if plan.waivers:
            refuse_if_unmet(verdict.violations)
        raise SolveError(f"{verdict}\nThe schedule is kept in {out}, with every violation in {FAILED_AUDIT}.")

    sheets = ledger.sheets() | own.sheets()
    sheets |= digest.sheets(sheets["reservoirs"]) | {"iterations": iterations}
    if plan.waivers:
        sheets["waivers"] = auditor.waivers.sheet()
    for name, rows in sheets.items():
        write_sheet(rows, out / f"{name}.csv")
    if auditor.mispriced:  # the schedule is sound, so it is not thrown away
        summary["notes"].append(auditor.mispriced)
    else:
        summary["prices_checked"] = True
    summary["audit"] = {"passed": True, "hours_checked": verdict.hours_checked, "notes": list(verdict.notes)}
    summary["seconds"] = plan.seconds + time.monotonic() - started
    write_report(plan.case, summary, sheets, hours, out / "report.html")
    write_json(summary, out / "summary.json")


def _clear(out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    for file in "summary.json", "report.html", FAILED_AUDIT, *(f"{name}.csv" for name in _SHEETS):
        (out / file).unlink(missing_ok=True)
    for folder in out / "schedule", out / "scenarios":
        if folder.exists():
            shutil.rmtree(folder)


def _summarise(plan: Plan, figures: dict[str, Any]) -> dict[str, Any]:
    case, cap = plan.case, plan.lole_cap
    given = figures["first_stage_cost"] if plan.first_stage_held else 0.0
    lower_bound, objective_bound = given + plan.expected_cost_bound, given + plan.objective_bound
    lower_bound, objective_bound = _finite(lower_bound, plan), _finite(objective_bound, plan)
    gap = relative_gap(objective_bound, figures["objective"])
    missed = plan.status == "gap_reached" and gap > plan.options.gap + GAP_SLACK
    summary = {
        "format": FORMAT,
        "case": case.name,
        "status": "stalled" if missed else plan.status,
        "expected_cost": figures["expected_cost"],
        "lower_bound": lower_bound,
        "gap": gap,
        "target_gap": plan.options.gap,
        "objective_bound": objective_bound,
        **figures,
        "coupling": plan.coupling,
        "dual": plan.options.dual,
        "solver": plan.options.solver or "highs",
        "seed": case.uncertainty.seed if plan.options.seed is None else plan.options.seed,
        "version": version("headrace"),
        "notes": list(plan.notes),
    }
    if plan.solver_cost is not None:
        summary["solver_cost"] = solver_cost = float(given + plan.solver_cost)
        if abs(solver_cost - (cost := figures["expected_cost"])) > cost_tolerance(cost):
            summary["notes"].append(
                f"The solver puts this schedule's cost at {solver_cost:,.2f} and the audit at {cost:,.2f}, "
                "so the two models disagree. The audit's cost is reported; treat the bound with care."
            )
    if plan.first_stage_held:
        summary["first_stage_held"] = True
    if case.risk.cvar_weight:
        summary["risk"] = asdict(case.risk)
    if cap:
        summary["lole_cap"] = {
            "max_lole_h": case.reliability.max_lole_h,
            "met": bool(cap.met),
            "cost": figures["expected_cost"] - cap.uncapped_cost,
            "uncapped_cost": cap.uncapped_cost,
            "uncapped_lower_bound": _finite(cap.uncapped_lower_bound, plan),
            "uncapped_lole_h": cap.uncapped_lole_h,
        }
    return summary


def _finite(bound: float, plan: Plan) -> float:
    """With no bound from the search, one that always holds: only fuel can have a negative price."""
    if bound != -math.inf:
        return float(bound)
    case, least = plan.case, 0.0
    for unit in case.thermal:
        most_mmbtu_h = max(point.fuel_mmbtu_h for point in case.fuel_points if point.unit == unit.unit)
        for scenario in plan.scenarios:
            profiles = {**case.profiles, **scenario.profiles}
            factor = profiles[name] if (name := unit.fuel_price_profile) else np.ones(case.horizon.hours)
            earned = np.minimum(unit.fuel_price_per_mmbtu * factor, 0).sum() * most_mmbtu_h
            least += scenario.probability * float(earned)
    return least
