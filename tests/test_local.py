from contextlib import closing

import psutil
import pytest

import headrace
from headrace.contracts.scuc import LoadBlockTask
from headrace.coordinator.problem.tree import Tree
from headrace.local import LocalPool
from tests.support.random_cases import random_case


def test_a_killed_solver_is_replaced():
    case = random_case(7, ["hydro"])
    tree = Tree(case, case.scenarios)
    task = LoadBlockTask(
        stretches=tree.stretches(tree.nodes[:1]), coupling="reservoir", start_stores=tree.stores.initial
    )
    others = set(psutil.Process().children())
    with closing(LocalPool(case, 1)) as pool:
        first = pool.submit(task, priority=0, affinity="").result()
        (solver,) = set(psutil.Process().children()) - others
        solver.kill()
        assert pool.submit(task, priority=0, affinity="").result().objective == pytest.approx(first.objective)
    assert set(psutil.Process().children()) <= others


def test_every_public_name_loads():
    assert [getattr(headrace, name).__name__ for name in headrace.__all__] == headrace.__all__
