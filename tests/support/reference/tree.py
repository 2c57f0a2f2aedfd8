"""The scenario tree, hour by hour, and the Pyomo model that the other modules add to."""

from collections import defaultdict
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.common.numeric_types import RegisterNumericType

from headrace.case.columns import Implied
from headrace.case.waivers import waiver_prices
from headrace.contracts.study import FIRST_STAGE

HM3 = 0.0036  # in an hour of 1 m3/s
RegisterNumericType(Implied)


class Node(NamedTuple):
    part: str
    hour: int


class Tree:
    def __init__(self, case, scenarios, waivers=False):
        self.waivers = waiver_prices(case) if waivers else None
        self.case, self.scenarios, self.hours = case, scenarios, case.horizon.hours
        self._by_name = {scenario.name: scenario for scenario in scenarios}
        self.paths = {s.name: [self.node(s.name, hour) for hour in range(self.hours)] for s in scenarios}
        self.nodes = list(dict.fromkeys(node for path in self.paths.values() for node in path))
        self.model = pyo.ConcreteModel()
        self.model.x = pyo.VarList()
        self.model.rows = pyo.ConstraintList()
        self.binaries = []
        self.cost = defaultdict(
            list
        )  # node: terms in that hour's money; or a scenario's name: present values
        self.injection = defaultdict(list)  # (bus, node): terms in MW
        self.series = defaultdict(dict)  # a Schedule's field: {(asset, node): expression}
        self.impossible = False
        self.gifts = defaultdict(float)  # (store, node): hm3 or MMBtu that appear as the hour begins
        self.priced = defaultdict(list)  # (a Schedule's price, asset, node): rows whose duals sum to it
        self._shares, self._derates = {}, defaultdict(float)
        self._availability = {row.component: row.profile for row in case.availability}
        for part, outages in [(FIRST_STAGE, ()), *((s.name, s.outages) for s in scenarios)]:
            for outage in case.planned_outages + outages:
                first = case.horizon.hour_of(outage.start)
                if outage.available_share > 0:
                    key = (outage.component, Node(part, first))
                    self._derates[key] = max(self._derates[key], 1 - outage.available_share)
                for hour in range(first, first + outage.hours):
                    key = (outage.component, Node(part, hour))
                    self._shares[key] = min(self._shares.get(key, 1), outage.available_share)

    def node(self, part, hour):
        return Node(FIRST_STAGE if hour < self.case.horizon.first_stage_hours else part, hour)

    def back(self, node, hours=1):
        """The node that many hours earlier, or None before the horizon."""
        return self.node(node.part, node.hour - hours) if node.hour >= hours else None

    def recent(self, node, hours):
        """This node and those before it, latest first, `hours` at most."""
        return [self.back(node, lag) for lag in range(min(hours, node.hour + 1))]

    def period_ends(self):
        return [node for node in self.nodes if node.hour + 1 in self.case.horizon.boundaries]

    def discount(self, node):
        horizon = self.case.horizon
        first = max(boundary for boundary in horizon.boundaries if boundary <= node.hour)
        return (1 + horizon.discount_rate) ** (-first / 8760)

    def present_cost(self, scenario):
        hourly = (self.discount(node) * pyo.quicksum(self.cost[node]) for node in self.paths[scenario])
        return pyo.quicksum(self.cost[scenario]) + pyo.quicksum(hourly)

    def profile(self, name, node, blank=0.0):
        if name is None:
            return blank
        own = {} if node.part == FIRST_STAGE else self._by_name[node.part].profiles
        return float(own.get(name, self.case.profiles[name])[node.hour])

    def share(self, component, node):
        profiled = self.profile(self._availability.get(component), node, 1)
        return min(self._shares.get((component, node), 1), profiled)

    def out(self, component, node):
        return self.share(component, node) == 0

    def newly_derated(self, component, node):
        """The largest share that a derate starting in this hour takes away."""
        return self._derates[component, node]

    def load_mw(self, node, bus=None):
        loads = [load for load in self.case.loads if bus in (None, load.bus)]
        return sum(load.peak_mw * self.profile(load.profile, node) for load in loads)

    def var(self, lower=0, upper=None):
        variable = self.model.x.add()
        variable.bounds = (lower, upper)
        variable.set_value(lower or 0, skip_validation=True)  # in case no row comes to use it
        return variable

    def binary(self):
        variable = self.var(0, 1)
        variable.domain = pyo.Binary
        self.binaries.append(variable)
        return variable

    def require(self, relation):
        if isinstance(relation, bool):
            self.impossible |= not relation
            return None
        return self.model.rows.add(relation)

    def penalise(self, where, shortfall, price):
        """Charges `price` for each unit by which `shortfall` is above zero."""
        slack = self.var()
        self.require(slack >= shortfall)
        self.cost[where].append(price * slack)

    def limit(self, node, excess, waiver_price):
        """Holds `excess` to zero or less, unless the limit may give way at the price of that name."""
        if self.waivers and waiver_price:
            self.penalise(node, excess, getattr(self.waivers, waiver_price))
        else:
            self.require(excess <= 0)

    def in_order(self, count, ceiling=1, ordered=True):
        """The filled shares of a curve's segments: each starts only once the one before is full."""
        fills = [self.var(0, 1) for _ in range(count)]
        for index, fill in enumerate(fills):
            if index and ordered:
                full = self.binary()
                self.require(full <= fills[index - 1])
                self.require(fill <= full)
            else:
                self.require(fill <= ceiling)
        return fills


def along(points, fills):
    """How far a curve has risen from its first point."""
    return sum(
        (after - before) * fill for before, after, fill in zip(points, points[1:], fills, strict=False)
    )
