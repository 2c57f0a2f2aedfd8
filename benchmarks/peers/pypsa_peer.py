"""The largest part of a case that PyPSA can state exactly, and PyPSA's answer to it with HiGHS.

    python -m benchmarks.peers.pypsa_peer --hours 168 --gap 0.01 --write-case DIR

Kept: commitment, ramps, minimum times, piecewise fuel curves, the grid with its phase shifter, shedding
contracts, and hydro cascades with their delays and spill. Taken out: gas, outages, sampling, reserve,
operation rules and the variation of head.
"""

import argparse
import logging
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.peers.answer import Answer, answer_from, highs_options
from benchmarks.peers.pypsa_batches import Batches
from headrace.case.model import Case
from headrace.case.reader import read_case
from headrace.case.settings import Horizon, Uncertainty
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.case.writer import write_case

_UNLIMITED = 1e5  # MW or m3/s
_BASE_MVA = 100.0


def common_case(hours: int, source: str | Path = "ieee118") -> Case:
    case = read_case(source)
    sound = {"mttf_h": None, "mttr_h": None}
    return Case(
        name=f"{case.name}-common-{hours}h",
        horizon=Horizon(start=case.horizon.start, hours=hours, period=min(hours, 168)),
        uncertainty=Uncertainty(samples=1, scenarios=1),
        penalties=case.penalties,
        profiles={
            name: case.profiles[name][:hours]
            for name in (*(load.profile for load in case.loads), *(p.inflow_profile for p in case.hydro))
            if name
        },
        buses=case.buses,
        loads=case.loads,
        shedding=case.shedding,
        lines=tuple(replace(line, **sound) for line in case.lines),
        thermal=tuple(replace(unit, gas_node=None, **sound) for unit in case.thermal),
        fuel_curves=case.fuel_curves,
        hydro=tuple(replace(p, mw_per_m3s_empty=p.mw_per_m3s_full, **sound) for p in case.hydro),
    )


def solve_with_pypsa(case: Case, gap: float, time_limit_s: float | None = None) -> Answer:
    """`case` comes from `common_case`."""
    logging.disable(logging.WARNING)
    started, cpu_started = time.perf_counter(), time.process_time()
    batches = Batches()
    for add in (_add_grid, _add_demand, _add_thermal, _add_hydro):
        add(batches, case)
    model = batches.network(case.horizon.hours).optimize.create_model(include_objective_constant=False)
    model.solve(solver_name="highs", io_api="direct", **highs_options(gap, time_limit_s))
    return answer_from(model.solver_model, time.perf_counter() - started, time.process_time() - cpu_started)


def _add_grid(network: Batches, case: Case) -> None:
    for bus in case.buses:
        network.add("Bus", bus.bus, carrier="AC")
    for line in case.lines:
        limit_mw = line.limit_mw or _UNLIMITED
        ends = {"bus0": line.from_bus, "bus1": line.to_bus, "s_nom": limit_mw}
        if line.shift_min_deg or line.shift_max_deg:
            network.add(
                "Transformer",
                line.line,
                x=line.reactance_pu * limit_mw / _BASE_MVA,  # per unit of its own rating
                phase_shift=line.shift_min_deg,
                phase_shift_min=line.shift_min_deg,
                phase_shift_max=line.shift_max_deg,
                **ends,
            )
        else:
            network.add("Line", line.line, x=line.reactance_pu / _BASE_MVA, **ends)  # ohms at 1 kV


def _add_demand(network: Batches, case: Case) -> None:
    for load in case.loads:
        shape = case.profiles[load.profile]
        network.add("Load", load.load, bus=load.bus, p_set=load.peak_mw * shape)
        for contract in case.shedding:
            if contract.bus in (None, load.bus):
                network.add(
                    "Generator",
                    f"{load.load} shed {contract.contract}",
                    bus=load.bus,
                    p_nom=contract.share * load.peak_mw,
                    p_max_pu=shape,
                    marginal_cost=contract.price_per_mwh,
                )
    dump = {"sign": -1, "p_nom": _UNLIMITED, "marginal_cost": case.penalties.surplus_per_mwh}
    for bus in case.buses:
        network.add("Generator", f"{bus.bus} surplus", bus=bus.bus, **dump)


