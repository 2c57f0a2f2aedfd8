"""`headrace solve`: plan a case."""

import argparse

from headrace.cli.options import Subparsers, add_case_argument, add_study_options, open_runner, study_options


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "solve",
        help="plan a case: an audited schedule and a proven gap",
        description="Plan a case. Run again with the same input and DIR, it resumes.",
    )
    add_case_argument(parser)
    add_study_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from headrace.case.reader import read_case
    from headrace.cli.summary import print_summary
    from headrace.contracts.study import StudyInterrupted

    try:
        with open_runner(args) as runner:
            runner(read_case(args.case), study_options(args), args.out)
    except StudyInterrupted as interruption:
        if interruption.written:
            print_summary(args.out)
        raise
    print_summary(args.out)
