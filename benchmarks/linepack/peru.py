"""Peru's power and gas system, and its authors' small test system, as cases.

    python -m benchmarks.linepack.peru SOURCE DIR [--steady | --refill]

The data is that of Salas Cardenas, Serna-Torre and Hidalgo-Gonzalez, IEEE INTERCON 2024, from
github.com/REAM-lab/Peru-Electrical-and-Natural-Gas-System. docs/how-to/linepack.md says what is assumed.
"""

import argparse
import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exprel

from headrace.case.constraints import Constraint, ConstraintTerm
from headrace.case.gas import GRAVITY_M_S2, SOUND_SPEED_M_S, Compressor, GasLoad, GasNode, GasSupply, Pipe
from headrace.case.model import Case
from headrace.case.power import Bus, FuelPoint, Line, Load, Renewable, SheddingContract, ThermalUnit
from headrace.case.scenario import Availability
from headrace.case.settings import Horizon, Penalties
from headrace.case.water import HydroPlant
from headrace.case.writer import write_case

# No cost depends on these. Peru's gas is in thousands of m3, and its oil seems to be in thousands of gallons.
_PERU_MMBTU, _OIL_MMBTU, _SMALL_MMBTU = 37.0, 138.0, 2000.0
_LONG_H = 1000  # the authors hold no unit to its minimum times at the start
_USUAL_LIFT_KPA = 2600.0  # half of the rise from Malvinas to Chiquintirca's outlet, at the start


class _Source:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.settings = self.table("configuration").set_index("Parameter").Value
        self.is_peru = "Cap" in self.table("g_pipes")
        self.mmbtu, self.per_bar = (_PERU_MMBTU, 100.0) if self.is_peru else (_SMALL_MMBTU, 1.0)
        self.profiles: dict[str, np.ndarray] = {}

    def table(self, name: str) -> pd.DataFrame:
        names = ["Node", "node", "Gnode", "First", "Terminal", "from", "to", "branch", "CCiclo"]
        return pd.read_csv(self._folder / f"{name}.csv", encoding="latin-1", dtype=dict.fromkeys(names, str))

    def rows(self, name: str) -> list[dict[Any, Any]]:
        return self.table(name).to_dict("records")

    def fuel_mmbtu(self, unit: dict[Any, Any]) -> float:
        return _OIL_MMBTU if unit.get("Combustible") in ("D2", "R500") else self.mmbtu

    def peaks(self, name: str, prefix: str) -> Iterator[tuple[str, float, str]]:
        """Each column that is not all zero, its highest value, and the name of its profile."""
        for column, values in self.table(name).drop(columns=["Date", "Time"]).fillna(0.0).items():
            if peak := float(values.abs().max()):
                self.profiles[f"{prefix}{column}"] = values.to_numpy(float) / peak
                yield str(column), peak, f"{prefix}{column}"


def convert(folder: Path) -> Case:
    source = _Source(folder)
    hours, settings = len(source.table("ps_demand")), source.settings
    parts = _grid(source) | _thermal(source) | {"hydro": tuple(_hydro(source, hours))} | _gas(source)
    return Case(
        name=folder.name,
        horizon=Horizon(start=datetime(2016, 1, 1), hours=hours, period=hours),
        penalties=Penalties(
            gas_curtailment_per_mmbtu=1000 * float(settings["Gas price shed"]) / source.mmbtu,
            surplus_per_mwh=10 * float(settings["Energy price shed"]),  # the authors allow none
        ),
        shedding=(
            SheddingContract(contract="shed", share=1.0, price_per_mwh=float(settings["Energy price shed"])),
        ),
        profiles=source.profiles,
        **parts,
    )


def steady(case: Case) -> Case:
    """With pipes that hold nothing."""
    none: dict[str, Any] = {"initial_linepack_mmbtu": None, "terminal_linepack_mmbtu": None}
    return replace(
        case, pipes=tuple(replace(pipe, linepack_mmbtu_per_bar=0.0, **none) for pipe in case.pipes)
    )


def refilled(case: Case) -> Case:
    """With pipes that must end as full as they start."""
    return replace(case, pipes=tuple(replace(pipe, terminal_linepack_mmbtu=None) for pipe in case.pipes))


