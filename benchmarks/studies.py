"""Times named studies: `python -m benchmarks.studies NAME...`. Each is saved under out/bench."""

import argparse
import shutil
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks.measure import RECORDS, first_hours, measure
from benchmarks.peers.commit import beside
from headrace.case.model import Case
from headrace.case.reader import read_case
from headrace.case.settings import Security
from headrace.contracts.study import StudyOptions
from headrace.importers.jade.convert import import_jade
from headrace.importers.pglib_uc.convert import import_pglib_uc
from headrace.importers.rts_gmlc.convert import import_rts_gmlc
from tests.support.needs import DATA


def _pglib(path: Path) -> Case:
    return import_pglib_uc(path).case


_PGLIB = {
    f"{path.parent.name}-{path.stem}": partial(_pglib, path)
    for path in sorted(DATA.glob("pglib-uc/*/*.json"))
}
# The cases that any release can read as they are.
SOURCES = {
    **{name: name for name in ("six-bus", "ieee118")},
    "nz-commitment": str(DATA / "nz-commitment"),
    "cascade-variable-head": str(DATA.parent / "cases/field/cascade-variable-head"),
}
CASES: dict[str, Callable[[], Case]] = {
    **{name: partial(read_case, source) for name, source in SOURCES.items()},
    **{name: partial(read_case, name) for name in ("six-bus-storage", "two-lakes")},
    **{name: partial(read_case, f"tests/data/{name}") for name in ("small-winter", "small-cascade")},
    "six-bus-days": lambda: first_hours(read_case("six-bus"), 4 * 24, 24),
    "six-bus-weeks": lambda: first_hours(read_case("six-bus"), 4 * 168, 168),
    "ieee118-weeks": lambda: first_hours(read_case("ieee118"), 3 * 168, 168),
    "ieee118-n-1": lambda: replace(read_case("ieee118"), security=Security(n_minus_1=True)),
    "rts-gmlc": lambda: import_rts_gmlc(DATA / "rts-gmlc/SourceData").case,
    "rts-gmlc-weeks": lambda: first_hours(CASES["rts-gmlc"](), 2 * 168, 168),
    "jade-test1": lambda: import_jade(DATA / "jade-nz-tests/test1").case,
    "jade-test7": lambda: import_jade(DATA / "jade-nz-tests/test7").case,
    "jade-2024": lambda: import_jade(DATA / "jade-nz-2024", years=range(2009, 2021)).case,
    **_PGLIB,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names",
        nargs="+",
        choices=[*CASES, "pglib-uc"],
        metavar="NAME",
        help=f"{', '.join(CASES)}; or pglib-uc for all its days",
    )
    for flag in ("--scenarios", "--seed"):
        parser.add_argument(flag, type=int)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--coupling", choices=("rule", "reservoir"))
    parser.add_argument("--pods", type=int, default=0, help="plan as for so many, to make a projection")
    parser.add_argument("--beside", metavar="COMMIT", help="time the command, and that of a commit in turn")
    args = parser.parse_args()
    options = StudyOptions(
        gap=args.gap,
        time_limit_s=args.time_limit,
        scenarios=args.scenarios,
        seed=args.seed,
        coupling=args.coupling,
    )
    changed = [
        f"{key}={value}"
        for key, value in vars(args).items()
        if key != "names" and value != parser.get_default(key)
    ]
    for name in (each for given in args.names for each in (_PGLIB if given == "pglib-uc" else [given])):
        label = ",".join([name, *changed])
        if args.beside:
            print(
                f"{label}\n{beside(args.beside, SOURCES.get(name) or CASES[name](), options, args.workers)}"
            )
            continue
        shutil.rmtree(RECORDS / label, ignore_errors=True)  # or the study would resume
        record = measure(CASES[name](), options, args.workers, RECORDS / label, args.pods)
        record.save(label)
        print(f"{label:40} {record}", flush=True)


if __name__ == "__main__":
    main()
