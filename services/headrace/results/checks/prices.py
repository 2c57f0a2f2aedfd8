"""Prices against dispatch: at these prices, nothing that is free to move would gain by moving.

Only what the schedule alone can settle is checked. A price that is NaN, like an infinite limit, sets no
condition.
"""

from collections.abc import Sequence

import numpy as np

from headrace.arrays import Bools, Floats
from headrace.case.schema.wells import dispatched
from headrace.results.checks.constraints import constrained
from headrace.results.checks.fleet import Fleet, thermal_fleet
from headrace.results.checks.grid import line_limits_mw, link_limits_mw, topologies
from headrace.results.checks.losses import loss_curves
from headrace.results.checks.resources import renewable_limits_mw, shedding_offers
from headrace.results.checks.river import River
from headrace.results.checks.wells import hourly_limits, prices_per_mmbtu
from headrace.results.findings import GAS_MMBTU_H, POWER_MW, PRICE, PRICE_SHARE, PRICES
from headrace.results.replay import Replay, column, labels, positions

_NEAR_RATING = 1e-3  # share of a rating within which a line or link may be binding


def check_prices(replay: Replay) -> None:
    case, schedule = replay.case, replay.schedule
    waived = np.any([np.zeros(replay.hours), *replay.waived.values()], axis=0)[:, None]
    gas_price = np.where(waived, np.nan, schedule.gas_node_price_per_mmbtu)
    price = np.where(waived | _capped_by_shedding(replay), np.nan, schedule.bus_price_per_mwh)
    fleet = thermal_fleet(replay)
    _check_units(fleet, price, gas_price, _check_reserve(replay))
    _check_second_fuels(replay, gas_price)
    _check_buses(replay, price)
    _check_links(replay, price)
    _check_islands(replay, price)

    output_mw, (least_mw, most_mw) = schedule.renewable_output_mw, renewable_limits_mw(replay)
    paid = price[:, positions(labels(case.renewables, "bus"), replay.buses)]
    paid = np.where(constrained(replay, "renewables"), np.nan, paid)
    free = (output_mw > least_mw + POWER_MW, output_mw < most_mw - POWER_MW)
    _hold(replay, labels(case.renewables, "unit"), "its price", paid, "its cost of 0", 0.0, free)

    _check_wells(replay, gas_price)
    _check_interruptions(replay, gas_price)
    gas_price = np.where(constrained(replay, "gas_nodes"), np.nan, gas_price)
    curtailed, penalty = schedule.gas_node_curtailed_mmbtu_h, case.penalties.gas_curtailment_per_mmbtu
    free = (curtailed > GAS_MMBTU_H, curtailed < replay.firm_gas_mmbtu_h - GAS_MMBTU_H)
    _hold(replay, replay.gas_nodes, "price_per_mmbtu", gas_price, "the cost of curtailing gas", penalty, free)


def require_prices(replay: Replay) -> None:
    """Results that say that their prices were checked cannot leave any out."""
    for names, prices in (
        (replay.buses, replay.schedule.bus_price_per_mwh),
        (replay.gas_nodes, replay.schedule.gas_node_price_per_mmbtu),
    ):
        replay.flag(PRICES, names, (~np.isfinite(prices)).astype(float), 0, "has no price")


def _tolerance(*prices: Floats | float) -> Floats:
    return PRICE + PRICE_SHARE * np.asarray(sum(np.abs(price) for price in prices))


def _hold(
    replay: Replay,
    assets: Sequence[str],
    what: str,
    price: Floats,
    rival: str,
    cost: Floats | float,
    free: tuple[Bools | bool, Bools | bool],
) -> None:
    """Where a source could give less, the price is at least its cost; where it could give more, at most."""
    for side, applies, excess in ("below", free[0], cost - price), ("above", free[1], price - cost):
        cause = f"{what} is {{}} {side} {rival}"
        replay.flag(PRICES, assets, np.where(applies, excess, 0), _tolerance(cost), cause)


def _capped_by_shedding(replay: Replay) -> Bools:
    """Where a bus has no load left, its price may be that of shedding, and say nothing of the grid."""
    schedule, contracts = replay.schedule, replay.case.shedding
    offered = column(contracts, "price_per_mwh") * replay.profiles(labels(contracts, "price_profile"), 1.0)
    cheapest = offered.min(axis=1, initial=np.inf, keepdims=True)
    none_left = schedule.bus_shed_mw >= replay.load_mw - POWER_MW
    return none_left & (schedule.bus_price_per_mwh >= cheapest * (1 - PRICE_SHARE) - PRICE)


