"""`headrace import`: make a case from another tool's files, or add them to one."""

import argparse
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from headrace.case import limits
from headrace.cli.check import describe
from headrace.cli.options import Subparsers, whole_number
from headrace.cli.terminal import plain
from headrace.errors import Fault, InputError

if TYPE_CHECKING:
    from headrace.case.model import Case
    from headrace.case.settings import Horizon
    from headrace.importers.common import Imported

_Importer = Callable[[argparse.Namespace, "Case | None"], "Imported"]


def add_parser(subparsers: Subparsers) -> None:
    purpose = "make a case from another tool's files, or add them to a case"
    parser = subparsers.add_parser("import", help=purpose, description=f"{purpose.capitalize()}.")
    formats = parser.add_subparsers(title="formats", metavar="FORMAT", required=True)

    def add_format(
        name: str, importer: _Importer, source: str, hours: str | None, *, start: bool = True
    ) -> Callable[..., object]:
        sub = formats.add_parser(name, help=source, description=f"Import {source}.")
        sub.add_argument("source", metavar="SOURCE", type=Path, help=source)
        sub.add_argument("folder", metavar="DIR", type=Path, help="a new folder, or a case to add to")
        if start:
            sub.add_argument("--start", type=_hour, metavar="DATE", help="the first hour, such as 2020-07-06")
        if hours:
            length = whole_number(1, limits.MAX_HOURS)
            sub.add_argument("--hours", type=length, metavar="N", help=f"the horizon (default: {hours})")
        sub.set_defaults(run=run, importer=importer)
        return sub.add_argument

    add = add_format("matpower", _matpower, "a MATPOWER case (.m or .mat)", "the case's, or 1")
    add(
        "--commit",
        action="store_true",
        help="let units stop; by default all run, as in an optimal power flow",
    )
    add(
        "--segments",
        type=whole_number(1, 1000),
        metavar="N",
        help="straight pieces for a polynomial cost (default: up to 100 for one hour, else 8)",
    )
    add_format("rts-gmlc", _rts_gmlc, "an RTS-GMLC SourceData folder, with its day-ahead series", "all")
    add_format("pglib-uc", _pglib_uc, "a pglib-uc instance (.json)", None)
    add = add_format("pypsa", _pypsa, "a PyPSA network (.nc, or a folder of CSV files)", None)
    add("--period", type=whole_number(1), metavar="YEAR", help="the investment period (default: the first)")

    add = add_format("jade", _jade, "an input folder of JADE, New Zealand's hydro model", None, start=False)
    add(
        "--run",
        dest="run_file",
        default="run.csv",
        metavar="FILE",
        help="a run file in the folder, or the path of one (default: run.csv)",
    )
    add(
        "--years",
        type=_years,
        metavar="FIRST-LAST",
        help="the inflow years (default: the run's sample years)",
    )
    add("--raw-inflows", action="store_true", help="leave out the run's drought adjustment")
    add("--no-terminal-value", action="store_true", help="give the water that is left at the end no value")
    add(
        "--no-known-first-week",
        action="store_true",
        help="take the first week's inflows from each sample year, not from the record of the run's start",
    )

    add = add_format(
        "gaslib", _gaslib, "a GasLib network (.net) with its nomination (.scn)", "the case's, or 1"
    )
    add("--nomination", type=Path, metavar="FILE", help="the .scn file (default: the one beside the network)")
    add("--close", action="append", default=[], metavar="NAME", help="shut this valve; may be repeated")
    add(
        "--full-supply", action="store_true", help="let entries supply their flowMax, not only the nomination"
    )
    add("--bypasses", action="store_true", help="give compressor stations their bypasses")

    add = add_format(
        "inflows", _inflows, "a history of daily, weekly or monthly flows", "the case's, or 8760"
    )
    add(
        "--map",
        action="append",
        default=[],
        type=_pair,
        metavar="SITE=PLANT",
        help="feed a plant, reservoir or profile from this site; may be repeated (default: match by name)",
    )
    add(
        "--unit",
        metavar="UNIT",
        help="of flows whose unit the file does not state, such as cfs (default: m3/s)",
    )
    add(
        "--missing",
        nargs="*",
        type=float,
        metavar="VALUE",
        help="the numbers that mark gaps, or none (default: recognise flags such as -999)",
    )
    add("--historical", action="store_true", help="use the years themselves as scenarios, not fitted draws")
    add("--years", type=_years, metavar="FIRST-LAST", help="use only these years of the history")
    add(
        "--scenarios",
        type=whole_number(1, limits.MAX_SCENARIOS),
        metavar="N",
        help="how many to write (default: the case's number of draws, or every historical year)",
    )
    add("--seed", type=whole_number(0), metavar="N", help="for the draws (default: the case's)")
    add("--rescale", action="store_true", help="scale each history to the mean inflow that the case has now")
    add("--replace-scenarios", action="store_true", help="put aside the scenarios that the case has now")


