"""`headrace diff`: what changed between two results."""

import argparse
from pathlib import Path

from headrace.cli.options import Subparsers
from headrace.cli.terminal import console, count, money, percent, plain
from headrace.errors import Fault, InputError

_LISTED = 10


def add_parser(subparsers: Subparsers) -> None:
    purpose = "compare two results, and say whether the difference exceeds the proven gaps"
    parser = subparsers.add_parser("diff", help=purpose, description=f"{purpose.capitalize()}.")
    parser.add_argument("first", metavar="A", type=Path, help="a results folder")
    parser.add_argument("second", metavar="B", type=Path, help="another; each change is B less A")
    parser.add_argument("--html", type=Path, metavar="FILE.html", help="also write it as a page")
    parser.add_argument(
        "--all", action="store_true", help=f"list every change, not the {_LISTED} largest of a kind"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from rich import box
    from rich.table import Table

    from headrace.results.reader import Results
    from headrace.results.views.difference import Difference

    if args.html and args.html.suffix.lower() not in (".html", ".htm"):
        raise InputError([Fault(str(args.html), "the page's name must end in .html")])
    difference, screen = Difference(Results(args.first), Results(args.second)), console()
    for letter, each, changes in zip("AB", difference.both, difference.changes, strict=True):
        about = [
            each.summary["case"],
            changes,
            count(len(each.scenarios), "scenario"),
            f"gap {percent(each.gap)}",
        ]
        screen.print(plain(f"{letter}  {each.folder}: {', '.join(filter(None, about))}"), soft_wrap=True)
    for heading, rows in difference.tables.items():
        table = Table(heading, box=box.SIMPLE_HEAD, show_edge=False)
        for column in rows:
            table.add_column(str(column), justify="right")
        listed = rows if args.all else rows.head(_LISTED)
        for name, a, b, change in listed.itertuples():
            change = round(change, 2) + 0.0
            table.add_row(plain(name), money(a), money(b), "+" * (change > 0) + money(change))
        if len(rows) > len(listed):
            table.add_row(f"and {len(rows) - len(listed):,} more")
        screen.print()
        screen.print(table)
    screen.print()
    for caution in difference.cautions:
        screen.print(caution, style="yellow")
    for verdict in difference.verdicts:
        screen.print(str(verdict), style="bold")
    if args.html:
        from headrace.results.views.difference_page import write_page

        args.html.parent.mkdir(parents=True, exist_ok=True)
        write_page(difference, args.html)
        screen.print(f"\nPage  {plain(args.html)}", soft_wrap=True)
