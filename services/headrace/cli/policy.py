"""`headrace policy`: train a policy that does not know the future."""

import argparse
from pathlib import Path

from headrace.cli.options import Subparsers, add_case_argument, add_study_options, sigterm_as_interrupt


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "policy",
        help="train water and gas values for a future that is not known",
        description="Train a cost-to-go for every store. Run again with the same input and DIR, it resumes.",
    )
    add_case_argument(parser)
    add_study_options(parser, ("--out", "--gap", "--time-limit", "--workers", "--seed", "--coupling"))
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
    from headrace.cli.display import progress_display
    from headrace.cli.summary import print_policy
    from headrace.planning.policies import train_policy

    with sigterm_as_interrupt(), progress_display() as on_progress:
        policy = train_policy(
            args.case,
            args.out,
            gap=args.gap,
            time_limit=args.time_limit,
            workers=args.workers,
            seed=args.seed,
            coupling=args.coupling,
            inflow_model=args.inflow_model,
            start_from=args.start_from,
            on_progress=on_progress,
        )
    print_policy(policy.summary, args.out)
