"""CPU time for some weeks of `ieee118`'s forecast, with and without linepack, in one process.

python -m benchmarks.linepack.speed [--weeks 3] [FIRST_WEEK ...]
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import headrace
from headrace.case.model import Case
from headrace.case.scenario import Scenario
from headrace.planning.rolling.window import between
from tests.support.in_process import solve_inline

# Assumed. It is about what 20 km of pipe holds, at 0.7 m across.
_MMBTU_PER_BAR = 300.0


def weeks_of(year: Case, first: int, count: int) -> Case:
    case = between(year, 168 * (first - 1), 168 * (first - 1 + count))
    plants = (
        replace(p, terminal_volume_hm3=min(p.terminal_volume_hm3, p.initial_volume_hm3)) for p in case.hydro
    )
    return replace(case, hydro=tuple(plants)).with_futures((Scenario(name="forecast", probability=1.0),))


def main() -> None:
    parser = argparse.ArgumentParser(description="Times ieee118 with and without linepack.")
    parser.add_argument("first", type=int, nargs="*", default=[6, 30], help="week, from 1")
    parser.add_argument("--weeks", type=int, default=3)
    arguments, year = parser.parse_args(), headrace.read_case("ieee118")
    for first in arguments.first:
        steady = weeks_of(year, first, arguments.weeks)
        packed = replace(
            steady, pipes=tuple(replace(p, linepack_mmbtu_per_bar=_MMBTU_PER_BAR) for p in steady.pipes)
        )
        for name, case in ("steady", steady), ("linepack", packed):
            with tempfile.TemporaryDirectory() as out:
                started = time.process_time()
                results = solve_inline(case, Path(out))
                seconds = time.process_time() - started
                print(f"{first}, {name}: {seconds:.1f} s, {results.expected_cost:,.0f}, {results.gap:.2%}")


if __name__ == "__main__":
    main()
