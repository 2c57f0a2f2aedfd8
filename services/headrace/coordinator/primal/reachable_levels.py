"""The least that each store must hold at a boundary for its later obligations to stay within reach."""

import numpy as np

from headrace.arrays import Floats
from headrace.case.gas import GasStorage
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.contracts.rules import CatchmentRule, catchment_rules
from headrace.coordinator.problem.problem import Problem
from headrace.coordinator.problem.tree import Node, Tree


def min_reachable_levels(problem: Problem) -> Floats:
    """By node and store. A reservoir's level is that of it and all above it together."""
    tree, case, stores = problem.tree, problem.tree.case, problem.tree.stores
    rules = catchment_rules(case) if problem.coupling == "rule" else []
    least = np.zeros((len(tree.nodes), stores.size))
    if not problem.tuning.reachable_levels:
        least[:, stores.reservoirs] = stores.river.min_hm3 @ stores.river.above
        return least
    terminal_hm3 = np.array(
        [max(place.terminal_volume_hm3, place.min_volume_hm3) for place in case.water_nodes]
    )
    for node in reversed(tree.nodes):
        left_h = case.horizon.hours - tree.hours(node).stop
        least[node.index, stores.batteries] = [
            unit.terminal_mwh - left_h * unit.max_charge_mw * unit.charge_efficiency for unit in case.storage
        ]
        least[node.index, stores.gas] = [_least_gas_mmbtu(store, left_h) for store in case.gas_storage]
        least[node.index, stores.stocks] = [
            stock.terminal_mmbtu
            - stock.delivery_mmbtu_h
            * (
                tree.profile(node, stock.delivery_profile)[tree.hours(node).stop :].sum()
                if stock.delivery_profile
                else left_h
            )
            for stock in case.fuel_stocks
        ]
        needs = [
            _before(tree, child, least[child.index, stores.reservoirs]) for child in tree.children[node.index]
        ]
        least[node.index, stores.reservoirs] = (
            _onto_rules(problem, rules, np.max(needs, axis=0)) if needs else terminal_hm3 @ stores.river.above
        )
    least[:, stores.reservoirs.stop :] = np.maximum(least[:, stores.reservoirs.stop :], 0.0)
    return least


def _least_gas_mmbtu(store: GasStorage, left_h: int) -> float:
    """From which filling flat out just ends at the terminal level, after what leaks on the way."""
    kept = store.kept_share_per_h
    filling_h = left_h if kept == 1 else (1 - kept**left_h) / (1 - kept)
    missing = store.terminal_mmbtu - filling_h * store.max_injection_mmbtu_h * store.injection_efficiency
    return min(missing / max(kept**left_h, 1e-12), store.max_mmbtu)


def _before(tree: Tree, node: Node, needed_hm3: Floats) -> Floats:
    """What is needed at the node's start, if it releases only what it must."""
    river = tree.stores.river
    least_m3s = np.array([plant.min_release_m3s for plant in tree.case.hydro]) @ river.leaves[river.turbines]
    gain_m3s = (tree.inflows_m3s(node)[tree.hours(node)] + river.pumped_m3s) @ river.above - least_m3s
    gained_hm3 = HM3_PER_M3S_HOUR * gain_m3s.cumsum(axis=0)
    lowest_hm3, highest_hm3 = river.min_hm3 @ river.above, river.max_hm3 @ river.above
    return np.clip(
        np.maximum(needed_hm3 - gained_hm3[-1], lowest_hm3 - gained_hm3.min(axis=0)), lowest_hm3, highest_hm3
    )


def _onto_rules(problem: Problem, rules: list[CatchmentRule], needed_hm3: Floats) -> Floats:
    """Raises the needs to the lowest point of each rule that meets them all.

    Where rules may be waived, one reservoir's need may be out of reach, and must not make the others hoard
    water to match it. Each is then raised only to the foot of its curve.
    """
    above = problem.tree.stores.river.above
    gammas = np.linspace(0.0, 1.0, problem.tuning.rule_points)
    for rule in rules:
        ruled = np.isin(np.arange(len(above)), rule.nodes)
        governed = ruled & ~above[~ruled].any(axis=0)  # with a free reservoir above, gamma does not decide
        together_hm3 = (rule.volumes_at(gammas) @ above[rule.nodes])[:, governed]
        enough = np.append(np.all(together_hm3[:-1] >= needed_hm3[governed] - 1e-9, axis=1), True)
        if governed.sum() > 1 and not problem.waivers:
            needed_hm3[governed] = together_hm3[enough.argmax()]
        else:
            needed_hm3[governed] = np.maximum(needed_hm3[governed], together_hm3.min(axis=0))
    return needed_hm3
