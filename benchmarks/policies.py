"""Trains named policies: `python -m benchmarks.policies NAME...`. Each is saved under out/bench."""

import argparse
import shutil
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import headrace
from benchmarks.brazil import MONTH_H, brazil
from benchmarks.measure import RECORDS, watch_memory
from headrace.case.model import Case
from headrace.case.settings import PolicySettings
from headrace.importers.jade.convert import import_jade
from tests.support.needs import DATA


def _test1(run: str, **options: Any) -> Case:
    return import_jade(DATA / "jade-nz-tests/test1", run, **options).case


CASES: dict[str, Callable[[], Case]] = {
    "brazil": lambda: brazil(DATA / "brazil-4", 3),
    "test1-dia": lambda: _test1("run3.csv"),
    "test1-stochastic": lambda: _test1("run2.csv"),
    "test1-steady-yearly": lambda: replace(
        _test1("run4.csv", first_week_known=False), policy=PolicySettings(repeat=True, repeat_discount=0.5)
    ),
    "nz-2024": lambda: import_jade(DATA / "jade-nz-2024", "run_finite.csv", years=range(1991, 2021)).case,
    "two-lakes": lambda: headrace.read_case("two-lakes"),
}
PUBLISHED = {
    "brazil": 782_309.19 * MONTH_H,
    "test1-dia": 47_193_083.00,
    "test1-stochastic": 72_224_064.39,
    "test1-steady-yearly": 1.26e9,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=CASES, metavar="NAME", help=", ".join(CASES))
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    for name in args.names:
        case, out = CASES[name](), RECORDS / f"policy-{name}"
        shutil.rmtree(out, ignore_errors=True)  # or training would resume
        started = time.monotonic()
        with watch_memory() as memory:
            found = headrace.train_policy(
                case, out, gap=args.gap, time_limit=args.time_limit, workers=args.workers
            ).summary
        published = f", published {PUBLISHED[name]:,.0f}" if name in PUBLISHED else ""
        print(
            f"{name:20} {found['status']} in {time.monotonic() - started:.0f} s, "
            f"{found['iterations']} passes: bound {found['lower_bound']:,.0f}, "
            f"cost {found['simulated_low']:,.0f} to {found['simulated_high']:,.0f}{published}; "
            f"{memory.total_mb:.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    main()
