"""Wells, one by one."""

from collections import defaultdict


def add_well(tree, well, node):
    share = tree.share(well.supply, node)
    supply = tree.var(0, share * well.max_mmbtu_h)
    tree.series["gas_supply_supply_mmbtu_h"][well.supply, node] = supply
    if least := share * well.min_mmbtu_h:
        tree.limit(node, least - supply, "well_minimum_per_mmbtu")
    tree.cost[node].append(well.price_per_mmbtu * tree.profile(well.price_profile, node, 1.0) * supply)
    return supply


def limit_well_days(tree):
    horizon, days = tree.case.horizon, defaultdict(list)
    for scenario, path in tree.paths.items():
        for node in path:
            days[scenario, horizon.time_of(node.hour).date()].append(node)
    for well in tree.case.gas_supplies:
        for nodes in dict.fromkeys(map(tuple, days.values())) if well.max_daily_mmbtu is not None else ():
            given = sum(tree.series["gas_supply_supply_mmbtu_h"][well.supply, node] for node in nodes)
            tree.require(given + well.initial_mmbtu * (nodes[0].hour == 0) <= well.max_daily_mmbtu)
