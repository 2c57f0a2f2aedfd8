"""`headrace simulate`: operate scenarios hour by hour under a policy."""

import argparse
from pathlib import Path

from headrace.cli.options import Subparsers, add_case_argument, add_study_options, sigterm_as_interrupt


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "simulate",
        help="operate a case's scenarios hour by hour under a policy",
        description="Operate each scenario under a policy, seeing nothing beyond the current period. "
        "--gap is how near each period's schedule must be to its best.",
    )
    add_case_argument(parser)
    parser.add_argument("policy", type=Path, metavar="POLICY", help="a folder written by `headrace policy`")
    add_study_options(parser, ("--out", "--gap", "--workers", "--scenarios", "--seed"))
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from headrace.cli.display import progress_display
    from headrace.cli.summary import print_summary
    from headrace.planning.policies import simulate

    with sigterm_as_interrupt(), progress_display() as on_progress:
        simulate(
            args.case,
            args.policy,
            args.out,
            gap=args.gap,
            workers=args.workers,
            scenarios=args.scenarios,
            seed=args.seed,
            on_progress=on_progress,
        )
    print_summary(args.out)
