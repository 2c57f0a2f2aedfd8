"""First prices, where averaging or an empty store could hide them."""

import pytest

from headrace.contracts.scuc import LoadBlockTask
from headrace.coordinator.problem.tree import Tree
from headrace.gas.checker import LocalGasChecker
from headrace.scuc.solver import ScucSolver
from tests.support.reference import scenarios_of
from tests.support.reference.paper import HOUR_HM3, optimum
from tests.support.stores import with_store
from tests.support.stores.valued import CASES, COARSE, cut_off


@pytest.mark.parametrize(
    ("name", "prices"),
    [
        ("evening peaks", [10 - 1]),
        ("a short outage", [10 - 1]),
        ("a tank that stays empty", [10 - 3, 0, 0]),
        ("a lake that stays empty", [100 / HOUR_HM3, 10 / HOUR_HM3, 10 / HOUR_HM3]),
    ],
)
def test_a_price_is_what_one_more_unit_saves(name, prices):
    case = CASES[name]
    tree = Tree(case, scenarios_of(case))
    task = LoadBlockTask(
        stretches=tree.stretches(tree.nodes), coupling="reservoir", start_stores=tree.stores.initial
    )
    found = ScucSolver(case, LocalGasChecker(), COARSE).solve(task).prices[1:-1, 0]
    assert found == pytest.approx(prices, rel=1e-4)


def test_gas_that_is_free_stays_in_store():
    schedule = optimum(with_store(cut_off(lasting=1), max_injection_mmbtu_h=200.0))[1]
    assert schedule.gas_storage_injection_mmbtu_h.clip(max=0).sum() == pytest.approx(-500)
