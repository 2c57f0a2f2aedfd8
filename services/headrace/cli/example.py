"""`headrace example`: write a bundled case out for editing."""

import argparse
import shlex
from pathlib import Path

from headrace.cli.options import Subparsers
from headrace.cli.terminal import plain


def add_parser(subparsers: Subparsers) -> None:
    purpose = "write a bundled case out for editing"
    parser = subparsers.add_parser("example", help=purpose, description=f"{purpose.capitalize()}.")
    parser.add_argument("name", metavar="NAME", help="two-lakes, six-bus, six-bus-storage or ieee118")
    parser.add_argument("folder", metavar="DIR", type=Path, help="a new or empty folder")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from headrace.case.examples import write_example

    write_example(args.name, args.folder)
    folder = plain(shlex.quote(str(args.folder)))
    print(f"Wrote {args.name} to {folder}. Edit its tables, then run:")
    print(f"  headrace check {folder}\n  headrace solve {folder} --out results")
