"""The paper's figures 7 and 8: the bundle and subgradient methods from the same cold start.

As there, on the six-bus winter with the forecast alone: three months, in weekly periods.
"""

import asyncio
from contextlib import closing
from dataclasses import replace

import matplotlib.pyplot as plt

from benchmarks.cold_start import ascend, open_problem
from benchmarks.measure import RECORDS, first_hours
from headrace.case.reader import read_case
from headrace.coordinator.dual.bundle import Bundle
from headrace.coordinator.dual.subgradient import Subgradient
from headrace.local import LocalPool

_WEEKS, _ITERATIONS = 13, 20


async def _trace(method: type[Bundle] | type[Subgradient]) -> list[tuple[float, float]]:
    case = first_hours(read_case("six-bus"), _WEEKS * 168, 168)
    case = replace(
        case,
        horizon=replace(case.horizon, first_stage_periods=_WEEKS),
        hydro=tuple(replace(plant, terminal_volume_hm3=plant.min_volume_hm3) for plant in case.hydro),
    )
    with closing(LocalPool(case, 2)) as pool, open_problem(case, 1, pool) as problem:
        return [
            (ascent.value(latest), ascent.violation_hm3)
            async for ascent, latest in ascend(problem, method, _ITERATIONS)
        ]


def main() -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
    for method in (Bundle, Subgradient):
        values, violations_hm3 = zip(*asyncio.run(_trace(method)), strict=True)
        iterations = range(1, len(values) + 1)
        left.plot(iterations, [value / 1e6 for value in values], ".-", label=method.__name__)
        right.semilogy(iterations, violations_hm3, ".-")
        print(f"{method.__name__:12} best value {max(values):,.0f}, violation {violations_hm3[-1]:.3g} hm3")
    left.set(
        xlabel="Iteration",
        ylabel="Dual value (millions)",
        title="Lagrangian function (figure 7)",
        xticks=iterations[1::2],
    )
    right.set(
        xlabel="Iteration", ylabel="hm³", title="Coupling violation (figure 8)", xticks=iterations[1::2]
    )
    left.legend()
    RECORDS.mkdir(parents=True, exist_ok=True)
    figure.savefig(RECORDS / "dual-methods.png", dpi=90)


if __name__ == "__main__":
    main()
