"""Generators and loads."""

from itertools import pairwise
from math import ceil
from typing import Any

import numpy as np

from headrace.arrays import Floats
from headrace.case.power import FuelPoint, Load, Renewable, ThermalUnit
from headrace.case.scenario import Availability
from headrace.importers.pypsa.draft import Asset, Draft, varies
from headrace.importers.pypsa.limits import add_limit

MMBTU_PER_MWH = 3.412142
_QUADRATIC_PIECES = 20
_RAMPS = ("ramp_limit_up", "ramp_limit_down")


def add_loads(draft: Draft) -> None:
    for load in draft.assets("loads"):
        if not (demand_mw := -load.number("sign", -1) * load.series("p_set", 0)).any():
            load.note("Loads with no p_set take nothing")
        _add_load(draft, load.name, load.bus(), demand_mw)


def _add_load(draft: Draft, name: str, bus: str, demand_mw: Floats) -> None:
    name, peak_mw = draft.unique(name, "loads"), float(np.abs(demand_mw).max())
    profile = draft.profile(f"load {name}", demand_mw / peak_mw if peak_mw else np.ones((1, 1)))
    draft.add("loads", Load(load=name, bus=bus, peak_mw=peak_mw, profile=profile))


def add_generators(draft: Draft) -> None:
    for asset in draft.assets("generators"):
        asset.leave_out(maintainable=0)
        bus, size, sign = asset.bus(), asset.capacity("p_nom"), asset.number("sign", 1)
        low_mw, high_mw = (sign * limit for limit in asset.dispatch_range(size)[:: 1 if sign > 0 else -1])
        if not (low_mw.any() or high_mw.any()):
            asset.note("Components with no capacity are left out")
            continue
        name, price = draft.name_of(asset), asset.series("marginal_cost", 0) / sign
        committable = bool(asset.number("committable", 0))
        if consumes := bool((low_mw < 0).any()):
            asset.note("A generator that can consume becomes a load, and a unit that offsets it")
            taken_mw = np.maximum(-low_mw, 0)
            _add_load(draft, name, bus, taken_mw)
            draft.cost_offset += draft.total(price * taken_mw)
            low_mw, high_mw = low_mw + taken_mw, high_mw + taken_mw
            asset.leave_out(committable=0, marginal_cost_quadratic=0, e_sum_min=-np.inf, e_sum_max=np.inf)
            del draft.names[asset.kind, asset.name]  # its output is no longer PyPSA's
        if high_mw.any():
            unit = _Unit(asset, name, sign * float(size.max()), committable and not consumes, consumes)
            unit.add(bus, low_mw, high_mw, price)


