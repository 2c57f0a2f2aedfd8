"""The whole scenario tree as one MILP, stated plainly in Pyomo and sharing no code with the solver.

`bound <= the true optimum <= optimum` always holds. The two meet, to within `gap`, where head is constant and
the gas network's convex relaxation is exact, as it is on the radial networks of `random_case`.
"""

import math
import time
from dataclasses import dataclass, field

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs

from headrace.case.scenario import Scenario
from headrace.case.schedule import Schedule
from headrace.contracts.study import FIRST_STAGE
from headrace.results.tables import TABLES
from tests.support.reference import grid, reserve, units
from tests.support.reference.constraints import add_constraints, add_modes
from tests.support.reference.cost_to_go import add_cost_to_go
from tests.support.reference.gas import Gas
from tests.support.reference.linepack import PackedGas
from tests.support.reference.tree import Tree
from tests.support.reference.water import Water
from tests.support.reference.water_costs import add_water_costs

_ROUNDS = 20  # of tangents between MILP solves, and of MILP solves


@dataclass(frozen=True)
class Reference:
    """Figures are of the objective, which risk aversion blends. An infeasible case has an infinite bound."""

    bound: float
    optimum: float = math.inf  # of the best schedule found; infinite if there is none
    expected_cost: float = math.inf  # of that schedule
    schedules: dict = field(default_factory=dict)  # by part; prices are duals, with every binary held


def scenarios_of(case):
    return case.scenarios or (Scenario(name="forecast", probability=1.0),)


def solve_reference(
    case, coupling=None, *, scenarios=None, gap=1e-4, time_limit_s=None, waivers=False, fixed=None, tree=Tree
):
    """`scenarios` defaults to the case's own, or else the forecast. The time limit includes building.

    With `waivers`, hard limits give way at their prices. `fixed`, schedules by part, holds all statuses.
    """
    deadline = time.monotonic() + (math.inf if time_limit_s is None else time_limit_s)
    whole = tree(case, scenarios or scenarios_of(case), waivers)
    problem = _Problem(whole, coupling or case.default_coupling, gap, deadline)
    if fixed:
        problem.hold_statuses(fixed)
    problem.place_tangents()
    bound, best = problem.search()
    if best and problem.water.fix_heads():
        best = problem.search()[1]
    return Reference(bound, *(best or ()))


