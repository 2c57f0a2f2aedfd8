"""`headrace simulate`: operate scenarios hour by hour under a policy."""

import argparse
from pathlib import Path

from headrace.cli.changes import changed_case
from headrace.cli.options import Subparsers, add_case_argument, add_study_options, open_runner, study_options


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "simulate",
        help="operate a case's scenarios hour by hour under a policy",
        description="Operate each scenario under a policy, seeing nothing beyond the current period. "
        "--gap is how near each period's schedule must be to its best.",
    )
    add_case_argument(parser)
    parser.add_argument("policy", type=Path, metavar="POLICY", help="a folder written by `headrace policy`")
    add_study_options(parser, without=("--time-limit", "--coupling", "--dual"))
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from headrace.cli.summary import print_summary
    from headrace.coordinator.runtime.purpose import Simulation
    from headrace.results.policy.reader import Policy

    simulation = Simulation(Policy(args.policy))
    with open_runner(args) as runner:
        runner(changed_case(args), study_options(args), args.out, purpose=simulation)
    print_summary(args.out)