class _Unit:
    def __init__(self, asset: Asset, name: str, nominal_mw: float, committable: bool, offset: bool) -> None:
        self.asset, self.draft, self.name = asset, asset.draft, name
        self.nominal_mw, self.committable = abs(nominal_mw), committable
        self.per_mw = 1 / asset.number("sign", 1)  # of PyPSA's `p`
        self.quadratic = 0.0 if offset else asset.number("marginal_cost_quadratic", 0) * self.per_mw**2
        self.curve = None if offset else asset.curve("marginal_cost")
        self.standby = asset.number("stand_by_cost", 0) if committable else 0.0
        self.ramps = [asset.number(column, np.nan) for column in _RAMPS]
        carrier = self.draft.carriers.get(asset.text("carrier"))
        self.co2_t_per_mwh_fuel = carrier.number("co2_emissions", 0) if carrier and not offset else 0.0

    def add(self, bus: str, low_mw: Floats, high_mw: Floats, price: Floats) -> None:
        draft, name, max_mw = self.draft, self.name, float(high_mw.max())
        costs = price.any() or self.quadratic or self.curve or self.co2_t_per_mwh_fuel
        if not (costs or self.committable or np.isfinite(self.ramps).any()):
            capacity_mw, fixed = max(self.nominal_mw, max_mw), bool((low_mw >= high_mw).all())
            floor = low_mw.any() and not fixed
            renewable = Renewable(
                unit=name,
                bus=bus,
                capacity_mw=capacity_mw,
                profile=draft.profile(f"max {name}", high_mw / capacity_mw),
                curtailable=not fixed,
                min_profile=draft.profile(f"min {name}", low_mw / capacity_mw) if floor else None,
            )
            draft.add("renewables", renewable)
            return
        min_mw = min(float(low_mw.min()), max_mw)
        if varies(low_mw) and self.committable:
            self.asset.note("A committable unit's p_min_pu or p_set that varies is replaced by its lowest")
        elif varies(low_mw):
            add_limit(draft, f"{name} minimum", "hour", [(name, "output_mw", 1.0)], low=low_mw)
        if varies(high_mw):
            share = draft.profile(f"max {name}", high_mw / max_mw)
            draft.add("availability", Availability(component=name, profile=share))
        fields = self._operation(min_mw, max_mw) | self._costs(min_mw, max_mw, price)
        draft.add("thermal", ThermalUnit(unit=name, bus=bus, min_mw=min_mw, max_mw=max_mw, **fields))

    def _operation(self, min_mw: float, max_mw: float) -> dict[str, Any]:
        asset, step_h = self.asset, self.draft.clock.step_h
        up_mw, down_mw = (
            max_mw if np.isnan(ramp) else min(ramp * self.nominal_mw / step_h, max_mw) for ramp in self.ramps
        )
        fields: dict[str, Any] = {"ramp_up_mw_h": up_mw, "ramp_down_mw_h": down_mw}
        before_mw = asset.number("p_init", np.nan) / self.per_mw
        if not self.committable:
            # With no output given, it starts in the first hour at any level, as PyPSA lets it.
            fields |= {"must_run": True, "startup_limit_mw": max_mw, "shutdown_limit_mw": max_mw}
            known = np.isfinite(before_mw) and min(up_mw, down_mw) < max_mw
            return fields | (
                {"initial_h": 1, "initial_mw": np.clip(before_mw, min_mw, max_mw).item()} if known else {}
            )

        def hours(column: str, default: int = 0) -> int:
            return ceil(asset.number(column, default) * step_h - 1e-9)

        start_mw, stop_mw = (
            min(asset.number(column, 1) * self.nominal_mw, max_mw)
            for column in ("ramp_limit_start_up", "ramp_limit_shut_down")
        )
        min_down_h, on_h, off_h = (
            max(hours("min_down_time"), 1),
            hours("up_time_before", 1),
            hours("down_time_before"),
        )
        fields |= {
            "min_up_h": max(hours("min_up_time"), 1),
            "min_down_h": min_down_h,
            "startup_cost": asset.number("start_up_cost", 0),
            "shutdown_cost": asset.number("shut_down_cost", 0),
            "startup_limit_mw": start_mw,
            "shutdown_limit_mw": stop_mw,
        }
        if off_h or not on_h:
            return fields | {"initial_h": -(off_h or min_down_h)}
        if np.isnan(before_mw):
            before_mw = max(max_mw - up_mw, min_mw)  # from here any output can be reached, if ramps allow
            if before_mw > min(min_mw + down_mw, stop_mw):
                asset.note("A running unit with no p_init is assumed to begin one ramp below its maximum")
        return fields | {"initial_h": on_h, "initial_mw": np.clip(before_mw, min_mw, max_mw).item()}

    def _costs(self, min_mw: float, max_mw: float, price: Floats) -> dict[str, Any]:
        asset, draft = self.asset, self.draft
        draft.dearest_per_mwh = max(draft.dearest_per_mwh, float(np.abs(price).max()))
        if self.quadratic or self.curve or self.standby:
            return self._cost_curve(min_mw, max_mw, asset.steady("marginal_cost beside a cost curve", price))
        fields: dict[str, Any] = {"variable_cost_per_mwh": max(float(price.max()), 0.0)}
        as_fuel = varies(price) or price.min() < 0  # a variable cost can be neither
        if as_fuel or self.co2_t_per_mwh_fuel:
            if asset.curve("efficiency"):
                asset.note("A piecewise efficiency is left out")
            fields["heat_rate_mmbtu_per_mwh"] = heat_rate = MMBTU_PER_MWH / (
                asset.efficiency("efficiency") or 1
            )
            fields["co2_t_per_mmbtu"] = max(self.co2_t_per_mwh_fuel, 0) * self.per_mw / MMBTU_PER_MWH
            if as_fuel:
                fuel_price, profile = draft.scaled(f"price {self.name}", price / heat_rate)
                fields |= {"fuel_price_per_mmbtu": fuel_price, "fuel_price_profile": profile}
                fields["variable_cost_per_mwh"] = 0.0
        return fields

    def _cost_curve(self, min_mw: float, max_mw: float, price: float) -> dict[str, Any]:
        """Fuel costs 1, so the fuel curve is in money."""
        points = self.curve or []
        corners = [share * self.nominal_mw for share, _ in points]
        steps = np.linspace(min_mw, max_mw, _QUADRATIC_PIECES + 1 if self.quadratic else 2)
        output_mw = np.union1d(steps, [mw for mw in corners if min_mw < mw < max_mw])
        cost = self.standby + self.quadratic * output_mw**2
        if points:  # each value is the marginal cost up to its point
            rises = [
                (high - low) * y * self.per_mw
                for (low, high), (_, y) in zip(pairwise(corners), points[1:], strict=True)
            ]
            cost += np.interp(output_mw, corners, np.cumsum([0, *rises]))
        else:
            cost += price * output_mw
        if self.quadratic:
            self.asset.note(f"A quadratic cost is followed in {_QUADRATIC_PIECES} straight pieces")
        if self.co2_t_per_mwh_fuel:
            self.asset.note("The CO2 of a unit with a cost curve counts towards caps, but not in co2_t")
        sign = -1.0 if cost.max() <= 0 else 1.0
        if (sign * cost).min() < 0:
            self.asset.note("A cost curve that changes sign is held at 0 where it is negative")
        self.draft.dearest_per_mwh = max(self.draft.dearest_per_mwh, float(cost[-1]) / max_mw)
        for mw, money in zip(output_mw.tolist(), np.maximum(sign * cost, 0).tolist(), strict=True):
            self.draft.add("fuel_curves", FuelPoint(unit=self.name, output_mw=mw, fuel_mmbtu_h=money))
        return {"fuel_price_per_mmbtu": sign}