def _period_ends(replay: Replay) -> Bools:
    """The hours whose dispatch also answers to a later period."""
    return np.isin(np.arange(1, replay.hours + 1), replay.case.horizon.boundaries[1:-1])[:, None]


def _check_reserve(replay: Replay) -> tuple[Floats, Floats]:
    """Returns the least and the most that a MW of reserve can be worth in each hour."""
    case, schedule, spare_mw = replay.case, replay.schedule, replay.spare_reserve_mw[:, None]
    penalty, required = case.penalties.reserve_shortfall_per_mwh, np.isfinite(spare_mw)
    known = required.copy()
    if case.reliability.ramp_limited_reserve:
        stops = np.diff(np.hstack([schedule.thermal_on, schedule.hydro_on]), axis=0) < -0.5
        known[:-1, 0] &= ~stops.any(axis=1)
        known &= ~_period_ends(replay)
    stated = np.where(known, schedule.reserve_price_per_mwh, np.nan)
    # A model holds the reserve of a plant with a varying head or efficiency only to within its tolerances.
    river = River(case)
    known &= not any(
        plant.max_reserve_mw and (river.head_varies[index] or index in river.turbine_curves)
        for index, plant in enumerate(case.hydro)
    )
    spare, short = known & (spare_mw > POWER_MW), known & (spare_mw < -POWER_MW)
    _hold(replay, ["reserve"], "its price", stated, "0, the worth of spare reserve", 0.0, (True, spare))
    _hold(replay, ["reserve"], "its price", stated, "the penalty on a shortfall", penalty, (short, True))
    least, most = penalty * short, penalty * (required & ~spare)
    return np.where(np.isnan(stated), least, stated), np.where(np.isnan(stated), most, stated)


def _check_buses(replay: Replay, price: Floats) -> None:
    case, schedule, what = replay.case, replay.schedule, "price_per_mwh"
    price = np.where(constrained(replay, "buses"), np.nan, price)
    free = (True, schedule.bus_surplus_mw > POWER_MW)
    _hold(replay, replay.buses, what, price, "the worth of surplus", -case.penalties.surplus_per_mwh, free)
    if case.reliability.max_lole_h is not None:  # the cap may forbid shedding that would pay
        return
    load_mw, shed_mw, lower_mw = np.maximum(replay.load_mw, 0), schedule.bus_shed_mw, np.zeros(price.shape)
    for cost, share in shedding_offers(replay):
        upper_mw = np.minimum(lower_mw + share * load_mw, load_mw)
        offered = upper_mw > lower_mw + POWER_MW
        free_to = (offered & (shed_mw > lower_mw + POWER_MW), offered & (shed_mw < upper_mw - POWER_MW))
        _hold(replay, replay.buses, what, price, "the price of shedding", cost, free_to)
        lower_mw = upper_mw


def _check_wells(replay: Replay, gas_price: Floats) -> None:
    """A well with a daily limit may hold back gas for a dearer hour."""
    wells, supply = replay.case.gas_supplies, replay.schedule.gas_supply_supply_mmbtu_h
    if not supply.size:
        return
    paid = gas_price[:, positions(labels(wells, "node"), replay.gas_nodes)]
    paid = np.where(constrained(replay, "gas_supplies") | ~np.array(dispatched(replay.case)), np.nan, paid)
    (least, most), unlimited = hourly_limits(replay), np.isinf(column(wells, "max_daily_mmbtu"))
    free = (supply > least + GAS_MMBTU_H, (supply < most - GAS_MMBTU_H) & unlimited)
    names, cost = labels(wells, "supply"), prices_per_mmbtu(replay)
    _hold(replay, names, "the price at its node", paid, "its own price", cost, free)


def _check_interruptions(replay: Replay, gas_price: Floats) -> None:
    loads, interrupted = replay.case.gas_loads, replay.schedule.gas_load_interrupted_mmbtu_h
    if not interrupted.size:
        return
    paid = gas_price[:, positions(labels(loads, "node"), replay.gas_nodes)]
    paid = np.where(constrained(replay, "gas_loads"), np.nan, paid)
    free = (interrupted > GAS_MMBTU_H, interrupted < replay.interruptible_mmbtu_h - GAS_MMBTU_H)
    names, cost = labels(loads, "load"), column(loads, "interruption_price_per_mmbtu", 0.0)
    _hold(replay, names, "the price at its node", paid, "the price of interrupting it", cost, free)