def run(args: argparse.Namespace) -> None:
    from headrace.importers.destination import Destination

    destination = Destination(args.folder)
    try:
        imported = args.importer(args, destination.case)
    except InputError as error:
        # The shared readers may advise a setting in case.toml, which has no say over a source.
        advice = re.compile(r", or set .* in case\.toml$")
        raise InputError(replace(f, cause=advice.sub("", f.cause)) for f in error.faults) from None
    saved = destination.save(imported.case)
    if destination.case is None:
        print(f"Wrote a new case to {plain(args.folder)}.")
    else:
        files = dict.fromkeys(re.sub("/.*", "/", name) for name in saved.written)
        print(f"Added to {plain(args.folder)}: {', '.join(files) or 'nothing, as it is all there already'}.")
    if saved.backup:
        print(f"The files that were replaced are in {plain(saved.backup)}.")
    print(describe(imported.case), "\nLeft out, approximated or assumed:", sep="\n")
    for note in imported.notes:
        print(f"  - {plain(note)}")


def _matpower(args: argparse.Namespace, existing: "Case | None") -> "Imported":
    from headrace.importers.matpower.convert import import_matpower

    horizon = _horizon(args, existing, 1)
    return _added(existing, import_matpower(args.source, horizon, segments=args.segments, commit=args.commit))


def _rts_gmlc(args: argparse.Namespace, existing: "Case | None") -> "Imported":
    from headrace.importers.rts_gmlc.convert import import_rts_gmlc

    return _added(existing, import_rts_gmlc(args.source, start=args.start, hours=args.hours))


def _pglib_uc(args: argparse.Namespace, existing: "Case | None") -> "Imported":
    from headrace.importers.pglib_uc.convert import import_pglib_uc

    return _added(existing, import_pglib_uc(args.source, start=args.start))


def _pypsa(args: argparse.Namespace, existing: "Case | None") -> "Imported":
    from headrace.importers.pypsa.convert import import_pypsa

    return _added(existing, import_pypsa(args.source, start=args.start, period=args.period))


def _jade(args: argparse.Namespace, existing: "Case | None") -> "Imported":
    from headrace.importers.jade.convert import import_jade

    imported = import_jade(
        args.source,
        args.run_file,
        years=args.years,
        raw_inflows=args.raw_inflows,
        terminal_value=not args.no_terminal_value,
        first_week_known=not args.no_known_first_week,
    )
    return _added(existing, imported)


def _gaslib(args: argparse.Namespace, existing: "Case | None") -> "Imported":
    from headrace.importers.gaslib.convert import import_gaslib

    imported = import_gaslib(
        args.source,
        _horizon(args, existing, 1),
        nomination=args.nomination,
        closed=args.close,
        full_supply=args.full_supply,
        bypasses=args.bypasses,
    )
    return _added(existing, imported)


def _inflows(args: argparse.Namespace, existing: "Case | None") -> "Imported":
    from headrace.importers.inflows.convert import InflowOptions, empty_case, import_inflows
    from headrace.scenarios.source import LocalScenarioSource

    if existing and (args.start or args.hours):
        raise InputError([Fault("--start and --hours", "are for a new case; this one has its own horizon")])
    options = InflowOptions(
        mapping=args.map,
        historical=args.historical,
        years=args.years,
        scenarios=args.scenarios,
        seed=args.seed,
        rescale=args.rescale,
        unit=args.unit,
        missing=args.missing,
        replace_scenarios=args.replace_scenarios,
    )
    case = existing or empty_case(args.source, _horizon(args, None, 8760))
    return import_inflows(args.source, case, LocalScenarioSource(), options)


def _added(existing: "Case | None", imported: "Imported") -> "Imported":
    from headrace.importers.combine import combine

    return combine(existing, imported) if existing else imported


def _horizon(args: argparse.Namespace, existing: "Case | None", default_hours: int) -> "Horizon":
    """For a source that has no calendar of its own."""
    from headrace.importers.common import weekly_horizon

    if existing is None:
        return weekly_horizon(args.start, args.hours or default_hours)
    return weekly_horizon(args.start or existing.horizon.start, args.hours or existing.horizon.hours)


def _hour(text: str) -> datetime:
    try:
        time = datetime.fromisoformat(text)
    except ValueError:
        time = datetime.min
    on_the_hour = time == time.replace(minute=0, second=0, microsecond=0)
    if time.tzinfo or not on_the_hour or not limits.FIRST_YEAR <= time.year <= limits.LAST_YEAR:
        raise argparse.ArgumentTypeError(f"{text!r} is not a local date or hour, such as 2020-07-06T08:00")
    return time


def _pair(text: str) -> tuple[str, str]:
    site, _, target = map(str.strip, text.partition("="))
    if not site or not target:
        raise argparse.ArgumentTypeError(f"{text!r} is not SITE=PLANT")
    return site, target


def _years(text: str) -> range:
    found = re.fullmatch(r"(\d{4})(?:-(\d{4}))?", text)
    if not found or not (years := range(int(found[1]), int(found[2] or found[1]) + 1)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a year or a span of years, such as 1970-2017")
    return years
