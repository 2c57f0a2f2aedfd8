"""Spinning reserve, from thermal units, hydro plants and batteries."""

from itertools import pairwise


def add_reserve(tree, thermal, water):
    """Reserve may depend on the next hour's stop, so the last shared hour has one for each scenario."""
    case, shortfalls = tree.case, {}
    rules, price = case.reliability, case.penalties.reserve_shortfall_per_mwh
    for scenario, path in tree.paths.items():
        for node, after in pairwise([*path, None]):
            needed = rules.spinning_reserve_share * max(tree.load_mw(node), 0)
            needed += tree.profile(rules.reserve_profile, node)
            if needed <= 0:
                continue
            if (node, after) not in shortfalls:
                shortfalls[node, after] = tree.var()
                held = [_from_unit(tree, state, node, after) for state in thermal]
                held += [_from_plant(water, s, node, after) for s in water.fleet if s.unit.max_reserve_mw]
                held += [_from_battery(tree, unit, node) for unit in case.storage if unit.max_reserve_mw]
                row = tree.require(sum(held) + shortfalls[node, after] - needed >= 0)
                tree.priced["reserve_price_per_mwh", "system", node].append(row)
            tree.cost[scenario].append(price * shortfalls[node, after])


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


def _from_plant(water, state, node, after):
    tree, plant = water.tree, state.unit
    reserve, key = _from_unit(tree, state, node, after), (plant.unit, node)
    full_flow = tree.share(*key) * plant.max_discharge_m3s
    lowest = plant.mw_per_m3s_empty if plant.max_volume_hm3 > plant.min_volume_hm3 else plant.mw_per_m3s_full
    tree.require(reserve <= plant.max_reserve_mw)
    tree.require(state.output[node] + reserve <= water.productivity[key] * full_flow)
    tree.require(reserve <= lowest * (water.usable[key] + tree.series["hydro_spill_m3s"][key]))
    return reserve


def _from_battery(tree, unit, node):
    key, series = (unit.unit, node), tree.series
    reserve = tree.var(0, 0 if tree.out(*key) else unit.max_reserve_mw)
    net_output = series["storage_discharge_mw"][key] - series["storage_charge_mw"][key]
    tree.require(net_output + reserve <= tree.share(*key) * unit.max_discharge_mw)
    tree.require(reserve <= series["storage_energy_mwh"][key] * unit.discharge_efficiency)
    return reserve
