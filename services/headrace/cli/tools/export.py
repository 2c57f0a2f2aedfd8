"""`headrace export`: results as one workbook."""

import argparse
from pathlib import Path

from headrace.cli.options import Subparsers
from headrace.cli.terminal import plain
from headrace.errors import Fault, InputError


def add_parser(subparsers: Subparsers) -> None:
    purpose = "write results as one workbook"
    parser = subparsers.add_parser("export", help=purpose, description=f"{purpose.capitalize()}.")
    parser.add_argument("folder", metavar="DIR", type=Path, help="the results folder")
    parser.add_argument("file", metavar="FILE.xlsx", type=Path, help="the workbook")
    hours = parser.add_mutually_exclusive_group()
    hours.add_argument(
        "--scenario",
        action="append",
        metavar="NAME",
        help="whose hours to include; may be repeated (default: all, or in a large study the likeliest)",
    )
    hours.add_argument("--no-hours", action="store_true", help="leave out the hourly schedule")
    parser.add_argument("--overwrite", action="store_true", help="replace the file, if it exists")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from headrace.results.reader import Results
    from headrace.results.views.workbook import write_workbook

    results = Results(args.folder)
    if args.file.suffix.lower() != ".xlsx":
        raise InputError([Fault(str(args.file), "the workbook's name must end in .xlsx")])
    if args.file.exists() and not args.overwrite:
        raise InputError([Fault(str(args.file), "exists already; --overwrite replaces it")])
    args.file.parent.mkdir(parents=True, exist_ok=True)
    notes = write_workbook(results, args.file, [] if args.no_hours else args.scenario)
    print(f"Wrote {plain(args.file)}.", *map(plain, notes), sep="\n")
