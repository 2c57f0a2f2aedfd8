"""Prints a finished study's figures on stdout."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.table import Table

from headrace.cli.terminal import console, count, duration, money, percent, plain
from headrace.results.findings import SOFT_LIMIT_LABELS, WAIVER_LABELS, WAIVER_UNITS

_LISTED_SCENARIOS = 20
_OUTCOMES = {
    "gap_reached": ("The gap was reached.", "bold green"),
    "time_limit": ("The time limit came before the gap was reached.", "bold yellow"),
    "simulated": (
        "The policy was simulated. Its gap includes the cost of not knowing the future.",
        "bold green",
    ),
    "stalled": ("The search stalled before the gap was reached.", "bold yellow"),
}


def print_summary(folder: Path) -> None:
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    screen = console()
    outcome, style = _OUTCOMES[summary["status"]]
    screen.print(f"\n{outcome} The schedule passed the audit.\n", style=style)
    screen.print(_figures(summary))
    if len(summary["scenarios"]) > 1:
        screen.print(_scenarios(summary["scenarios"]))
    else:
        screen.print()
    if "waivers" in summary:
        screen.print(
            "No schedule keeps every hard limit. These gave way; waivers.csv says where and when.",
            style="yellow",
        )
        screen.print(_waivers(summary["waivers"]))
    charges = summary.get("costs", {}) | summary.get("penalties", {})
    missed = {kind: charges[kind] for kind in SOFT_LIMIT_LABELS if charges.get(kind, 0) >= 0.5}
    if missed and (folder / "soft_limits.csv").exists():
        screen.print("Some soft limits on water were missed; soft_limits.csv lists them.")
        screen.print(_soft_limits(missed))
    if (paid := charges.get("constraint_violation", 0)) >= 0.5:
        screen.print(
            f"Missing your own constraints costs {money(paid)}; constraints.csv lists the windows.\n"
        )
    for note in summary.get("notes", ()):
        screen.print(f"Note: {plain(note)}\n", style="yellow")
    screen.print(f"Results  {plain(folder)}\nReport   {plain(folder / 'report.html')}", soft_wrap=True)


def print_policy(folder: Path) -> None:
    summary = json.loads((folder / "policy.json").read_text(encoding="utf-8"))
    screen, (outcome, style) = console(), _OUTCOMES[summary["status"]]
    screen.print(f"\n{outcome}\n", style=style)
    table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
    table.add_column()
    table.add_column(justify="right", style="bold")
    table.add_row("Lower bound", money(summary["lower_bound"]))
    table.add_row("Simulated cost", money(summary["simulated_cost"]))
    table.add_row(
        "  its 95% limits", f"{money(summary['simulated_low'])} to {money(summary['simulated_high'])}"
    )
    if "objective_bound" in summary:
        table.add_row("Bound with risk aversion", money(summary["objective_bound"]))
    for key, label in (("perfect_foresight", "Perfect foresight"), ("mean_inflows", "Re-planning on means")):
        if extra := summary.get("extra_cost_of", {}).get(key):
            table.add_row(f"{label} adds", f"{money(extra['low'])} to {money(extra['high'])}")
    table.add_row("Iterations", f"{summary['iterations']:,}")
    table.add_row("Time", duration(summary["seconds"]))
    screen.print(table)
    for note in summary["notes"]:
        screen.print(f"\nNote: {plain(note)}", style="yellow")
    screen.print(f"\nPolicy  {plain(folder)}\nReport  {plain(folder / 'report.html')}", soft_wrap=True)


def _figures(summary: Mapping[str, Any]) -> Table:
    table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
    table.add_column()
    table.add_column(justify="right", style="bold")
    table.add_row("Status", summary["status"])
    table.add_row("Expected cost", money(summary["expected_cost"]))
    table.add_row("Lower bound", money(summary["lower_bound"]))
    if summary.get("objective", summary["expected_cost"]) != summary["expected_cost"]:
        table.add_row("Risk-weighted cost", money(summary["objective"]))
        table.add_row("Its lower bound", money(summary["objective_bound"]))
    table.add_row("Proven gap", percent(summary["gap"]))
    table.add_row("First-stage cost", money(summary["first_stage_cost"]))
    table.add_row("Energy not served (EENS)", f"{summary['eens_mwh']:,.1f} MWh")
    table.add_row("Loss of load (LOLE)", f"{summary['lole_h']:,.2f} h")
    if summary["lole_h"] and "short_h" in summary:
        table.add_row("  when truly short", f"{summary['short_h']:,.2f} h")
        table.add_row("  energy shed then", f"{summary['short_mwh']:,.1f} MWh")
    if summary.get("loss_mwh"):
        table.add_row("Lost in transmission", f"{summary['loss_mwh']:,.1f} MWh")
    if summary.get("co2_t"):
        table.add_row("CO2 emitted", f"{summary['co2_t']:,.1f} t")
    table.add_row("Time", duration(summary["seconds"]))
    return table


def _waivers(waivers: Mapping[str, Mapping[str, float]]) -> Table:
    table = Table("Waived", box=box.SIMPLE_HEAD)
    for heading in ("Expected amount", "Expected charge"):
        table.add_column(heading, justify="right")
    for kind, waiver in waivers.items():
        if amount := waiver["expected_amount"]:
            table.add_row(
                WAIVER_LABELS[kind], f"{amount:,.6g} {WAIVER_UNITS[kind]}", money(amount * waiver["price"])
            )
    return table


def _soft_limits(charges: Mapping[str, float]) -> Table:
    table = Table("Missed", box=box.SIMPLE_HEAD)
    table.add_column("Expected charge", justify="right")
    for kind, charge in charges.items():
        table.add_row(SOFT_LIMIT_LABELS[kind], money(charge))
    return table


def _scenarios(scenarios: Sequence[Mapping[str, Any]]) -> Table:
    table = Table("Scenario", box=box.SIMPLE_HEAD)
    short = ["short_hours"] * any(each["shed_hours"] and "short_hours" in each for each in scenarios)
    for heading in ("Probability", "Cost", "Shed MWh", "Shed hours", *["Short hours"] * len(short)):
        table.add_column(heading, justify="right")
    for scenario in scenarios[:_LISTED_SCENARIOS]:
        table.add_row(
            plain(scenario["name"]),
            f"{scenario['probability']:.3f}",
            money(scenario["cost"]),
            f"{scenario['shed_mwh']:,.1f}",
            f"{scenario['shed_hours']:,.0f}",
            *(f"{scenario[key]:,.0f}" for key in short),
        )
    if (unlisted := len(scenarios) - _LISTED_SCENARIOS) > 0:
        table.caption = f"and {count(unlisted, 'more scenario')} in summary.json"
    return table
