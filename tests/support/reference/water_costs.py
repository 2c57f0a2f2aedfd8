"""Soft limits on water, contingent storage and the value of what is left at the end."""

from itertools import pairwise

from tests.support.reference.tree import HM3
from tests.support.reference.units import given


def add_water_costs(tree, water):
    for limit in tree.case.water_limits:
        _add_limit(tree, water, limit)
    for place in water.places:
        _add_tiers(tree, water, place)
    for place in None, *water.places:
        _add_terminal_value(tree, water, place)


def _add_limit(tree, water, limit):
    series = {
        "volume": [],
        "flow": ["channel_flow_m3s", "pump_flow_m3s"],
        "discharge": ["hydro_discharge_m3s"],
        "spill": ["hydro_spill_m3s"],
        "release": ["hydro_discharge_m3s", "hydro_spill_m3s"],
    }[limit.quantity]
    price = HM3 * given(limit.penalty_per_hm3, tree.case.penalties.release_violation_per_hm3)
    for node in tree.period_ends() if limit.when == "period_end" else tree.nodes:
        value = limit.value * tree.profile(limit.profile, node, 1.0)
        if series:
            above = sum(tree.series[name].get((limit.asset, node), 0) for name in series) - value
        else:
            above = water.volume[limit.asset][node] - value / HM3
        miss = above if limit.side == "max" else -above
        tree.penalise(node, miss, price * tree.profile(limit.penalty_profile, node, 1.0))


def _add_tiers(tree, water, place):
    """The depth below the first level is shared among the tiers, each as deep as the next one allows."""
    rows = [tier for tier in tree.case.contingent_storage if tier.reservoir == place]
    for node in tree.period_ends() if rows else ():
        tiers = [
            (row.below_hm3 * tree.profile(row.profile, node, 1.0) / HM3, row.price_per_hm3) for row in rows
        ]
        tiers, depth = sorted(tiers, key=lambda tier: (-tier[0], tier[1])), 0
        for (level, price), (floor, _) in pairwise([*tiers, (None, None)]):
            depth += (part := tree.var(0, None if floor is None else level - floor))
            tree.cost[node].append(HM3 * price * part)
        tree.require(water.volume[place][node] + depth >= tiers[0][0])


def _add_terminal_value(tree, water, place):
    """What is missing from the top of the curve is shared among its segments in the same way."""
    rows = sorted(
        (row.up_to, row.value_per_unit) for row in tree.case.terminal_values if row.reservoir == place
    )
    scale = HM3 if place else 1
    for node in (node for node in tree.nodes if rows and node.hour == tree.hours - 1):
        level, missing = water.volume[place][node] if place else _stored_mwh(water, node), 0
        for (start, _), (end, value) in pairwise([(None, None), *rows]):
            missing += (part := tree.var(0, None if start is None else (end - start) / scale))
            tree.cost[node].append(scale * value * part)
        tree.require(level + missing >= rows[-1][0] / scale)


def _stored_mwh(water, node):
    return sum(
        given(row.mwh_per_hm3, _best_route(water, name) / HM3)
        * (HM3 * water.volume[name][node] - max(row.min_volume_hm3, 0))
        for name, row in water.places.items()
    )


def _best_route(water, place):
    """The most MW that 1 m3/s can make from here to the sea, with every reservoir full."""
    ways = [_best_route(water, row.to_node) for row in water.tree.case.channels if row.from_node == place]
    for plant in (plant for plant in water.plants if plant.source.reservoir == place):
        ways.append((plant.full if plant.row.max_mw else 0) + _best_route(water, plant.row.downstream))
        ways.append(_best_route(water, plant.row.spill_to))
    return max(ways, default=0)
