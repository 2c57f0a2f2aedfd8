"""`headrace state`: back up, restore and check a coordinator's studies, while it runs or not."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from headrace.cli.options import Subparsers
from headrace.cli.remote import add_setting, quieten_grpc
from headrace.cli.terminal import plain
from headrace.errors import HeadraceError

if TYPE_CHECKING:
    from headrace.coordinator.studies.store.store import StoreSettings


def add_store_arguments(group: "argparse._ActionsContainer") -> None:
    add_setting(
        group, "--state", "headrace-state", type=Path, metavar="DIR", help="studies (default: %(default)s)"
    )
    add_setting(group, "--database", metavar="URL", help="postgresql://..., in place of SQLite in --state")
    add_setting(
        group,
        "--storage",
        metavar="PLACE",
        help="a folder or s3://BUCKET/PREFIX for results (default: --state)",
    )


def store_settings(args: argparse.Namespace) -> "StoreSettings":
    from headrace.coordinator.studies.store.store import StoreSettings

    return StoreSettings(args.state, args.database, args.storage)


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "state",
        help="back up, restore and check a coordinator's studies",
        description="These open the coordinator's database and storage themselves. It may be running.",
    )
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    for name, text, folder in (
        ("backup", "copy every study into a new state folder", "a new or empty folder"),
        ("restore", "add the studies of a backup that are missing here", "a backup, or any state folder"),
        ("check", "hold every stored study to its checksums", None),
    ):
        command = actions.add_parser(name, help=text, description=text)
        if folder:
            command.add_argument("folder", type=Path, metavar="DIR", help=folder)
        add_store_arguments(
            command.add_argument_group("as for `headrace serve` (also HEADRACE_STATE and so on)")
        )
        command.set_defaults(run=run, action=name)


def run(args: argparse.Namespace) -> None:
    quieten_grpc()
    from headrace.coordinator.studies.store import transfer

    settings = store_settings(args)
    if args.action == "backup":
        tally = transfer.back_up(settings, args.folder)
        print(f"Backed up {_studies(tally.studies)} to {plain(str(args.folder))}")
    elif args.action == "restore":
        tally = transfer.restore(args.folder, settings)
        print(f"Restored {_studies(tally.studies)}; {tally.present:,} already there")
    else:
        tally = transfer.check(settings)
        print(f"Checked {_studies(tally.studies)}")
    if tally.faults:
        what = "damage was found" if args.action == "check" else "damaged studies were left out"
        raise HeadraceError("\n".join([f"{what}:", *tally.faults]))


def _studies(number: int) -> str:
    return f"{number:,} {'study' if number == 1 else 'studies'}"
