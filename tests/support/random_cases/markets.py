"""Simple units, limits and losses on branches, and prices, stocks and periods that vary."""

from dataclasses import replace
from itertools import pairwise

from headrace.case import power
from headrace.case.settings import Emissions, Grid


def simplify_units(draft):
    """No unit has a status that matters, and neither will the hydro plants that come later."""
    units = []
    for unit, costs in zip(draft.case.thermal, ["fuel", "both", "variable"], strict=False):
        fields = {"unit": unit.unit, "bus": unit.bus, "max_mw": unit.max_mw}
        if costs != "variable":
            fields["heat_rate_mmbtu_per_mwh"] = draft.real(7, 12)
            fields["fuel_price_per_mmbtu"] = unit.fuel_price_per_mmbtu
        if costs != "fuel":
            fields["variable_cost_per_mwh"] = draft.real(1, 8) if costs == "both" else draft.real(30, 90)
        units.append(power.ThermalUnit(**fields))
    draft.set(thermal=tuple(units), fuel_curves=())
    draft.simple = True


def add_link_limits(draft):
    draft.edit(
        "dc_links",
        0,
        reverse_limit_mw=draft.pick([None, 0.0, draft.real(2, 15)]),
        limit_profile=draft.profile("transfer", 0.1, 1),
        reverse_limit_profile=draft.pick([None, draft.profile("transfer_back", 0.1, 1)]),
    )


def _add_tranches(draft, branch, limit_mw):
    """The last tranche may end before the limit does."""
    for direction in draft.pick([["both"], ["both"], ["forward", "reverse"], ["forward"], ["reverse"]]):
        shares = [draft.pick([0.0, draft.real(0.01, 0.04)]), draft.real(0.05, 0.15)]
        for end, share in zip([draft.real(0.2, 0.5), draft.pick([0.7, 1])], shares, strict=True):
            up_to_mw = round(end * limit_mw, 2)
            tranche = power.LossTranche(
                branch=branch, direction=direction, up_to_mw=up_to_mw, loss_share=share
            )
            draft.add("losses", tranche)


def add_link_losses(draft):
    link = draft.case.dc_links[0]
    _add_tranches(draft, link.link, link.limit_mw)


def add_line_losses(draft):
    """One line has tranches of its own, and another a resistance."""
    tabled, resistive = draft.rng.sample(range(3), 2)
    lines = draft.case.lines
    _add_tranches(draft, lines[tabled].line, lines[tabled].limit_mw or 50)
    draft.edit(
        "lines", resistive, resistance_pu=draft.real(0.03, 0.2), limit_mw=lines[resistive].limit_mw or 90.0
    )
    draft.set(grid=Grid(line_losses=True, loss_segments=draft.whole(1, 3)))


def add_emissions(draft):
    """And variable costs, for thermal units and hydro plants."""
    profile = draft.pick([None, draft.profile("carbon", 0.3, 1.5)])
    draft.set(emissions=Emissions(co2_price_per_t=draft.real(10, 60), co2_price_profile=profile))
    for index in 0, 1:
        draft.edit(
            "thermal", index, co2_t_per_mmbtu=draft.real(0.05, 0.1), variable_cost_per_mwh=draft.real(1, 9)
        )
    for index, plant in enumerate(draft.case.hydro):
        draft.edit("hydro", index, variable_cost_per_mwh=draft.real(0, 6) if plant.max_mw else 0.0)
    for index in range(len(draft.case.storage)):
        draft.edit("storage", index, variable_cost_per_mwh=2.5)


def add_fuel_stocks(draft):
    """Deliveries always feed the units at their minimum output, at which they may be held on."""
    units, size = draft.pick([("G1",), ("G2",), ("G1", "G2")]), draft.real(400, 2500)
    idling = sum(min(p.fuel_mmbtu_h for p in draft.case.fuel_points if p.unit == unit) for unit in units)
    stock = power.FuelStock(
        stock="Pile",
        units=units,
        max_mmbtu=size,
        initial_mmbtu=float(round(size * draft.real(0.5, 1))),
        terminal_mmbtu=draft.pick([0.0, float(round(size * draft.real(0.1, 0.6)))]),
        delivery_mmbtu_h=round(1.5 * idling + draft.real(20, 250), 1),
        delivery_profile=draft.pick([None, draft.profile("trains", 0.8, 1.5)]),
    )
    draft.add("fuel_stocks", stock)


def add_shedding_profiles(draft):
    """Contracts cheap enough to be used by choice, whose order changes from hour to hour."""
    draft.edit("shedding", 0, price_profile=draft.profile("urgency", 0.3, 1.2))
    for number, bus in enumerate([None, draft.case.loads[0].bus], start=1):
        contract = power.SheddingContract(
            contract=f"flexible{number}",
            bus=bus,
            share=draft.real(0.1, 0.3),
            price_per_mwh=draft.real(30, 60),
            share_profile=draft.profile(f"offered{number}", 0, 1),
            price_profile=draft.profile(f"asked{number}", 0.4, 1.8),
        )
        draft.add("shedding", contract)


def split_periods(draft):
    """No period grows and the fork stays where it is, so caps and scenarios hold as they did."""
    horizon = draft.case.horizon
    spans = list(pairwise(horizon.boundaries))
    cuts = [draft.whole(start + 1, end - 1) for start, end in spans if end - start > 1]
    boundaries = sorted([*horizon.boundaries, *draft.rng.sample(cuts, draft.whole(1, max(len(cuts) - 1, 1)))])
    lengths = tuple(end - start for start, end in pairwise(boundaries))
    shared = boundaries.index(horizon.first_stage_hours)
    draft.set(horizon=replace(horizon, period=lengths, first_stage_periods=shared))


def add_discount(draft):
    """High, though over so few hours it still moves a cost by less than 0.2%."""
    draft.set(horizon=replace(draft.case.horizon, discount_rate=draft.real(0.6, 1)))
