"""Small tables that sum up the schedules: by day, by bus, by limit, and the first stage by unit."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from headrace.arrays import Bools, Floats
from headrace.case.model import Case
from headrace.contracts.study import FIRST_STAGE
from headrace.results.checks.gas import compressed_mmbtu_h, end_values
from headrace.results.checks.grid import line_limits_mw, link_limits_mw, rating_tolerance_mw
from headrace.results.checks.water import conduits
from headrace.results.checks.wells import left_in_day_mmbtu, prices_per_mmbtu
from headrace.results.findings import GAS_MMBTU_H, SHED_HOUR_MW, WATER_M3S
from headrace.results.headroom import Headroom
from headrace.results.replay import Replay, column, labels, positions
from headrace.results.sheets import COLUMNS

_SCARCE_PER_MMBTU = 1e-3  # a smaller scarcity price is solver noise


class Digest:
    """Takes the scenarios one at a time, and keeps their probability-weighted sums."""

    def __init__(self, case: Case) -> None:
        self._case, self._headroom = case, Headroom(case)
        self._gas_fired = np.array([bool(unit.gas_node) for unit in case.thermal], bool)
        self._hourly: dict[str, Floats] = defaultdict(lambda: np.zeros(case.horizon.hours))
        self._by_bus: dict[str, Floats] = defaultdict(lambda: np.zeros(len(case.buses)))
        self._binding: dict[tuple[str, str], tuple[float, int]] = {}
        self._missed: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(4))
        self._decision = pd.DataFrame()

    def add(self, replay: Replay) -> None:
        weight, schedule = replay.scenario.probability, replay.schedule
        for name, values in system_totals(replay).items():
            self._hourly[name] += weight * values.sum(axis=1)
        self._by_bus["eens_mwh"] += weight * np.maximum(schedule.bus_shed_mw, 0).sum(axis=0)
        self._by_bus["lole_h"] += weight * (schedule.bus_shed_mw > SHED_HOUR_MW).sum(axis=0)
        self._by_bus["mean_price_per_mwh"] += weight * schedule.bus_price_per_mwh.mean(axis=0)
        for kind, names, binds in _binding_limits(replay):
            for name, hours in zip(names, binds.sum(axis=0).tolist(), strict=True):
                if hours:
                    expected, most = self._binding.get((kind, name), (0.0, 0))
                    self._binding[kind, name] = (expected + weight * hours, max(most, hours))
        for key, miss in replay.missed.items():
            figures = self._missed[key]
            figures[:3] += weight * np.array(
                [1, np.count_nonzero(miss.amount_hm3), miss.cost @ replay.discounts]
            )
            figures[3] = max(figures[3], miss.amount_hm3.max())
        self._headroom.add(replay)
        if self._decision.empty:
            self._decision = self._first_stage(replay)

    def sheets(self, reservoirs: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """`reservoirs` is the sheet of that name."""
        horizon = self._case.horizon
        hourly = pd.DataFrame(
            self._hourly, index=pd.date_range(horizon.start, periods=horizon.hours, freq="h")
        )
        hourly.insert(0, "hours", 1)
        hourly["deliverable_gas_mmbtu"] = self._headroom.expected_mmbtu_h()
        daily = hourly.resample("D").sum(min_count=1)
        daily["peak_power_gas_mmbtu_h"] = hourly["power_gas_mmbtu"].resample("D").max()
        rows = [(*limit, *hours) for limit, hours in self._binding.items()]
        binding = pd.DataFrame(rows, columns=["kind", "name", "expected_hours", "most_hours"])
        missed = pd.DataFrame(
            [(*key, *row) for key, row in self._missed.items()], columns=COLUMNS["soft_limits"]
        )
        return {
            "decision": self._with_water(reservoirs),
            "soft_limits": missed.sort_values("expected_cost", ascending=False, kind="stable"),
            "daily": daily.rename_axis("time").reset_index(),
            "bus_risk": pd.DataFrame({"bus": labels(self._case.buses, "bus"), **self._by_bus}),
            "binding": binding.sort_values("expected_hours", ascending=False, kind="stable"),
        }

    def _with_water(self, reservoirs: pd.DataFrame) -> pd.DataFrame:
        """Adds the lakes that are no plant's own pond, and where the first stage leaves each node."""
        case = self._case
        lakes = [row.reservoir for row in case.reservoirs if row.max_volume_hm3 > row.min_volume_hm3]
        rows = pd.DataFrame(
            self._decision.to_dict("records") + [{"unit": name, "kind": "reservoir"} for name in lakes],
            columns=self._decision.columns,
        )
        drawn_on = [plant.reservoir or plant.unit for plant in case.hydro]
        nodes = [""] * len(case.thermal) + drawn_on + [""] * len(case.pumps) + lakes
        shared = reservoirs[reservoirs["scenario"] == FIRST_STAGE].drop_duplicates("reservoir", keep="last")
        ends = shared.set_index("reservoir")[["volume_hm3", "water_value_per_mwh"]].reindex(nodes)
        return rows.join(ends.reset_index(drop=True))

    def _first_stage(self, replay: Replay) -> pd.DataFrame:
        case, schedule, split = self._case, replay.schedule, self._case.horizon.first_stage_hours
        units = case.thermal + case.hydro
        on = np.hstack([schedule.thermal_on[:split], schedule.hydro_on[:split]]) > 0.5
        was_on = np.vstack([column(units, "initial_h") > 0, on])[:-1]
        output_mw = np.hstack([schedule.thermal_output_mw[:split], schedule.hydro_output_mw[:split]])
        kinds = ["gas_fired" if fired else "other_thermal" for fired in self._gas_fired]
        pumping = schedule.pump_flow_m3s[:split] > WATER_M3S
        return pd.DataFrame(
            {
                "unit": labels(units, "unit") + labels(case.pumps, "pump"),
                "kind": kinds + ["hydro"] * len(case.hydro) + ["pump"] * len(case.pumps),
                "hours_on": np.hstack([on, pumping]).sum(axis=0),
                "starts": (on & ~was_on).sum(axis=0).tolist() + [None] * len(case.pumps),
                "energy_mwh": np.hstack([output_mw, 0 - schedule.pump_power_mw[:split]]).sum(axis=0),
            }
        )