def _commitment(unit, full_mw: float, least_mw: float, up_mw_h: float, down_mw_h: float) -> dict[str, object]:
    return {
        "committable": True,
        "p_min_pu": least_mw / full_mw,
        "ramp_limit_up": min(up_mw_h / full_mw, 1.0),
        "ramp_limit_down": min(down_mw_h / full_mw, 1.0),
        "ramp_limit_start_up": min(max(unit.min_mw, up_mw_h) / full_mw, 1.0),
        "ramp_limit_shut_down": min(max(unit.min_mw, down_mw_h) / full_mw, 1.0),
        "min_up_time": unit.min_up_h,
        "min_down_time": unit.min_down_h,
        "up_time_before": max(unit.initial_h, 0),
        "down_time_before": max(-unit.initial_h, 0),
        "start_up_cost": unit.startup_cost,
    }


def _add_thermal(network: Batches, case: Case) -> None:
    for unit in case.thermal:
        points = [point for point in case.fuel_curves if point.unit == unit.unit]
        outputs_mw = np.array([point.output_mw for point in points])
        costs = np.array([point.fuel_mmbtu_h for point in points]) * unit.fuel_price_per_mmbtu
        slopes = np.diff(costs) / np.diff(outputs_mw)
        # PyPSA's curve starts at no output and no cost, so the first segment runs back to there.
        curve = pd.DataFrame(
            {"p_pu": [0, *outputs_mw[1:] / unit.max_mw], "marginal_cost": [slopes[0], *slopes]}
        )
        network.add(
            "Generator",
            unit.unit,
            bus=unit.bus,
            p_nom=unit.max_mw,
            p_init=unit.initial_mw,
            marginal_cost=curve if len(slopes) > 1 else slopes[0],
            stand_by_cost=costs[0] - slopes[0] * outputs_mw[0],
            shut_down_cost=unit.shutdown_cost,
            **_commitment(unit, unit.max_mw, unit.min_mw, unit.ramp_up_mw_h, unit.ramp_down_mw_h),
        )


def _add_hydro(network: Batches, case: Case) -> None:
    """Water flows in m3/s between buses of its own. The terminal volume is hard, as its penalty makes it."""
    network.add("Bus", "sea", carrier="water")
    network.add("Generator", "sea", bus="sea", sign=-1, p_nom=_UNLIMITED)
    for plant in case.hydro:
        lake, below = f"{plant.unit} water", f"{plant.downstream} water" if plant.downstream else "sea"
        network.add("Bus", lake, carrier="water")
        lowest_hm3 = np.full(case.horizon.hours, plant.min_volume_hm3)
        lowest_hm3[-1] = max(plant.min_volume_hm3, plant.terminal_volume_hm3)
        network.add(
            "Store",
            lake,
            bus=lake,
            e_nom=plant.max_volume_hm3 / HM3_PER_M3S_HOUR,
            e_min_pu=lowest_hm3 / plant.max_volume_hm3,
            e_initial=plant.initial_volume_hm3 / HM3_PER_M3S_HOUR,
        )
        if plant.inflow_profile:
            network.add("Load", f"{plant.unit} inflow", bus=lake, p_set=-case.profiles[plant.inflow_profile])
        spill = {"p_nom": _UNLIMITED, "delay": plant.delay_h, "cyclic_delay": False}
        network.add("Link", f"{plant.unit} spill", bus0=lake, bus1=below, **spill)
        productivity = plant.mw_per_m3s_full
        full_mw = min(plant.max_mw, productivity * plant.max_discharge_m3s)
        least_mw = max(plant.min_mw, productivity * plant.min_discharge_m3s)
        network.add(
            "Link",
            plant.unit,
            bus0=lake,
            bus1=below,
            bus2=plant.bus,
            efficiency2=productivity,
            delay=plant.delay_h,
            cyclic_delay=False,
            p_nom=full_mw / productivity,
            p_init=plant.initial_mw / productivity,
            **_commitment(plant, full_mw, least_mw, plant.ramp_mw_h, plant.ramp_mw_h),
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--case", default="ieee118")
    parser.add_argument("--hours", type=int, default=168)
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--time-limit", type=float)
    parser.add_argument(
        "--write-case", type=Path, metavar="DIR", help="also write the case, for headrace solve"
    )
    args = parser.parse_args()
    shared = common_case(args.hours, args.case)
    if args.write_case:
        write_case(shared, args.write_case)
    print(solve_with_pypsa(shared, args.gap, args.time_limit))
