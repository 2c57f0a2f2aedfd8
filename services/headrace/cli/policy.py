"""`headrace policy`: train a policy that does not know the future."""

import argparse
from pathlib import Path

from headrace.cli.changes import changed_case
from headrace.cli.options import Subparsers, add_case_argument, add_study_options, open_runner, study_options


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "policy",
        help="train water and gas values for a future that is not known",
        description="Train a cost-to-go for every store. Run again with the same input and DIR, it resumes.",
    )
    add_case_argument(parser)
    add_study_options(parser, without=("--scenarios", "--dual", "--solver"))
    parser.add_argument(
        "--inflow-model",
        choices=("independent", "autoregressive"),
        default="independent",
        help="whether a period's inflows depend on the last one's (default: independent)",
    )
    parser.add_argument(
        "--start-from", type=Path, metavar="POLICY", help="keep this policy's cuts where they still hold"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from headrace.cli.summary import print_policy
    from headrace.coordinator.runtime.purpose import Training
    from headrace.results.policy.reader import Policy

    training = Training(args.inflow_model, args.start_from and Policy(args.start_from))
    with open_runner(args) as runner:
        runner(changed_case(args), study_options(args), args.out, purpose=training)
    print_policy(args.out)
