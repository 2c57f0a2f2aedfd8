"""`headrace compare`: a myopic winter against the two-stage plan."""

import argparse
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from headrace.cli.changes import changed_case
from headrace.cli.options import (
    Subparsers,
    add_case_argument,
    add_study_options,
    open_runner,
    study_options,
)
from headrace.cli.terminal import console, count, money, percent, plain
from headrace.cli.values import whole_number

if TYPE_CHECKING:
    from headrace.planning.comparison import Comparison

_LISTED_VOLUMES = 24  # with more rows than this, only the winter's end is shown


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "compare",
        help="what the two-stage plan saves over planning the winter alone",
        description="Score two plans on the same scenarios. Case 1 plans the winter on the forecast, with "
        "no value on leftover water. Case 2 plans the whole horizon. The options apply to each study.",
    )
    add_case_argument(parser)
    add_study_options(parser)
    parser.add_argument(
        "--winter-periods",
        type=whole_number(1),
        metavar="N",
        help="the periods that Case 1 plans alone (default: the first three months)",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from headrace.planning.comparison import run_comparison

    with open_runner(args) as runner:
        case = changed_case(args)
        comparison = run_comparison(case, args.out, study_options(args), runner, args.winter_periods)
    _print_winter(comparison)
    _print_scenarios(comparison)
    _print_sources(comparison.summary)
    _print_verdict(comparison.summary)
    console().print(f"\nResults  {plain(args.out)}", soft_wrap=True)


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Text in the first column, and figures in the rest."""
    from rich import box
    from rich.table import Table

    table = Table(headings[0], box=box.SIMPLE_HEAD, show_edge=False)
    for heading in headings[1:]:
        table.add_column(heading, justify="right")
    for row in rows:
        table.add_row(*map(plain, row))
    console().print(f"\n{title}", style="bold")
    console().print(table)


def _figures(cost: float, shed_mwh: float, shed_hours: float) -> list[str]:
    return [money(cost), f"{shed_mwh:,.2f}", f"{shed_hours:,.2f}".removesuffix(".00")]


def _print_winter(comparison: "Comparison") -> None:
    winter = comparison.summary["winter"]
    print_table(
        f"The winter that Case 1 plans for: {count(winter['periods'], 'period')}, on the forecast",
        ["", "Cost", "Shed MWh", "Shed hours"],
        [["Winter", *_figures(winter["expected_cost"], winter["eens_mwh"], winter["lole_h"])]],
    )
    volumes = comparison.winter_volumes
    if len(volumes) > _LISTED_VOLUMES:
        volumes = volumes[volumes["period"] == winter["periods"]]
    print_table(
        "Expected volume at the end of the period, hm3",
        ["Reservoir", "Last day", "Winter plan", "Case 1", "Case 2"],
        (
            [
                row["reservoir"],
                f"{row['time']:%Y-%m-%d}",
                *(f"{row[plan]:z,.3f}" for plan in ("winter", "myopic", "stochastic")),
            ]
            for row in volumes.to_dict("records")
        ),
    )


def _print_scenarios(comparison: "Comparison") -> None:
    for title, results in ("Case 1, myopic", comparison.myopic), ("Case 2, two-stage", comparison.stochastic):
        rows = [
            [
                row["name"],
                f"{row['probability']:.3f}",
                *_figures(row["cost"], row["shed_mwh"], row["shed_hours"]),
            ]
            for row in results.summary["scenarios"]
        ]
        rows.append(["Expected", "", *_figures(results.expected_cost, results.eens_mwh, results.lole_h)])
        rows.append(["  in the first stage", "", money(results.first_stage_cost)])
        rows.append(["  in penalties", "", money(sum(results.summary["penalties"].values()))])
        rows.append(["Lower bound", "", money(results.lower_bound)])
        print_table(
            f"{title}: the whole horizon, to a proven gap of {percent(results.gap)}",
            ["Scenario", "Probability", "Cost", "Shed MWh", "Shed hours"],
            rows,
        )


def _print_sources(summary: Mapping[str, Any]) -> None:
    savings = sorted(summary["saving_by_kind"].items(), key=lambda each: -each[1])
    if rows := [[kind.replace("_", " "), money(saving)] for kind, saving in savings if round(saving, 2)]:
        print_table("Where the difference comes from", ["Cost or penalty", "Case 1 less Case 2"], rows)


def _print_verdict(summary: Mapping[str, Any]) -> None:
    saving, share = summary["saving"], percent(abs(summary["saving_share"]))
    outcome = f"saves {money(saving)}" if saving >= 0 else f"costs {money(-saving)} more"
    span = f"the true saving is between {money(summary['least_saving'])} and {money(summary['most_saving'])}"
    console().print(f"\nCase 2 {outcome}, or {share} of Case 1's expected cost.", style="bold")
    if summary["exceeds_gaps"]:
        console().print(f"The difference exceeds the proven gaps: {span}.")
    else:
        console().print(f"The difference is within the proven gaps: {span}. A smaller --gap narrows that.")
