"""Two lakes of 100 MWh on one rule, which bends: A fills first to 80 MWh while B gets 20, and then B."""

from dataclasses import replace

import numpy as np
import pytest

from headrace.case.water import RulePoint
from headrace.contracts.scuc import CommitTask
from headrace.contracts.stores import initial_state
from headrace.coordinator.problem.tree import Tree
from headrace.gas.checker import LocalGasChecker
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.solver import ScucSolver
from tests.support.one_unit import one_unit
from tests.support.reference import scenarios_of
from tests.support.reference.paper import HOUR_HM3, with_plant

RULE_MWH = {"A": (0, 80, 100), "B": (0, 20, 100)}


@pytest.mark.parametrize(
    ("start_mwh", "end_mwh"),
    [((100, 100), (90, 60)), ((40, 10), (40, 10))],
    ids=["the target's segment is in reach", "it is not"],
)
def test_a_period_ends_on_the_rule_near_its_target_without_trying_an_impossible_segment(
    start_mwh, end_mwh, monkeypatch
):
    case = one_unit([50] * 8)
    for name, mwh in zip(RULE_MWH, start_mwh, strict=True):
        case = with_plant(case, name, holds_mwh=100, starts_mwh=mwh)
    rules = tuple(
        RulePoint(unit=name, gamma=gamma, volume_hm3=mwh * HOUR_HM3)
        for name, points in RULE_MWH.items()
        for gamma, mwh in zip((0.0, 0.5, 1.0), points, strict=True)
    )
    case = replace(case, operation_rules=rules, horizon=replace(case.horizon, period=4))
    tree, prices = Tree(case, scenarios_of(case)), np.full(2, 10 / HOUR_HM3)
    task = CommitTask(
        stretches=(tree.stretch(tree.nodes[0]),),
        coupling="rule",
        start=initial_state(case),
        end_targets=np.array([90, 60]) * HOUR_HM3,
        end_prices=prices,
        later_prices=prices,
        end_floors=0 * prices,
        gap=0.01,
    )
    solve, outcomes = Lp.solve, []
    monkeypatch.setattr(Lp, "solve", lambda lp: outcomes.append(solve(lp)) or outcomes[-1])
    found = ScucSolver(case, LocalGasChecker()).solve(task).committed
    assert found.end.stores / HOUR_HM3 == pytest.approx(end_mwh)
    assert all(outcomes)