def _grid(source: _Source) -> dict[str, Any]:
    base_mva, bus_of = float(source.settings["MVA base"]), source.table("ps_rer").set_index("unit").node
    return {
        "buses": tuple(Bus(bus=row["node"]) for row in source.rows("ps_load")),
        "lines": tuple(
            Line(
                line=f"{row['branch']} ({number})",  # some names repeat
                from_bus=row["from"],
                to_bus=row["to"],
                reactance_pu=(row["x_pu"] + row["r_pu"] ** 2 / row["x_pu"]) * 100 / base_mva,
                limit_mw=float(row["Pmax_MW"]),
            )
            for number, row in enumerate(source.rows("ps_lines"), 1)
        ),
        "loads": tuple(
            Load(load=profile, bus=bus, peak_mw=peak, profile=profile)
            for bus, peak, profile in source.peaks("ps_demand", "load ")
        ),
        "renewables": tuple(
            Renewable(unit=unit, bus=bus_of[unit], capacity_mw=peak, profile=profile)
            for unit, peak, profile in source.peaks("ps_profile_rer", "output ")
            if unit in bus_of
        ),
    }


def _thermal(source: _Source) -> dict[str, Any]:
    rows = [row for row in source.rows("ps_ugs") if row["Pmax"] and row.get("Disp", 1)]
    units = tuple(
        ThermalUnit(
            unit=row["Unit"],
            bus=row["Node"],
            gas_node=None if row["Gnode"] == "0" else row["Gnode"],
            fuel_price_per_mmbtu=row["Co"] / source.fuel_mmbtu(row),
            variable_cost_per_mwh=row["cvnc"],
            min_mw=float(row["Pmin"]),
            max_mw=float(row["Pmax"]),
            **dict.fromkeys(["ramp_up_mw_h", "ramp_down_mw_h"], float(row["Ramp"])),
            **dict.fromkeys(["startup_limit_mw", "shutdown_limit_mw"], float(min(row["Ramp"], row["Pmax"]))),
            min_up_h=max(math.ceil(row["TminO"]), 1),
            min_down_h=max(math.ceil(row["TminF"]), 1),
            startup_cost=float(row["C_start"]),
            shutdown_cost=float(row["C_down"]),
            must_run=bool(row.get("Forzado")),
            initial_h=_LONG_H if row["Cond_I"] else -_LONG_H,
            initial_mw=float(max(row["Pot_Ini"], row["Pmin"]) * row["Cond_I"]),
        )
        for row in rows
    )
    cycles = [row["CCiclo"] for row in rows]
    shared = [name for name in dict.fromkeys(cycles) if name != "0" and cycles.count(name) > 1]
    return {
        "thermal": units,
        "fuel_curves": tuple(
            FuelPoint(
                unit=row["Unit"],
                output_mw=float(mw),
                fuel_mmbtu_h=source.fuel_mmbtu(row) * (row["b"] + row["EffiD"] * mw),
            )
            for row in rows
            for mw in (row["Pmin"], row["Pmax"])
        ),
        "constraints": tuple(Constraint(constraint=name, window="hour", max=1.0) for name in shared),
        "constraint_terms": tuple(
            ConstraintTerm(constraint=row["CCiclo"], name=row["Unit"], quantity="on")
            for row in rows
            if row["CCiclo"] in shared
        ),
    }


def _hydro(source: _Source, hours: int) -> Iterator[HydroPlant]:
    for row in source.rows("ps_ugh"):
        source.profiles[profile := f"inflow {row['Unit']}"] = np.full(hours, float(row["q"]))
        least, most, first, last = (
            row[column] * float(row["emb"]) for column in ("Vmin", "Vmax", "Vi", "Vf")
        )
        yield HydroPlant(
            unit=row["Unit"],
            bus=row["node"],
            mw_per_m3s_full=float(row["Ren"]),
            min_mw=float(row["Pmin"]),
            max_mw=float(row["Pmax"]),
            variable_cost_per_mwh=float(row["cost"]),
            min_volume_hm3=least,
            max_volume_hm3=most,
            initial_volume_hm3=first,
            terminal_volume_hm3=last,
            inflow_profile=profile,
        )


