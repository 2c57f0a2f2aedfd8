"""Spinning reserve, from thermal units, hydro plants and batteries."""

from itertools import pairwise

from tests.support.reference.tree import HM3


def add_reserve(tree, thermal, plants):
    """Reserve may depend on the next hour's stop, so the last shared hour has one for each scenario."""
    case, shortfalls = tree.case, {}
    rules, price = case.reliability, case.penalties.reserve_shortfall_per_mwh
    for scenario, path in tree.paths.items():
        for node, after in pairwise([*path, None]):
            needed = rules.spinning_reserve_share * max(tree.load_mw(node), 0)
            needed += tree.profile(rules.reserve_profile, node)
            if needed <= 0:
                continue
            # What stops add to a shortfall is paid in the next hour's money; the rest, in this hour's.
            later = tree.discount(after) if after and rules.ramp_limited_reserve else tree.discount(node)
            for seen, discount in (after, later), (None, tree.discount(node) - later):
                if discount and (node, seen) not in shortfalls:
                    shortfalls[node, seen] = tree.var()
                    held = [_from_unit(tree, state, node, seen) for state in thermal]
                    held += [
                        _from_plant(tree, each, node, seen) for each in plants if each.row.max_reserve_mw
                    ]
                    held += [_from_battery(tree, unit, node) for unit in case.storage if unit.max_reserve_mw]
                    row = tree.require(sum(held) + shortfalls[node, seen] - needed >= 0)
                    tree.priced["reserve_price_per_mwh", "system", node].append(row)
                if discount:
                    tree.cost[scenario].append(discount * price * shortfalls[node, seen])


def _from_unit(tree, state, node, after):
    capacity = state.output[node] + (reserve := tree.var())
    tree.require(capacity <= state.highest(node) * state.on[node])
    if not tree.case.reliability.ramp_limited_reserve:
        return reserve
    tree.require(capacity <= state.reach(node))
    if after and not state.out(after) and (lost := state.highest(node) - state.before_stop) > 0:
        capped = state.stop[after]
        may_be_above = state.before_stop < state.stop_limit or state.waivable
        if may_be_above or tree.newly_derated(state.unit.unit, after):
            above = tree.binary()  # it stops from above its capacity, and gives no reserve
            tree.require(above <= state.stop[after])
            tree.require(reserve <= state.highest(node) * (1 - above))
            capped = capped - above
        tree.require(capacity <= state.highest(node) * state.on[node] - lost * capped)
    return reserve


def _from_plant(tree, plant, node, after):
    row, reserve = plant.row, _from_unit(tree, plant.state, node, after)
    tree.require(reserve <= row.max_reserve_mw)
    full_flow = plant.effective(tree.share(row.unit, node) * row.max_discharge_m3s)
    for productivity in plant.envelope(node, 1):
        tree.require(plant.state.output[node] + reserve <= productivity * full_flow)
    lowest = plant.lowest * plant.effective(row.max_discharge_m3s) / (row.max_discharge_m3s or 1)
    tree.require(
        reserve <= lowest * (plant.volume[node] - plant.source.min_volume_hm3 / HM3 + plant.spill[node])
    )
    return reserve


def _from_battery(tree, unit, node):
    key, series = (unit.unit, node), tree.series
    reserve = tree.var(0, 0 if tree.out(*key) else unit.max_reserve_mw)
    net_output = series["storage_discharge_mw"][key] - series["storage_charge_mw"][key]
    tree.require(net_output + reserve <= tree.share(*key) * unit.max_discharge_mw)
    tree.require(reserve <= series["storage_energy_mwh"][key] * unit.discharge_efficiency)
    return reserve