def _inside(limit_mw: Floats) -> Floats:
    return limit_mw * (1 - _NEAR_RATING) - POWER_MW


def _check_links(replay: Replay, price: Floats) -> None:
    links, flow_mw = replay.case.dc_links, replay.schedule.dc_link_flow_mw
    names = labels(links, "link")
    reverse_mw, forward_mw = map(_inside, link_limits_mw(replay))
    tail, head = (price[:, positions(labels(links, end), replay.buses)] for end in ("from_bus", "to_bus"))
    cost = np.where(constrained(replay, "dc_links"), np.nan, tail)
    for index, curve in loss_curves(replay.case, names).items():
        # Where losing power would pay, or at a corner, a model may have to hold the flow to one tranche.
        mean = (tail[:, index] + head[:, index]) / 2
        cost[:, index] += np.where(mean > PRICE, mean, np.nan) * curve.marginal(flow_mw[:, index])
    free, rival = (flow_mw > -reverse_mw, flow_mw < forward_mw), "that at from_bus, with any marginal loss"
    _hold(replay, names, "with room to spare, the price at to_bus", head, rival, cost, free)


def _check_islands(replay: Replay, price: Floats) -> None:
    lines = replay.case.lines
    tail, head = (positions(labels(lines, end), replay.buses) for end in ("from_bus", "to_bus"))
    names, rise = labels(lines, "line"), np.abs(price[:, head] - price[:, tail])
    differs = rise > _tolerance(price[:, tail])
    if not differs.any():
        return
    binding = np.abs(replay.schedule.line_flow_mw) >= _inside(line_limits_mw(replay))
    binding[:, list(loss_curves(replay.case, names))] = True  # losses, too, set prices apart
    binding |= replay.at_emergency_limit | constrained(replay, "lines")
    unexplained = np.zeros_like(differs)
    for hours, live, topology in topologies(replay, replay.out(names)):
        cells, island = np.ix_(hours, live), topology.islands[tail[live]]
        for members in (island == each for each in np.unique(island)):
            congested = binding[cells][:, members].any(axis=1, keepdims=True)
            unexplained[cells] |= differs[cells] & members & ~congested
    cause = "prices at its ends differ by {}, though no line of its island is at a limit"
    replay.flag(PRICES, names, np.where(unexplained, rise, 0), 0, cause)


def _check_units(fleet: Fleet, price: Floats, gas_price: Floats, reserve: tuple[Floats, Floats]) -> None:
    """Hours that ramp limits tie together can only move as one, so their gains and losses are summed."""
    replay, units = fleet.replay, fleet.replay.case.thermal
    rise_mw, running = fleet.output_mw - fleet.previous_mw, fleet.on & fleet.was_on
    tied = running & ((rise_mw >= fleet.up_mw - POWER_MW) | (-rise_mw >= fleet.down_mw - POWER_MW))
    paid = price[:, positions(labels(units, "bus"), replay.buses)]
    saving, cost = _marginal_costs(replay, gas_price)
    tolerance = _tolerance(paid)
    saving, cost = saving + reserve[0], cost + reserve[1]
    if replay.case.reliability.ramp_limited_reserve:  # more output now also means more reach next hour
        saving[:-1] -= reserve[1][1:]
    may_fall, may_rise = _freedom(fleet, tied)
    for side, free, gain in ("below", may_fall, saving - paid), ("above", may_rise, paid - cost):
        gain = _summed_over_runs(np.where(free, gain, np.nan), tied)
        cause = (
            f"its price is {{}} {side} its marginal cost, summed over any hours that its ramps tie together"
        )
        replay.flag(PRICES, fleet.names, gain, _summed_over_runs(tolerance, tied), cause)


def _check_second_fuels(replay: Replay, gas_price: Floats) -> None:
    rows, burnt = replay.case.dual_fuel, replay.schedule.dual_fuel_second_fuel_mmbtu_h
    if not rows:
        return
    units, per_mmbtu = replay.dual_fuel_units, replay.fuel_price_per_mmbtu + replay.co2_price_per_mmbtu
    first, ratio = (
        np.where(_fuel_is_limited(replay), np.nan, per_mmbtu[:, : -len(rows)]),
        column(rows, "heat_rate_ratio"),
    )
    for index in units.tolist():
        if node := replay.case.thermal[index].gas_node:
            first[:, index] += gas_price[:, replay.gas_nodes.index(node)]
    most = replay.heat_mmbtu_h[:, units] * column(rows, "max_share") * ratio
    free, second = (burnt > GAS_MMBTU_H, burnt < most - GAS_MMBTU_H), per_mmbtu[:, -len(rows) :] * ratio
    _hold(
        replay, labels(rows, "unit"), "its first fuel's price", first[:, units], "its second's", second, free
    )