def _gas(source: _Source) -> dict[str, Any]:
    mmbtu, per_bar, pipes = source.mmbtu, source.per_bar, source.rows("g_pipes")
    limits = {row["Node"]: [float(row["Pre_min"]), float(row["Pre_max"])] for row in source.rows("g_load")}
    far_mmbtu_h = mmbtu * source.table("g_wells").Sup_max_D.sum()  # the authors limit no station's flow
    stations = []
    for row in source.rows("g_compresor"):
        share = row["fcon"]
        if source.is_peru:  # there it burns by its lift, whatever its flow
            camisea = source.table("g_wells").Sup_max_D[0] * source.table("well_cap").Camisea.mean()
            share *= _USUAL_LIFT_KPA / camisea
        stations.append((row["comp"], row, row["Rcomp_min"], row["Rcomp_max"], share))
    for row in source.rows("g_reg"):
        if not source.is_peru:  # it holds its outlet at one pressure
            low, high = limits[row["First"]]
            limits[row["First"]] = [max(low, row["Pin_min"]), min(high, row["Pin_max"])]
            limits[row["Terminal"]] = [row["Pout"], row["Pout"]]
        ratios = row.get("Rreg_min", 0.0), row.get("Rreg_max", 1.0)
        stations.append((row["rep"], row, *ratios, row["fcon"] / (1 - row["fcon"])))  # it burns at its outlet
    height_m = _heights_m(pipes)
    return {
        "gas_nodes": tuple(
            GasNode(
                node=node,
                min_pressure_bar=float(low),
                max_pressure_bar=float(high),
                height_m=height_m.get(node, 0.0),
            )
            for node, (low, high) in limits.items()
        ),
        "pipes": tuple(
            Pipe(
                pipe=row["pipe"].strip(),
                from_node=row["First"],
                to_node=row["Terminal"],
                weymouth_mmbtu_h_per_bar=mmbtu
                * per_bar
                * row["Cmn"]
                / 24
                * float(exprel(_climb(row))) ** 0.5,
                linepack_mmbtu_per_bar=mmbtu * per_bar * row["Kmn"],
                initial_linepack_mmbtu=mmbtu * row["L_0"],
                terminal_linepack_mmbtu=mmbtu * row["L_f"],
            )
            for row in pipes
        ),
        "compressors": tuple(
            Compressor(
                compressor=name,
                from_node=row["First"],
                to_node=row["Terminal"],
                min_ratio=float(least),
                max_ratio=float(most),
                max_flow_mmbtu_h=float(far_mmbtu_h),
                fuel_share=float(share),
            )
            for name, row, least, most, share in stations
        ),
        "gas_supplies": tuple(
            GasSupply(
                supply=row["Well"],
                node=row["Gnode"],
                min_mmbtu_h=mmbtu * row["Sup_min_D"] / 24,
                max_mmbtu_h=mmbtu * row["Sup_max_D"] / 24,
                price_per_mmbtu=1000 * row["C_sup_D"] / mmbtu,
            )
            for row in source.rows("g_wells")
        ),
        "availability": tuple(_well_shares(source)),
        "gas_loads": tuple(
            GasLoad(load=profile, node=node, peak_mmbtu_h=mmbtu * peak, profile=profile)
            for node, peak, profile in source.peaks("g_demand", "gas ")
        ),
    }


def _well_shares(source: _Source) -> Iterator[Availability]:
    for well, shares in source.table("well_cap").drop(columns=["Date", "Time"]).items():
        if (shares < 1).any():
            source.profiles[f"share {well}"] = shares.to_numpy(float)
            yield Availability(component=str(well), profile=f"share {well}")


def _climb(pipe: dict[Any, Any]) -> float:
    return 2 * math.log(pipe["sqrt_es"])


def _heights_m(pipes: list[dict[Any, Any]]) -> dict[str, float]:
    """Those that give each pipe the authors' correction for its slope."""
    height_m: dict[str, float] = {}
    waiting = list(pipes)
    while waiting:
        joined = (pipe for pipe in waiting if {pipe["First"], pipe["Terminal"]} & height_m.keys())
        waiting.remove(pipe := next(joined, waiting[0]))
        rise_m = _climb(pipe) * SOUND_SPEED_M_S**2 / (2 * GRAVITY_M_S2)
        start_m = height_m.setdefault(pipe["First"], height_m.get(pipe["Terminal"], rise_m) - rise_m)
        height_m.setdefault(pipe["Terminal"], start_m + rise_m)
    return height_m


def main() -> None:
    parser = argparse.ArgumentParser(description="Writes one of the authors' input folders as a case.")
    parser.add_argument("source", type=Path)
    parser.add_argument("folder", type=Path)
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--steady", action="store_true", help="pipes hold no gas")
    kind.add_argument("--refill", action="store_true", help="pipes end as full as they start")
    arguments = parser.parse_args()
    case = convert(arguments.source)
    write_case(
        steady(case) if arguments.steady else refilled(case) if arguments.refill else case, arguments.folder
    )


if __name__ == "__main__":
    main()