def system_totals(replay: Replay) -> dict[str, Floats]:
    """By the column of daily.csv: hours x the assets that are summed."""
    schedule, gas_fired = (
        replay.schedule,
        np.array([bool(unit.gas_node) for unit in replay.case.thermal], bool),
    )
    # What a unit makes from a second fuel is not gas-fired.
    heat_mmbtu_h, output_mw = replay.heat_mmbtu_h, schedule.thermal_output_mw
    gas_mw = output_mw * gas_fired
    gas_mw *= np.divide(replay.fuel_mmbtu_h, heat_mmbtu_h, out=np.ones(gas_mw.shape), where=heat_mmbtu_h > 0)
    return {
        "load_mwh": replay.load_mw,
        "gas_fired_mwh": gas_mw,
        "other_thermal_mwh": output_mw - gas_mw,
        "hydro_mwh": schedule.hydro_output_mw,
        "renewable_mwh": schedule.renewable_output_mw,
        "storage_discharge_mwh": schedule.storage_discharge_mw,
        "storage_charge_mwh": schedule.storage_charge_mw,
        "pump_mwh": schedule.pump_power_mw,
        "compressor_mwh": schedule.compressor_power_mw,
        "loss_mwh": replay.loss_mw[:, None],
        "surplus_mwh": schedule.bus_surplus_mw,
        "shed_mwh": replay.shed_mw[:, None],
        "shed_hours": (replay.shed_mw[:, None] > SHED_HOUR_MW).astype(float),
        "firm_gas_mmbtu": replay.firm_gas_mmbtu_h,
        "curtailed_gas_mmbtu": schedule.gas_node_curtailed_mmbtu_h,
        "interruptible_gas_mmbtu": replay.interruptible_mmbtu_h,
        "interrupted_gas_mmbtu": schedule.gas_load_interrupted_mmbtu_h,
        "power_gas_mmbtu": replay.fuel_mmbtu_h[:, gas_fired],
        "second_fuel_mmbtu": schedule.dual_fuel_second_fuel_mmbtu_h,
        "co2_t": replay.co2_t[:, None],
    }


def _binding_limits(replay: Replay) -> Iterator[tuple[str, list[str], Bools]]:
    """For each kind of limit, its assets and the hours in which each binds."""
    case, schedule = replay.case, replay.schedule
    link_mw = schedule.dc_link_flow_mw
    for kind, names, flow_mw, limit_mw in (
        ("line", labels(case.lines, "line"), schedule.line_flow_mw, line_limits_mw(replay)),
        ("dc_link", labels(case.dc_links, "link"), link_mw, np.where(link_mw < 0, *link_limits_mw(replay))),
    ):
        yield kind, names, (limit_mw > 0) & (np.abs(flow_mw) >= limit_mw - rating_tolerance_mw(limit_mw))
    for kind, names, flow_m3s, most_m3s in conduits(replay):
        yield kind, names, (most_m3s > 0) & (flow_m3s >= most_m3s - WATER_M3S)
    yield "fuel_stock", labels(case.fuel_stocks, "stock"), schedule.fuel_stock_level_mmbtu <= GAS_MMBTU_H
    yield "line_n_minus_1", labels(case.lines, "line"), replay.at_emergency_limit

    # A pipe has no rating, and slack pressures are arbitrary, so it binds when gas is dearer at its far end.
    price, flow = schedule.gas_node_price_per_mmbtu, schedule.gas_link_flow_mmbtu_h
    inlet, outlet = end_values(replay, case.pipes, price)
    rise = (outlet - inlet) * np.sign(flow[:, : len(case.pipes)])
    yield "pipe", labels(case.pipes, "pipe"), rise > _SCARCE_PER_MMBTU
    names = labels(case.compressors, "compressor")
    most = column(case.compressors, "max_flow_mmbtu_h") * replay.available_share(names)
    yield "compressor", names, (most > 0) & (compressed_mmbtu_h(replay) >= most - GAS_MMBTU_H)
    most = replay.wells_mmbtu_h("max_mmbtu_h")
    exhausted = (most > 0) & (schedule.gas_node_supply_mmbtu_h >= most - GAS_MMBTU_H)
    wells, own_price = case.gas_supplies, prices_per_mmbtu(replay)
    at_node, dearest = positions(labels(wells, "node"), replay.gas_nodes), np.zeros(price.shape)
    np.maximum.at(dearest.T, at_node, own_price.T)
    yield "gas_supply", replay.gas_nodes, exhausted & (price - dearest > _SCARCE_PER_MMBTU)
    if schedule.gas_supply_supply_mmbtu_h.size:
        used_up = left_in_day_mmbtu(replay) <= 24 * GAS_MMBTU_H
        wanted = price[:, at_node] - own_price > _SCARCE_PER_MMBTU
        yield "daily_gas_supply", labels(wells, "supply"), used_up & wanted
