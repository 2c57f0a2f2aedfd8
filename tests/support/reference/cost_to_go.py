"""Terminal cuts: the last hour pays the highest."""

from collections import defaultdict

from tests.support.reference.tree import HM3

_SERIES = {
    "battery": "storage_energy_mwh",
    "gas_storage": "gas_storage_level_mmbtu",
    "fuel_stock": "fuel_stock_level_mmbtu",
    "linepack": "gas_link_linepack_mmbtu",
}


def add_cost_to_go(tree, water, gas, sums):
    for node in (node for node in tree.nodes if tree.case.terminal_cuts and node.hour == tree.hours - 1):
        worth, paid = defaultdict(int), tree.var(None)
        for term in tree.case.terminal_cut_terms:
            key = term.store, node
            if term.kind == "reservoir":
                level = HM3 * (water.volume[term.store][node] + sum(water.on_its_way[key]))
            elif term.kind == "constraint":
                level = sums[key]
            else:
                level = gas.burnt[key] if term.kind == "contract" else tree.series[_SERIES[term.kind]][key]
            worth[term.cut] += term.value_per_unit * level
        for row in tree.case.terminal_cuts:
            tree.require(paid >= row.cost - worth[row.cut])
        tree.cost[node].append(paid)
