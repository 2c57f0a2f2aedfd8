"""Solves two days on GasLib-135, short of gas, with the power stations at several sets of exits.

    python -m benchmarks.gas.mesh GasLib-135.net

The power system is invented: eight gas stations that together would burn as much as the firm load takes,
and oil at three to five times their price.
"""

import argparse
import resource
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks.measure import measure
from headrace.case.model import Case
from headrace.case.power import Bus, Load, SheddingContract, ThermalUnit
from headrace.case.settings import Horizon
from headrace.contracts.study import StudyOptions
from headrace.importers.gaslib.convert import import_gaslib

_STATION_MW = 1710.0


def short_of_gas(network: Path, seed: int) -> Case:
    """The seed draws the stations' exits."""
    horizon = Horizon(start=datetime(2031, 3, 3), hours=48, period=24)
    case = import_gaslib(network, horizon, full_supply=True).case
    drawn = np.random.default_rng(seed).choice([load.node for load in case.gas_loads], 8, replace=False)

    def unit(name: str, price: float, max_mw: float, node: str | None) -> ThermalUnit:
        fuel = {"fuel_price_per_mmbtu": price, "heat_rate_mmbtu_per_mwh": 10.0}
        return ThermalUnit(unit=name, bus="A", max_mw=max_mw, gas_node=node, **fuel)  # type: ignore[arg-type]

    stations = [
        unit(f"Gas{number}", 4 + 0.3 * number, _STATION_MW, node)
        for number, node in enumerate(drawn.tolist())
    ]
    return replace(
        case,
        profiles={**case.profiles, "load": (0.7 + 0.3 * np.sin(np.arange(48) * np.pi / 12)).round(6)},
        buses=(Bus(bus="A"),),
        loads=(Load(load="Town", bus="A", peak_mw=8 * _STATION_MW, profile="load"),),
        shedding=(SheddingContract(contract="all", share=1.0, price_per_mwh=900.0),),
        thermal=(*stations, unit("Oil", 20.0, 8 * _STATION_MW, None)),
    )


def _cpu_s() -> float:
    used = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(each.ru_utime + each.ru_stime for each in used)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("network", type=Path, help="GasLib-135.net, with its .scn file beside it")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(8))
    parser.add_argument("--gap", type=float, default=0.005)
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    for seed in args.seeds:
        before = _cpu_s()
        options = StudyOptions(gap=args.gap, time_limit_s=600)
        record = measure(short_of_gas(args.network, seed), options, args.workers)
        print(f"seed {seed}: {_cpu_s() - before:4.0f} CPU s {record}", flush=True)


if __name__ == "__main__":
    main()
