"""Units, loads, the grid and their optional features."""

from dataclasses import replace

import numpy as np

from headrace.case import power
from headrace.case.settings import Reliability, Security


def add_grid(draft):
    """A ring of three with a shifter, and perhaps a parallel line and a spur whose loss makes an island."""
    ends = [("B1", "B2"), ("B2", "B3"), ("B1", "B3")] + [("B2", "B1")] * draft.chance(0.3)
    ends += [("B3", "B4")] * draft.chance(0.6)
    draft.set(buses=tuple(power.Bus(bus=bus) for bus in sorted({bus for pair in ends for bus in pair})))
    for number, (tail, head) in enumerate(ends, start=1):
        limit = None if draft.chance(0.15) else draft.real(25, 80)
        reactance = draft.real(0.05, 0.3)
        draft.add(
            "lines",
            power.Line(line=f"L{number}", from_bus=tail, to_bus=head, reactance_pu=reactance, limit_mw=limit),
        )
    if draft.chance(0.5):
        draft.edit(
            "lines", draft.whole(0, 2), shift_min_deg=-draft.real(0, 4), shift_max_deg=draft.real(0, 4)
        )


def add_units(draft):
    draft.profile("power", 0.5, 1.0)
    for number in 1, 2:
        draft.add(
            "loads",
            power.Load(load=f"D{number}", bus=draft.bus(), peak_mw=draft.real(40, 75), profile="power"),
        )
    draft.add(
        "shedding",
        power.SheddingContract(contract="dear", share=0.1, price_per_mwh=900.0),
        power.SheddingContract(contract="rest", share=0.9, price_per_mwh=500.0),
    )
    if draft.chance(0.4):
        bus = draft.case.loads[0].bus
        draft.add(
            "shedding", power.SheddingContract(contract="cheap", bus=bus, share=0.15, price_per_mwh=70.0)
        )
    for number in range(1, draft.whole(2, 3) + 1):
        low, high = draft.pick([0.0, 10.0, 20.0]), draft.real(50, 95)
        initial_h = draft.pick([-4, -1, 1, 2, 9])
        unit = power.ThermalUnit(
            unit=f"G{number}",
            bus=draft.bus(),
            fuel_price_per_mmbtu=draft.real(2, 6),
            min_mw=low,
            max_mw=high,
            ramp_up_mw_h=draft.real(15, 70),
            ramp_down_mw_h=draft.real(15, 70),
            min_up_h=draft.minimum_time(),
            min_down_h=draft.minimum_time(),
            startup_cost=draft.real(0, 400),
            shutdown_cost=draft.pick([0.0, 60.0]),
            initial_h=initial_h,
            initial_mw=low + draft.whole(0, 14) if initial_h > 0 else 0.0,  # it can stop, or nearly
        )
        draft.add("thermal", unit)
        outputs = [low, round((low + high) / 2), high]
        slopes = sorted([draft.real(7, 12), draft.real(7, 12)], reverse=draft.chance(0.35))
        fuel = np.cumsum([draft.real(20, 60) + 9 * low, *(np.diff(outputs) * slopes)]).round(2).tolist()
        for output, burnt in zip(outputs, fuel, strict=True):
            draft.add(
                "fuel_curves", power.FuelPoint(unit=unit.unit, output_mw=float(output), fuel_mmbtu_h=burnt)
            )


def add_reserve(draft):
    profile = draft.profile("reserve", 0, 12) if draft.chance(0.5) else None
    draft.set(reliability=Reliability(spinning_reserve_share=draft.real(0.05, 0.2), reserve_profile=profile))


def add_switching_limits(draft):
    for index, unit in enumerate(draft.case.thermal):
        start, stop = (unit.min_mw + draft.whole(0, 25) for _ in range(2))
        capacity = draft.pick([None, stop + 5])
        draft.edit(
            "thermal", index, startup_limit_mw=start, shutdown_limit_mw=stop, shutdown_capacity_mw=capacity
        )


def add_startup_tiers(draft):
    for unit in draft.case.thermal:
        off_h, cost = unit.min_down_h, unit.startup_cost
        for _ in range(draft.whole(1, 2)):
            off_h, cost = off_h + draft.whole(1, 4), cost + draft.whole(50, 400)
            draft.add("startup_costs", power.StartupTier(unit=unit.unit, off_h=off_h, startup_cost=cost))


def add_renewables(draft):
    wind = {
        "profile": draft.profile("wind", 0, 1),
        "min_profile": draft.pick([None, draft.profile("floor", 0, 0.4)]),
    }
    roof = {"profile": draft.profile("sun", 0, 1), "curtailable": False}
    draft.add(
        "renewables", power.Renewable(unit="Wind", bus=draft.bus(), capacity_mw=draft.real(30, 90), **wind)
    )
    draft.add(
        "renewables", power.Renewable(unit="Roof", bus=draft.bus(), capacity_mw=draft.real(5, 20), **roof)
    )


def add_storage(draft):
    battery = power.Storage(
        unit="Battery",
        bus=draft.bus(),
        max_charge_mw=draft.real(8, 20),
        max_discharge_mw=draft.real(8, 20),
        max_mwh=50.0,
        initial_mwh=draft.real(0, 50),
        terminal_mwh=draft.real(0, 30),
        charge_efficiency=draft.real(0.8, 1),
        discharge_efficiency=draft.real(0.8, 1),
    )
    draft.add("storage", battery)


def add_dc_links(draft):
    last = draft.case.buses[-1].bus
    draft.add("dc_links", power.DcLink(link="DC1", from_bus="B1", to_bus=last, limit_mw=draft.real(8, 30)))


def add_n_minus_1(draft):
    for index, line in enumerate(draft.case.lines):
        if line.limit_mw and draft.chance(0.6):
            draft.edit("lines", index, emergency_limit_mw=round(line.limit_mw * 1.2, 1))
    listed = ("L1", draft.case.lines[-1].line) if draft.chance(0.3) else ()
    draft.set(security=Security(n_minus_1=True, lines=listed))


def set_reliability(draft, **fields):
    draft.set(reliability=replace(draft.case.reliability, **fields))


def add_lole_cap(draft):
    """A contract cheap enough to be used by choice, so that a cap has something to remove."""
    draft.add("shedding", power.SheddingContract(contract="willing", share=0.05, price_per_mwh=35.0))
    set_reliability(draft, max_lole_h=draft.real(0.3, 0.7) * draft.case.horizon.hours)


def offer_reserve(draft, table):
    """With a larger requirement, so that the offer is often taken."""
    for index, unit in enumerate(getattr(draft.case, table)):
        if unit.bus:
            draft.edit(table, index, max_reserve_mw=draft.real(3, 30))
    set_reliability(draft, spinning_reserve_share=draft.real(0.2, 0.5))


def add_negative_load(draft):
    """A bus that exports at times, and for a spell perhaps more than the whole system takes."""
    name, spell, depth = draft.profile("export", -1, 0.5), draft.spell(), draft.pick([1, 3, 6])
    draft.reshape(name, lambda values: np.where(spell, -depth, values))
    draft.add("loads", power.Load(load="Export", bus=draft.bus(), peak_mw=draft.real(10, 30), profile=name))


def lower_shutdown_capacity(draft):
    for index, unit in enumerate(draft.case.thermal):
        capacity = unit.min_mw + draft.whole(0, 15)
        limit = min(capacity + draft.whole(15, 50), unit.max_mw)
        draft.edit("thermal", index, shutdown_limit_mw=limit, shutdown_capacity_mw=capacity)
