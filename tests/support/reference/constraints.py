"""The user's own constraints, and the modes of combined-cycle plants."""

from collections import defaultdict
from itertools import permutations

from headrace.case.schedule import ASSET_TABLES


def add_constraints(tree, fleet, fuel):
    """Returns each window's sum, by constraint and the node that ends it."""
    case, sums, hourly = tree.case, {}, defaultdict(int)
    quantities = _quantities(tree, fleet, fuel)
    for term in case.constraint_terms:
        named = quantities[term.quantity]
        for name in named if term.name == "*" else [term.name]:
            for node in tree.nodes:
                hourly[term.constraint, node] += term.coefficient * named[name][node]
    for row in case.constraints:
        for node in (node for node in tree.nodes if _ends(tree, row.window, node.hour)):
            window = [node]
            while (earlier := tree.back(window[-1])) and not _ends(tree, row.window, earlier.hour):
                window.append(earlier)
            total = sums[row.constraint, node] = tree.var(None)
            so_far = row.initial if window[-1].hour == 0 else 0
            tree.require(total == so_far + sum(hourly[row.constraint, each] for each in window))
            for sign, limit, profile in (-1, row.min, row.min_profile), (1, row.max, row.max_profile):
                if limit is not None:
                    excess = sign * (total - limit * tree.profile(profile, node, 1.0))
                    if row.penalty is None:
                        tree.require(excess <= 0)
                    else:
                        tree.penalise(node, excess, row.penalty)
    return sums


def _ends(tree, window, hour):
    horizon = tree.case.horizon
    if window == "hour" or hour == horizon.hours - 1:
        return True
    if window == "day":
        return horizon.time_of(hour).hour == 23
    return window == "period" and hour + 1 in horizon.boundaries


def _quantities(tree, fleet, fuel):
    """By quantity, asset and node."""
    found = defaultdict(lambda: defaultdict(dict))
    for table in ASSET_TABLES.values():
        for column in table.columns:
            for (name, node), value in tree.series[f"{table.prefix}_{column}"].items():
                found[column][name][node] = value
    for state in fleet:
        found["starts"][state.unit.unit] = state.start
    for unit in tree.case.thermal:
        for node in tree.nodes:
            found["fuel_mmbtu"][unit.unit][node] = fuel[unit.unit, node]
            found["co2_t"][unit.unit][node] = unit.co2_t_per_mmbtu * fuel[unit.unit, node]
    for row in tree.case.dual_fuel:
        for node, burnt in found["second_fuel_mmbtu_h"][row.unit].items():
            found["co2_t"][row.unit][node] += row.co2_t_per_mmbtu * burnt
    return found


def add_modes(tree, fleet):
    """By pairs of states, with None for off."""
    units = {state.unit.unit: state for state in fleet}
    for plant in tree.case.combined_cycles:
        listed = {
            (r.from_mode, r.to_mode): r.cost for r in tree.case.mode_transitions if r.plant == plant.plant
        }
        on = {mode: units[mode].on for mode in plant.modes}
        on[None] = {node: 1 - sum(own[node] for own in on.values()) for node in (None, *tree.nodes)}
        rested_h = min(-units[mode].unit.initial_h for mode in plant.modes)
        for node in tree.nodes:
            before = tree.back(node)
            tree.require(on[None][node] >= 0)
            for old, new in permutations(on, 2) if listed else ():
                both = on[old][before] + on[new][node] - 1
                if new is None and units[old].out(node):
                    continue
                if (old, new) in listed:
                    tree.penalise(node, both, listed[old, new])
                else:
                    tree.limit(node, both, new is None and units[old].waivable and "stop_per_h")
            if rested_h > 0 and node.hour + rested_h < plant.min_down_h:
                tree.require(on[None][node] == 1)
            for past in tree.recent(node, plant.min_down_h)[1:]:
                tree.require(on[None][node] >= on[None][past] - on[None][tree.back(past)])
