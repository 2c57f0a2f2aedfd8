"""The two-stage tree of periods: a shared trunk, then one branch a scenario."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.case.scenario import Scenario
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.contracts.outages import outages_in, stretch_of
from headrace.contracts.scuc import Stretch
from headrace.contracts.stages import FORECAST
from headrace.contracts.stores import Stores


@dataclass(frozen=True)
class Node:
    """One period of one future. Nodes are numbered trunk first, then branch by branch."""

    index: int
    period: int
    branch: int | None  # None in the first stage
    parent: int | None


class Tree:
    def __init__(self, case: Case, scenarios: Sequence[Scenario]) -> None:
        self.case, self.scenarios, self.stores = case, tuple(scenarios), Stores(case)
        self.probabilities: Floats = np.array([scenario.probability for scenario in scenarios])
        self.nodes: list[Node] = []
        periods = case.horizon.periods
        shared = min(case.horizon.first_stage_periods, periods)
        self.trunk = self._chain(range(shared), None, None)
        fork = self.trunk[-1].index if self.trunk else None
        self.branches = [
            self._chain(range(shared, periods), branch, fork) for branch in range(len(scenarios))
        ]
        self.children: list[list[Node]] = [[] for _ in self.nodes]
        for node in self.nodes:
            if node.parent is not None:
                self.children[node.parent].append(node)
        self._outages = {each.name: outages_in(case, each) for each in (FORECAST, *scenarios)}

    def scenario(self, node: Node) -> Scenario:
        return FORECAST if node.branch is None else self.scenarios[node.branch]

    def hours(self, node: Node) -> slice:
        return slice(*self.case.horizon.boundaries[node.period : node.period + 2])

    def weights(self, branch_weights: Floats) -> Floats:
        return np.array([1.0 if node.branch is None else branch_weights[node.branch] for node in self.nodes])

    def profile(self, node: Node, name: str) -> Floats:
        """Over the whole horizon, in the node's future."""
        return self.scenario(node).profiles.get(name, self.case.profiles[name])

    def stretch(self, node: Node, parent: int = -1, weight: float = 1.0, hours: int | None = None) -> Stretch:
        """The node's data, or that of its first `hours`."""
        span, scenario = self.hours(node), self.scenario(node)
        end = span.stop if hours is None else min(span.stop, span.start + hours)
        own = stretch_of(self.case, scenario, span.start, end, self._outages[scenario.name])
        return replace(own, parent=parent, weight=weight)

    def stretches(self, nodes: Sequence[Node], weights: Floats | None = None) -> tuple[Stretch, ...]:
        position: dict[int | None, int] = {node.index: at for at, node in enumerate(nodes)}
        return tuple(
            self.stretch(node, position.get(node.parent, -1), 1.0 if weights is None else weights[node.index])
            for node in nodes
        )

    def inflows_m3s(self, node: Node) -> Floats:
        """hours x the river's nodes, over the whole horizon."""
        none, places = np.zeros(self.case.horizon.hours), self.stores.river.nodes
        inflows = [
            self.profile(node, place.inflow_profile) if place.inflow_profile else none for place in places
        ]
        return np.array(inflows).reshape(len(inflows), len(none)).T

    def max_inflow_m3s(self, node: Node) -> Floats:
        """By node of the river, in the first stage or in this future. A negative inflow may be over."""
        return np.max(
            [self.inflows_m3s(each).max(axis=0, initial=0.0) for each in (node, *self.trunk[:1])], axis=0
        )

    def load_mwh(self, node: Node) -> float:
        """Of the loads that take power, in the hours when they do."""
        return sum(
            np.maximum(load.peak_mw * self.profile(node, load.profile)[self.hours(node)], 0.0).sum()
            for load in self.case.loads
        )

    def _chain(self, periods: range, branch: int | None, parent: int | None) -> list[Node]:
        first = len(self.nodes)
        for period in periods:
            self.nodes.append(Node(len(self.nodes), period, branch, parent))
            parent = len(self.nodes) - 1
        return self.nodes[first:]


def fuel_equivalent(tree: Tree) -> Floats:
    """Roughly what a unit of each store is worth in fuel saved: a size for prices that are zero."""
    case, stores = tree.case, tree.stores
    at_well = min((well.price_per_mmbtu for well in case.gas_supplies), default=0.0)
    price = {u.unit: abs(u.fuel_price_per_mmbtu) + at_well * bool(u.gas_node) for u in case.thermal}
    spent = sum(price[point.unit] * point.fuel_mmbtu_h for point in case.fuel_points)
    variable = {unit.unit: unit.variable_cost_per_mwh or 0.0 for unit in case.thermal}
    spent += sum(variable[point.unit] * point.output_mw for point in case.fuel_points)
    per_mwh = max(spent / max(sum(point.output_mw for point in case.fuel_points), 1e-9), 1e-3)
    worth = np.full(stores.size, max(np.mean([*price.values(), 0.0]), 1e-3))
    worth[stores.batteries] = per_mwh
    worth[stores.constraints] = per_mwh / stores.sums.per_mwh
    mw_per_m3s = stores.river.best_route(stores.river.full_mw_per_m3s)
    worth[stores.reservoirs] = per_mwh * np.maximum(mw_per_m3s, 0.01) / HM3_PER_M3S_HOUR
    return worth
