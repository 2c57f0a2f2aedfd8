"""`headrace advance`: write the case that starts from the state that some results reach."""

import argparse
from pathlib import Path

from headrace.cli.options import Subparsers, add_case_argument
from headrace.cli.terminal import count, plain
from headrace.cli.values import whole_number
from headrace.errors import Fault, InputError


def add_parser(subparsers: Subparsers) -> None:
    purpose = "write the case that starts at a later time, from the state that results reach then"
    parser = subparsers.add_parser("advance", help=purpose, description=f"{purpose.capitalize()}.")
    add_case_argument(parser)
    add = parser.add_argument
    add("results", type=Path, metavar="RESULTS", help="a results folder of this case, or of its first hours")
    add("--to", required=True, metavar="TIME", help="the new start, such as 2030-01-08T00:00")
    add("folder", type=Path, metavar="DIR", help="a new or empty folder")
    add("--scenario", metavar="NAME", help="the one that was lived; needed once the scenarios have parted")
    add(
        "--volume",
        type=_volume,
        action="append",
        default=[],
        metavar="NAME=HM3",
        help="a reservoir's measured volume, in place of the planned one; may be repeated",
    )
    add(
        "--measured",
        type=Path,
        metavar="FILE",
        help="measured levels of any stores: the columns store, level",
    )
    add(
        "--first-stage-periods",
        type=whole_number(0),
        metavar="N",
        help="of the new case (default: what is left of the first stage, or else the period under way)",
    )
    parser.set_defaults(run=run)


def _volume(text: str) -> tuple[str, float]:
    name, _, number = text.rpartition("=")
    try:
        if name.strip():
            return name.strip(), float(number)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not NAME=HM3, such as Upper=120.5")


def run(args: argparse.Namespace) -> None:
    from headrace.planning.rolling.advance import advance

    names = [name for name, _ in args.volume]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError([Fault("volume", f"the level of {repeated[0]!r} is given twice")])
    horizon = advance(
        args.case,
        args.results,
        args.to,
        args.folder,
        scenario=args.scenario,
        volumes=dict(args.volume),
        measured=args.measured,
        first_stage_periods=args.first_stage_periods,
    ).horizon
    length = f"{count(horizon.hours, 'hour')} in {count(horizon.periods, 'period')}"
    print(f"Wrote {plain(args.folder)}: {length} from {horizon.start:%Y-%m-%d %H:%M}.")
    print(f"Its first stage has {count(horizon.first_stage_hours, 'hour')}.")