class _Problem:
    def __init__(self, tree, coupling, gap, deadline):
        self.tree, case, scenarios = tree, tree.case, tree.scenarios
        thermal, fuel = units.add_thermal(tree)
        self.gas, self.water = (PackedGas if case.packed_pipes else Gas)(tree, fuel), Water(tree, coupling)
        units.add_fuel_stocks(tree, fuel)
        add_water_costs(tree, self.water)
        for add in grid.add_renewables, grid.add_batteries, grid.add_shedding, grid.add_grid:
            add(tree)
        add_modes(tree, thermal)
        add_cost_to_go(
            tree,
            self.water,
            self.gas,
            add_constraints(tree, [*thermal, *(plant.state for plant in self.water.plants)], fuel),
        )
        reserve.add_reserve(tree, thermal, self.water.plants)
        costs = {s: tree.present_cost(s.name) for s in scenarios}
        objective = self.expected_cost = sum(s.probability * cost for s, cost in costs.items())
        self._tail_rows = {}
        if case.risk.cvar_weight:  # Rockafellar and Uryasev (2000)
            cvar = threshold = tree.var(None)
            for scenario, cost in costs.items():
                excess = tree.var()
                self._tail_rows[scenario.name] = tree.require(excess - cost + threshold >= 0)
                cvar = cvar + scenario.probability * excess / (1 - case.risk.cvar_level)
            objective = (1 - case.risk.cvar_weight) * objective + case.risk.cvar_weight * cvar
        tree.model.objective = pyo.Objective(expr=objective)

        self.gap, self.deadline, self.solver = gap, deadline, Highs()
        self.solver.config.load_solution, self.solver.config.mip_gap = False, gap / 2
        self.solver.highs_options = {"threads": 1, "mip_feasibility_tolerance": 1e-7}
        highspy.Highs.resetGlobalScheduler(True)  # this process may have used another number of threads

    def hold_statuses(self, schedules):
        tree = self.tree
        for name, rows in ("thermal_on", tree.case.thermal), ("hydro_on", tree.case.hydro):
            for node in tree.nodes:
                part = schedules[node.part]
                for row, on in zip(rows, getattr(part, name)[node.hour - part.start_hour], strict=True):
                    tree.require(tree.series[name][row.unit, node] == round(on))

    def place_tangents(self):
        """Converges the tangents on the LP relaxation, which spares most repeats of the MILP."""
        for binary in self.tree.binaries:
            binary.domain = pyo.UnitInterval
        for _ in range(_ROUNDS if self.tree.case.pipes and not self.tree.case.packed_pipes else 0):
            if self._solve(self._seconds_left()).best_feasible_objective is None or self.gas.settle():
                break
        for binary in self.tree.binaries:
            binary.domain = pyo.Binary

    def _seconds_left(self):
        return max(self.deadline - time.monotonic(), 0.01)

    def search(self):
        """The bound, and the best (objective, expected cost, schedules) or None."""
        if self.tree.case.packed_pipes and not self.tree.impossible:
            return self._search_locally()
        bound, best = math.inf if self.tree.impossible else -math.inf, None
        for _ in range(0 if self.tree.impossible else _ROUNDS):
            result = self._solve(self._seconds_left())
            if result.termination_condition == TerminationCondition.infeasible:
                return math.inf, None
            bound = max(
                bound, -math.inf if result.best_objective_bound is None else result.best_objective_bound
            )
            if result.best_feasible_objective is None:
                break
            settled = self.gas.settle()
            if (found := self._polish()) and (best is None or found[0] < best[0]):
                best = found
            closed = best and best[0] - bound <= self.gap * abs(best[0])
            if closed or settled or time.monotonic() > self.deadline:
                break
        return bound, best

    def _search_locally(self):
        self.gas.forget()
        result, best = self._solve(self._seconds_left()), None
        if result.termination_condition == TerminationCondition.infeasible:
            return math.inf, None
        for again in True, False:
            self.gas.restart()
            if (found := self._polish()) and (best is None or found[0] < best[0]):
                best = found
            if best and best[0] - result.best_objective_bound < 0.05 * abs(best[0]):
                break
            if again:  # other statuses may suit the law better
                self.gas.restart()
                self.gas.linearise()
                if self._solve(self._seconds_left()).best_feasible_objective is None:
                    break
        return result.best_objective_bound, best

    def _solve(self, time_limit_s=math.inf):
        self.solver.config.time_limit = time_limit_s
        result = self.solver.solve(self.tree.model)
        if result.best_feasible_objective is not None:
            result.solution_loader.load_vars()
        return result

    def _polish(self):
        """Holds the binaries while the tangents converge."""
        found = None
        for binary in self.tree.binaries:
            binary.domain, binary.bounds = pyo.Reals, (round(binary.value), round(binary.value))
        for _ in range(_ROUNDS):
            if (objective := self._solve().best_feasible_objective) is None:
                break
            if self.gas.settle():
                found = objective, pyo.value(self.expected_cost), self._schedules()
                break
        for binary in self.tree.binaries:
            binary.domain, binary.bounds = pyo.Binary, (0, 1)
        return found

    def _prices(self):
        """Duals, over the weight that the objective puts on money in that part and period of the tree."""
        tree, duals = self.tree, self.solver.get_duals()
        weights = {FIRST_STAGE: 1.0}
        for scenario in tree.scenarios:
            in_tail = duals.get(self._tail_rows.get(scenario.name), 0)
            weights[scenario.name] = (1 - tree.case.risk.cvar_weight) * scenario.probability + in_tail
        return {
            key: sum(duals[row] for row in rows)
            / (weights[key[-1].part] * tree.discount(key[-1]) or math.nan)
            for key, rows in tree.priced.items()
        }

    def _schedules(self):
        tree, schedules, prices = self.tree, {}, self._prices()
        for part in dict.fromkeys(node.part for node in tree.nodes):
            nodes, series = [node for node in tree.nodes if node.part == part], {}
            for table in TABLES.values():
                assets = table.assets(tree.case)
                for name in (f"{table.prefix}_{column}" for column in table.columns):
                    values = [
                        [pyo.value(tree.series[name][asset, node]) for asset in assets] for node in nodes
                    ]
                    series[name] = np.array(values, float)
                for name in (f"{table.prefix}_{price}" for price in table.prices):
                    values = [[prices.get((name, asset, node), 0) for asset in assets] for node in nodes]
                    series[name] = np.array(values, float)
            schedules[part] = Schedule(start_hour=nodes[0].hour, **series)
        return schedules
