"""`--set`, `--hours` and `--overwrite`: changes that hold for one run."""

import argparse
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from headrace.case import limits
from headrace.cli.values import whole_number

if TYPE_CHECKING:
    from headrace.case.model import Case
    from headrace.local import Runner


def add_change_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        type=_setting,
        dest="settings",
        metavar="KEY=VALUE",
        help="change a setting of case.toml for this run, such as risk.cvar_weight=0.5; may be repeated",
    )
    parser.add_argument(
        "--hours", type=whole_number(1, limits.MAX_HOURS), metavar="N", help="take only the first N hours"
    )


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = map(str.strip, text.partition("="))
    if not (key and equals):
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE, such as risk.cvar_weight=0.5")
    return key, value


def changed_case(args: argparse.Namespace, *, valued: bool = False) -> "Case":
    """A `valued` case gets its terminal value elsewhere, and so is cut there too."""
    from headrace.case.reader import read_part

    return read_part(args.case, dict(args.settings), lambda case: _first_hours(case, args, valued))


def _first_hours(case: "Case", args: argparse.Namespace, valued: bool) -> "Case":
    from headrace.case.findings import refusal
    from headrace.planning.rolling.window import between

    if args.hours and args.hours > case.horizon.hours:
        cause = f"the case has only {case.horizon.hours:,}; --set horizon.hours={args.hours} lengthens it"
        raise refusal("--hours", f"{cause}, if its profiles go on")
    if valued or args.hours in (None, case.horizon.hours):
        return case
    if whole := _not_scaled(case):
        logging.getLogger("headrace.case").warning(
            "warning: --hours: these now apply in full after %s h: %s", f"{args.hours:,}", ", ".join(whole)
        )
    return between(case, 0, args.hours)


def _not_scaled(case: "Case") -> list[str]:
    """What was meant for the whole horizon, and probably not for a part of it."""
    from headrace.case.model import ROW_TYPES

    found = {
        "terminal volumes": any(
            node.min_volume_hm3 < node.terminal_volume_hm3 > node.initial_volume_hm3
            for node in case.water_nodes
        ),
        "terminal levels": any(row.terminal_mwh > row.initial_mwh for row in case.storage)
        or any(row.terminal_mmbtu > row.initial_mmbtu for row in case.gas_storage)
        or any(row.terminal_mmbtu > row.initial_mmbtu for row in case.fuel_stocks),
        "terminal values": bool(case.terminal_values or case.terminal_cuts),
        "limits over a period or the horizon": any(
            getattr(row, "window", "") in ("period", "horizon")
            for table in ROW_TYPES
            for row in case.rows(table)
        ),
        "the cap on LOLE": bool(case.reliability.max_lole_h),
    }
    return [name for name, there in found.items() if there]


def recording(runner: "Runner", args: argparse.Namespace) -> "Runner":
    """The runner, heeding `--overwrite`, and noting beside each result how its case was changed."""
    from headrace.coordinator.runtime.folder import overwriting
    from headrace.results.changes import Changes

    run = overwriting(runner) if args.overwrite else runner

    def record(case: "Case", options: Any, out: Path, *more: Any, **named: Any) -> None:
        from headrace.contracts.study import StudyInterrupted

        # The studies within a comparison have cases of their own.
        changes = Changes(dict(args.settings), args.hours) if out == args.out else Changes()
        try:
            run(case, options, out, *more, **named)
        except StudyInterrupted as interruption:
            if interruption.written:
                changes.write(out)
            raise
        changes.write(out)

    return cast("Runner", record)
