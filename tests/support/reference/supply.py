"""Wells one by one, interruptible loads, and the power of compressors."""

from collections import defaultdict


def add_well(tree, well, node):
    share = tree.share(well.supply, node)
    supply = tree.var(0, share * well.max_mmbtu_h)
    tree.series["gas_supply_supply_mmbtu_h"][well.supply, node] = supply
    if least := share * well.min_mmbtu_h:
        tree.limit(node, least - supply, "well_minimum_per_mmbtu")
    tree.cost[node].append(well.price_per_mmbtu * tree.profile(well.price_profile, node, 1.0) * supply)
    return supply


def add_interruptible_load(tree, load, node):
    """Returns what it takes."""
    price = load.interruption_price_per_mmbtu
    wanted = 0 if price is None else load.peak_mmbtu_h * tree.profile(load.profile, node)
    interrupted = tree.var(0, wanted) if wanted else 0
    tree.series["gas_load_interrupted_mmbtu_h"][load.load, node] = interrupted
    tree.cost[node].append((price or 0) * interrupted)
    return wanted - interrupted


def add_drive(tree, compressor, node, flow):
    power = tree.series["compressor_power_mw"][compressor.compressor, node] = compressor.mw_per_mmbtu_h * flow
    if compressor.bus:
        tree.injection[compressor.bus, node].append(-power)


def limit_well_days(tree):
    horizon, days = tree.case.horizon, defaultdict(list)
    for scenario, path in tree.paths.items():
        for node in path:
            days[scenario, horizon.time_of(node.hour).date()].append(node)
    for well in tree.case.gas_supplies:
        for nodes in dict.fromkeys(map(tuple, days.values())) if well.max_daily_mmbtu is not None else ():
            given = sum(tree.series["gas_supply_supply_mmbtu_h"][well.supply, node] for node in nodes)
            tree.require(given + well.initial_mmbtu * (nodes[0].hour == 0) <= well.max_daily_mmbtu)
