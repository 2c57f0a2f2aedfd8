"""`headrace evaluate`: score a plan's first stage on fresh scenarios."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from headrace.cli.changes import changed_case
from headrace.cli.compare import print_table
from headrace.cli.options import (
    Subparsers,
    add_case_argument,
    add_study_options,
    open_runner,
    study_options,
)
from headrace.cli.terminal import console, count, money, percent, plain
from headrace.cli.values import whole_number


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "evaluate",
        help="score a plan's first stage on scenarios that it never saw",
        description="Hold the first stage of a finished plan, and score it on fresh scenarios.",
        conflict_handler="resolve",  # four of the study options have other defaults here
    )
    add_case_argument(parser)
    add = parser.add_argument
    add("plan", type=Path, metavar="DIR", help="the results of `headrace solve` for this case")
    add_study_options(parser)
    add("--out", type=Path, metavar="OUT", help="an unfinished folder resumes (default: DIR-evaluation)")
    add("--scenarios", type=whole_number(2), metavar="N", help="fresh scenarios to draw (default: 30)")
    add("--seed", type=whole_number(0, 2**63 - 1), metavar="N", help="(default: the plan's, plus one)")
    add("--coupling", choices=("rule", "reservoir"), help="(default: the plan's)")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from headrace.planning.evaluation import run_evaluation
    from headrace.scenarios.source import LocalScenarioSource

    with open_runner(args) as runner:
        case = changed_case(args)
        evaluation = run_evaluation(
            case, args.plan, args.out, study_options(args), runner, LocalScenarioSource()
        )
    _print_figures(evaluation.summary)
    console().print(f"\nResults  {plain(evaluation.fresh.folder.parent)}", soft_wrap=True)


def _print_figures(summary: Mapping[str, Any]) -> None:
    planned, fresh = summary["in_sample"], summary["out_of_sample"]
    rows = []
    for label, key in ("Expected cost", "expected_cost"), ("EENS, MWh", "eens_mwh"), ("LOLE, h", "lole_h"):
        mean, low, high, worst = (money(fresh[key][figure]) for figure in ("mean", "low", "high", "worst"))
        rows.append([label, money(planned[key]), mean, f"{low} to {high}", worst])
    rows.append(["Proven gap", percent(planned["gap"]), percent(fresh["gap"])])
    print_table(
        f"The plan on its own {count(planned['scenarios'], 'scenario')}, and its first stage on "
        f"{summary['samples']} fresh ones (seed {summary['seed']})",
        ["", "Planned", "Fresh", f"{summary['confidence']:.0%} interval", "Worst fresh"],
        rows,
    )
    if not fresh["lole_h"]["worst"]:
        chance = 1 - (1 - summary["confidence"]) ** (1 / summary["samples"])
        console().print(
            f"\nNo fresh scenario sheds load. The chance of one that does may still be {chance:.0%}."
        )