def _fuel_is_limited(replay: Replay) -> Bools:
    """By hour and thermal unit: whether its fuel may have a worth that the schedule does not show."""
    case = replay.case
    contracted = {unit for units in labels(case.gas_contracts + case.fuel_stocks, "units") for unit in units}
    contracted |= {row.unit for row in case.dual_fuel if row.stock}
    limited = constrained(replay, "thermal") | np.array([u.unit in contracted for u in case.thermal], bool)
    limited[:, replay.dual_fuel_units] |= constrained(replay, "dual_fuel")
    return limited


def _freedom(fleet: Fleet, tied: Bools) -> tuple[Bools, Bools]:
    """Whether each unit's output could fall, and rise, were it not for its ramps."""
    case, output_mw = fleet.replay.case, fleet.output_mw
    free = fleet.on & ~_period_ends(fleet.replay) & ~_fuel_is_limited(fleet.replay)
    free[0] &= ~tied[0]  # the initial output cannot move
    stops_next = np.vstack([fleet.chosen_stops[1:], np.zeros_like(fleet.on[:1])])
    free &= ~(stops_next & (case.reliability.ramp_limited_reserve | (output_mw >= fleet.stop_mw - POWER_MW)))
    ceiling_mw = np.where(fleet.starts, fleet.reach_mw, fleet.highest_mw)
    return free & (output_mw > fleet.min_mw + POWER_MW), free & (output_mw < ceiling_mw - POWER_MW)


def _marginal_costs(replay: Replay, gas_price: Floats) -> tuple[Floats, Floats]:
    """What one MWh less saves in fuel, CO2 and variable cost, and what one more costs.

    NaN at a corner of a curve that a model may have to hold to one segment: one that is not convex, or whose
    fuel may pay to be wasted.
    """
    saving, cost = np.full((2, *replay.schedule.thermal_output_mw.shape), np.nan)
    gas_forced = any(well.min_mmbtu_h for well in replay.case.gas_supplies)
    for index, (unit, (knots_mw, fuel)) in enumerate(
        zip(replay.case.thermal, replay.fuel_curves, strict=True)
    ):
        if len(knots_mw) < 2:
            continue
        slopes, output_mw = np.diff(fuel) / np.diff(knots_mw), replay.schedule.thermal_output_mw[:, index]
        left, right = (np.searchsorted(knots_mw[1:-1], output_mw + step) for step in (-POWER_MW, POWER_MW))
        per_mmbtu = replay.fuel_price_per_mmbtu[:, index]
        convex = (np.diff(slopes) >= 0).all() and per_mmbtu.min() > 0 and not (unit.gas_node and gas_forced)
        per_mmbtu = per_mmbtu + replay.co2_price_per_mmbtu[:, index]
        convex = convex and per_mmbtu.min() > 0
        if unit.gas_node:
            per_mmbtu = per_mmbtu + gas_price[:, replay.gas_nodes.index(unit.gas_node)]
        for at in np.flatnonzero(replay.dual_fuel_units == index).tolist():  # it burns the cheaper mix
            row, place = replay.case.dual_fuel[at], len(replay.case.thermal) + at
            second = replay.fuel_price_per_mmbtu[:, place] + replay.co2_price_per_mmbtu[:, place]
            per_mmbtu = per_mmbtu + row.max_share * np.minimum(second * row.heat_rate_ratio - per_mmbtu, 0)
        per_mmbtu = np.where((left == right) | (convex & (per_mmbtu > 0)), per_mmbtu, np.nan)
        saving[:, index], cost[:, index] = per_mmbtu * slopes[left], per_mmbtu * slopes[right]
    variable = column(replay.case.thermal, "variable_cost_per_mwh")
    return saving + variable, cost + variable


def _summed_over_runs(values: Floats, tied: Bools) -> Floats:
    """Each run of tied hours has its sum in its first hour, and zero in the rest."""
    opens = ~tied.T
    opens[:, 0] = True
    sums, first = np.zeros(values.size), np.flatnonzero(opens)
    sums[first] = np.add.reduceat(values.T.ravel(), first)
    return sums.reshape(opens.shape).T
