"""`headrace audit`: recheck a results folder against its case."""

import argparse
from pathlib import Path

from headrace.cli.changes import add_change_options
from headrace.cli.options import Subparsers, add_case_argument, add_policy_option, valued_case
from headrace.cli.terminal import plain
from headrace.errors import HeadraceError


def add_parser(subparsers: Subparsers) -> None:
    purpose = "recheck results hour by hour, independently of the solver"
    parser = subparsers.add_parser("audit", help=purpose, description=f"{purpose.capitalize()}.")
    add_case_argument(parser)
    parser.add_argument("folder", metavar="DIR", type=Path, help="the results folder")
    add_change_options(parser)
    add_policy_option(parser, "the policy that `solve` was given, if any")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from headrace.results.audit import audit
    from headrace.results.changes import Changes

    if not (args.settings or args.hours) and str(changes := Changes.read(args.folder)):
        print(f"The case is changed as it was for this run: {plain(changes)}")
        args.settings, args.hours = changes.settings.items(), changes.hours
    report = audit(valued_case(args), args.folder)
    print(*map(plain, str(report).split("\n")), sep="\n")
    if not report.passed:
        raise HeadraceError("the results did not pass the audit")
