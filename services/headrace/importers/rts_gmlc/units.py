"""The rows of RTS-GMLC's `gen.csv`, as thermal units, renewables and batteries."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import accumulate, count, takewhile

import numpy as np

from headrace.arrays import Floats
from headrace.case.power import FuelPoint, Renewable, StartupTier, Storage, ThermalUnit
from headrace.importers import common
from headrace.importers.common import Notes
from headrace.importers.rts_gmlc.series import DayAhead
from headrace.importers.sheet import SheetRow

_WEATHER_DRIVEN = ("PV", "RTPV", "WIND", "HYDRO", "ROR", "CSP")
_MWH_PER_GWH = 1000
_BTU_KWH_PER_MMBTU_MWH = 1000


@dataclass
class Fleet:
    notes: Notes
    series: DayAhead
    stores: Iterable[SheetRow]
    profiles: dict[str, Floats]

    thermal: list[ThermalUnit] = field(default_factory=list)
    fuel_curves: list[FuelPoint] = field(default_factory=list)
    startup_costs: list[StartupTier] = field(default_factory=list)
    renewables: list[Renewable] = field(default_factory=list)
    storage: list[Storage] = field(default_factory=list)

    def add(self, row: SheetRow) -> None:
        name, kind = row.text("GEN UID"), row.text("Unit Type").upper()
        heads = (s for s in self.stores if s.text("GEN UID") == name and s.text("position", "head") != "tail")
        store = next(heads, None)
        if row.number("PMax MW") <= 0:
            self.notes.add("Units that make no real power are left out", name)
        elif kind == "STORAGE":
            self._add_battery(name, row, store)
        elif (most_mw := self._available_mw(name, row, store)) is not None:
            self._add_renewable(name, row, most_mw)
        elif kind in _WEATHER_DRIVEN:
            self.notes.add("Wind, solar and hydro units with no day-ahead series are left out", name)
        else:
            self._add_thermal(name, row)

    def _available_mw(self, name: str, row: SheetRow, store: SheetRow | None) -> Floats | None:
        if (most_mw := self.series.get("Generator", name, "PMax MW")) is not None:
            if store:
                self.notes.add("Hydro follows its day-ahead series, and its reservoirs are left out", name)
            return most_mw
        for source in (name, store.text("Storage")) if store else (name,):
            if (inflow_mw := self.series.get("Generator", source, "Natural_Inflow", name)) is not None:
                self.notes.add("Energy inflow is used as it comes, without its store or commitment", name)
                return np.minimum(inflow_mw, row.number("PMax MW"))
        return None

    def _add_renewable(self, name: str, row: SheetRow, most_mw: Floats) -> None:
        least_mw = self.series.get("Generator", name, "PMin MW")
        least_mw = np.zeros_like(most_mw) if least_mw is None else np.minimum(least_mw, most_mw)
        unit = common.renewable(
            name, row.text("Bus ID"), least_mw, most_mw, self.profiles, row.number("PMax MW")
        )
        mttf_h, mttr_h = _failures(row)
        self.renewables.append(replace(unit, mttf_h=mttf_h, mttr_h=mttr_h))

    def _add_battery(self, name: str, row: SheetRow, store: SheetRow | None) -> None:
        if store is None:
            self.notes.add("Storage units with no row in storage.csv are left out", name)
            return
        self.notes.add("A battery's losses are split evenly, and it ends as full as it starts", name)
        one_way = math.sqrt((row.optional("Storage Roundtrip Efficiency") or 100.0) / 100)
        initial_mwh = (store.optional("Initial Volume GWh") or 0.0) * _MWH_PER_GWH
        mttf_h, mttr_h = _failures(row)
        self.storage.append(
            Storage(
                unit=name,
                bus=row.text("Bus ID"),
                max_charge_mw=row.optional("Pump Load MW") or row.number("PMax MW"),
                max_discharge_mw=row.number("PMax MW"),
                max_mwh=store.number("Max Volume GWh") * _MWH_PER_GWH,
                initial_mwh=initial_mwh,
                terminal_mwh=initial_mwh,
                charge_efficiency=one_way,
                discharge_efficiency=one_way,
                mttf_h=mttf_h,
                mttr_h=mttr_h,
            )
        )

    def _add_thermal(self, name: str, row: SheetRow) -> None:
        min_mw, max_mw = row.number("PMin MW"), row.number("PMax MW")
        price, points = self._fuel(name, row, min_mw, max_mw)
        min_up_h, min_down_h = (self._whole_hours(name, row, f"Min {way} Time Hr") for way in ("Up", "Down"))
        tiers = _startup_tiers(name, row, min_down_h)
        ramp_mw_h = 60 * row.number("Ramp Rate MW/Min")
        on = (setpoint_mw := row.optional("MW Inj") or 0.0) > 0
        self.notes.add("Units start from the power flow in MW Inj, and are free to change state at once")
        mttf_h, mttr_h = _failures(row)
        self.thermal.append(
            ThermalUnit(
                unit=name,
                bus=row.text("Bus ID"),
                fuel_price_per_mmbtu=price,
                min_mw=min_mw,
                max_mw=max_mw,
                ramp_up_mw_h=ramp_mw_h,
                ramp_down_mw_h=ramp_mw_h,
                min_up_h=min_up_h,
                min_down_h=min_down_h,
                startup_cost=tiers[0].startup_cost,
                shutdown_cost=row.optional("Non Fuel Shutdown Cost $") or 0.0,
                initial_h=min_up_h if on else -min_down_h,
                initial_mw=min(max(setpoint_mw, min_mw), max_mw) if on else 0.0,
                mttf_h=mttf_h,
                mttr_h=mttr_h,
            )
        )
        self.fuel_curves += points
        self.startup_costs += tiers[1:]

    def _whole_hours(self, name: str, row: SheetRow, column: str) -> int:
        if not (hours := row.number(column)).is_integer():
            self.notes.add(f"{column} is rounded up to whole hours", name)
        return max(math.ceil(hours), 1)

    def _fuel(self, name: str, row: SheetRow, min_mw: float, max_mw: float) -> tuple[float, list[FuelPoint]]:
        """The heat rate is an average up to the first point, and incremental from there."""
        shares = takewhile(
            lambda share: share is not None, (row.optional(f"Output_pct_{n}") for n in count())
        )
        points_mw = np.array(list(shares), float) * max_mw
        if not len(points_mw) or (np.diff(points_mw[: points_mw.argmax() + 1]) < 0).any():
            raise row.fault("Output_pct_0", "the heat-rate curve needs points in rising order")
        points_mw = points_mw[: points_mw.argmax() + 1]
        rates = [row.number("HR_avg_0"), *(row.number(f"HR_incr_{n}") for n in range(1, len(points_mw)))]
        fuel = np.cumsum(np.diff(points_mw, prepend=0.0) * rates) / _BTU_KWH_PER_MMBTU_MWH
        margin_mw = 1e-4 * max_mw
        if points_mw[0] > min_mw + margin_mw or points_mw[-1] < max_mw - margin_mw:
            self.notes.add("A heat-rate curve is extended to PMin and PMax at its end rates", name)
        inside = points_mw[(points_mw > min_mw + margin_mw) & (points_mw < max_mw - margin_mw)]
        outputs_mw = np.union1d([min_mw, max_mw], inside.round(6))
        beyond = np.maximum(outputs_mw - points_mw[-1], 0) * rates[-1] / _BTU_KWH_PER_MMBTU_MWH
        fuel = np.interp(outputs_mw, [0, *points_mw], [0, *fuel]) + beyond
        price = row.number("Fuel Price $/MMBTU")
        if variable_cost := row.optional("VOM"):
            self.notes.add("Variable O&M is counted as fuel of the same cost", name)
            fuel, price = (
                (fuel + variable_cost * outputs_mw / price, price) if price else (outputs_mw, variable_cost)
            )
        return price, [
            FuelPoint(unit=name, output_mw=mw, fuel_mmbtu_h=round(burnt, 6))
            for mw, burnt in zip(outputs_mw.tolist(), fuel.tolist(), strict=True)
        ]


def _startup_tiers(name: str, row: SheetRow, min_down_h: int) -> list[StartupTier]:
    """Hottest first. Of states that begin in the same hour, the coldest holds."""
    heat_by_lag = {}
    for state in ("Hot", "Warm", "Cold"):
        lag_h = row.optional(f"Start Time {state} Hr")
        heat = row.optional(f"Start Heat {state} MBTU") or row.optional(f"Start Heat {state} MMBTU") or 0.0
        if lag_h is not None:
            heat_by_lag[max(math.ceil(lag_h), min_down_h)] = heat
    lags = sorted(heat_by_lag) or [min_down_h]
    fixed, price = row.optional("Non Fuel Start Cost $") or 0.0, row.number("Fuel Price $/MMBTU")
    costs = accumulate((round(fixed + price * heat_by_lag.get(lag, 0.0), 6) for lag in lags), max)
    return [
        StartupTier(unit=name, off_h=lag, startup_cost=cost) for lag, cost in zip(lags, costs, strict=True)
    ]


def _failures(row: SheetRow) -> tuple[float | None, float | None]:
    mttf_h, mttr_h = row.optional("MTTF Hr"), row.optional("MTTR Hr")
    return (mttf_h, mttr_h) if mttf_h and mttr_h else (None, None)
