from dataclasses import replace

import pytest

from headrace.case.power import StartupTier
from headrace.case.scenario import Scenario
from headrace.contracts.stores import initial_state
from headrace.coordinator.problem.tree import Tree
from headrace.gas.checker import LocalGasChecker
from headrace.scuc.formulation.context import Form
from headrace.scuc.heuristics.dive import fix
from headrace.scuc.tasks.cache import SolverCache
from tests.support.one_unit import one_unit

STATUS = [0.5, 0.0, 0.25, 0.5, 0.75, 1.0]


def lp_cost(*tiers):
    case = one_unit([100] * len(STATUS), initial_h=-20, initial_mw=0.0)
    case = replace(case, horizon=replace(case.horizon, period=len(STATUS)), startup_costs=tiers)
    tree = Tree(case, [Scenario(name="forecast", probability=1.0)])
    model = SolverCache(case, LocalGasChecker()).model(
        [tree.stretch(tree.nodes[0])], initial_state(case), Form(coupling="reservoir", heads="fixed")
    )
    fix(model, model.on.index[:, 0], STATUS)
    lp = model.open_lp(None)
    assert model.solve(lp)
    return lp.objective


def test_part_of_a_stop_keeps_only_as_much_of_a_start_warm():
    """Half the unit starts cold and stops. Of the four quarters that start later, only two can be warm."""
    tier = StartupTier(unit="G", off_h=10, startup_cost=1000.0)
    assert lp_cost(tier) - lp_cost() == pytest.approx(1000 * (0.5 + 2 * 0.25))
