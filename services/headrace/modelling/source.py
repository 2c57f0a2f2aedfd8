"""The formulation behind a Pyomo model, stated whole: nothing in it waits to be violated."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.contracts.stores import initial_state
from headrace.contracts.study import StudyOptions
from headrace.coordinator.problem.tree import Node, Tree
from headrace.gas.checker import LocalGasChecker
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.formulation.context import Form, Heads, ModelContext
from headrace.scuc.formulation.model import Formulation
from headrace.scuc.formulation.power.angles import state_in_angles
from headrace.scuc.inputs.hours import chronological
from headrace.scuc.tasks.cache import SolverCache

_LEAST_WEIGHT = 1e-9  # prices are read by dividing by a weight
_LP_HOURS = 2000  # the most in one of the LPs that show where gas is short
_CUTS_AN_HOUR = 40


@dataclass
class Family:
    """A Pyomo variable, with the program's column for each of its indices."""

    name: str
    indices: list[tuple[Any, ...]]
    columns: Ints


class Source:
    """Of the whole tree, or of one of its nodes with a free start."""

    def __init__(self, tree: Tree, options: StudyOptions, node: Node | None) -> None:
        self.tree, self.options, self.node = tree, options, node
        self.cache = SolverCache(tree.case, LocalGasChecker())
        weights = np.maximum(tree.weights(tree.probabilities), _LEAST_WEIGHT)
        self.stretches = tree.stretches([node]) if node else tree.stretches(tree.nodes, weights)
        likely_mmbtu_h = self._learn_gas_cuts() if tree.case.gas_nodes else None

        model = self.model = Formulation(self.context("envelope"))
        model.grid.split_by_bus(np.ones(len(model.hours), bool))
        self.shared = len(model.program.cost)  # the columns that a model with fixed heads has too
        model.hydro.add_envelope()
        self.flow_mw = state_in_angles(model.context)
        if likely_mmbtu_h is not None:
            model.gas.add_known_cuts(likely_mmbtu_h, _CUTS_AN_HOUR)
        model.program.enforce_all()
        self.rows, self.columns = model.program.rows, len(model.program.cost)
        self.families: list[Family] = []

    def __deepcopy__(self, memo: object) -> "Source":
        """A clone of the Pyomo model shares it."""
        return self

    def context(self, heads: Heads, node: Node | None = None) -> ModelContext:
        case, node = self.tree.case, node or self.node
        assert self.options.coupling
        most_weight = 1 - self.cache.tuning.dispatch.least_scenario_weight * (heads == "fixed")
        form = Form(
            coupling=self.options.coupling,
            heads=heads,
            whole=True,
            cap_shed_hours=not node and case.reliability.max_lole_h is not None,
            cvar_weight=0.0 if node else min(case.risk.cvar_weight, most_weight),
            max_inflow_m3s=self.tree.max_inflow_m3s(node) if node else None,
        )
        hours = chronological(self.tree.stretches([node]) if node else self.stretches, case)
        start = None if node and node.period else initial_state(case)
        return ModelContext(self.cache.system, hours, form, self.cache.gas, start, np.ones(len(hours), bool))

    def relaxation(self, node: Node | None = None) -> tuple[Model, Lp]:
        """The LP, solved unless it is infeasible."""
        model = Model(self.context("envelope", node))
        model.hydro.add_envelope()
        lp = model.open_lp(None, sifted=False)
        if model.solve(lp, ask_gas=True) and model.strengthen(lp):
            model.solve(lp, ask_gas=True)
        return model, lp

    def _learn_gas_cuts(self) -> Floats:
        """Around the LP's withdrawals, which it returns. A long tree is solved a period at a time."""
        whole = self.node or sum(stretch.hours for stretch in self.stretches) <= _LP_HOURS
        withdrawals = []
        for node in [None] if whole else self.tree.nodes:
            model, lp = self.relaxation(node)
            x = lp.x if lp.solved else np.zeros(len(model.program.cost))
            withdrawals.append(model.gas.probe(x))
        return np.vstack(withdrawals)
