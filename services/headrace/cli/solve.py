"""`headrace solve`: plan a case."""

import argparse

from headrace.cli.options import (
    Subparsers,
    add_case_argument,
    add_policy_option,
    add_study_options,
    open_runner,
    study_options,
    valued_case,
)


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "solve",
        help="plan a case: an audited schedule and a proven gap",
        description="Plan a case. Run again with the same input and DIR, it resumes.",
    )
    add_case_argument(parser)
    add_study_options(parser)
    add_policy_option(parser, "value what is left at the end by this policy, in place of terminal targets")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from headrace.cli.summary import print_summary
    from headrace.contracts.study import StudyInterrupted

    try:
        with open_runner(args) as runner:
            runner(valued_case(args), study_options(args), args.out)
    except StudyInterrupted as interruption:
        if interruption.written:
            print_summary(args.out)
        raise
    print_summary(args.out)
