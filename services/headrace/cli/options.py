"""The arguments that several commands share, and the runner that they describe."""

import argparse
import signal
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from headrace.cli.changes import add_change_options, changed_case, recording
from headrace.cli.remote import add_client_arguments, remote_runner
from headrace.cli.values import address, gap_share, positive_number, whole_number

if TYPE_CHECKING:
    from headrace.case.model import Case
    from headrace.contracts.study import StudyOptions
    from headrace.local import Runner

Subparsers: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

_MAX_WORKERS = 1024
_MAX_SEED = 2**63 - 1


def add_case_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "case", metavar="CASE", help="a case folder or workbook, or a bundled name such as six-bus or ieee118"
    )


def add_policy_option(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument("--policy", type=Path, metavar="DIR", help=purpose)


def valued_case(args: argparse.Namespace) -> "Case":
    """The case, with the cuts of any `--policy` as its terminal value."""
    if args.policy is None:
        return changed_case(args)
    from headrace.planning.rolling.valuation import with_policy

    return with_policy(changed_case(args, valued=True), args.policy, hours=args.hours)


def add_study_options(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    """The options of a study. Any that a command goes without keep their defaults."""

    def add(flag: str, **how: Any) -> None:
        if flag in without:
            parser.set_defaults(**{flag.removeprefix("--").replace("-", "_"): how.get("default")})
        else:
            parser.add_argument(flag, **how)

    add(
        "--out", type=Path, required=True, metavar="DIR", help="the results folder; an unfinished one resumes"
    )
    add("--overwrite", action="store_true", help="replace the results of another study in DIR")
    add_change_options(parser)
    add(
        "--gap",
        type=gap_share,
        default=0.01,
        help="stop at this proven gap, as a share (default: 0.01, or 1%%)",
    )
    add(
        "--time-limit",
        type=positive_number,
        metavar="SECONDS",
        help="stop improving after this long, and write the best schedule",
    )
    add(
        "--workers",
        type=whole_number(1, _MAX_WORKERS),
        metavar="N",
        help="solver processes (default: the usable cores)",
    )
    add("--scenarios", type=whole_number(1), metavar="N", help="scenarios to plan for (default: the case's)")
    add("--seed", type=whole_number(0, _MAX_SEED), metavar="N", help="for sampling (default: the case's)")
    add(
        "--coupling",
        choices=("rule", "reservoir"),
        help="hold reservoirs to their operation rules, or leave each free (default: rule, if there are any)",
    )
    add(
        "--dual",
        choices=("bundle", "subgradient"),
        default="bundle",
        help="how water prices are updated (default: bundle)",
    )
    add(
        "--solver",
        default="",
        metavar="NAME",
        help="for the MILPs: highs (the default), or any that Pyomo reaches, such as cbc or gurobi",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--server", type=address, metavar="HOST:PORT", help="run on this coordinator, and fetch the results"
    )
    where.add_argument("--dask", metavar="ADDRESS", help="solve on the workers of this Dask scheduler")
    add_client_arguments(parser)
    parser.set_defaults(after_interrupt="Finished work is kept: run the same command again to resume.")


def study_options(args: argparse.Namespace) -> "StudyOptions":
    from headrace.contracts.study import StudyOptions

    return StudyOptions(
        gap=args.gap,
        time_limit_s=args.time_limit,
        scenarios=args.scenarios,
        seed=args.seed,
        coupling=args.coupling,
        dual=args.dual,
        solver=args.solver,
    )


@contextmanager
def open_runner(args: argparse.Namespace) -> Iterator["Runner"]:
    """Runs studies where the arguments say, and shows their progress on stderr."""
    from headrace.cli.display import progress_display

    with sigterm_as_interrupt(), progress_display() as on_progress:
        if args.server:
            yield recording(remote_runner(args, on_progress), args)
        elif args.dask is not None:
            from headrace.dask_pool import dask_runner

            with dask_runner(args.dask, on_progress) as runner:
                yield recording(runner, args)
        else:
            from headrace.local import local_runner

            yield recording(local_runner(args.workers, on_progress), args)


@contextmanager
def sigterm_as_interrupt() -> Iterator[None]:
    """So that `kill`, or a batch system's stop, also restores the terminal and says how to resume."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
