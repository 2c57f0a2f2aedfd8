"""`--solver`, with CBC as the second solver."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from headrace import InputError, Results
from headrace.scuc.algebra import milp, other_solvers
from headrace.scuc.algebra.milp import Milp, solving_with
from headrace.scuc.algebra.program import Rows
from headrace.scuc.serving.checks import check_task
from tests.support.constraints import cheap_and_dear, write_how_to_case
from tests.support.in_process import solve_inline
from tests.support.needs import tool
from tests.support.random_cases import random_case
from tests.support.reference import solve_reference
from tests.support.reference.paper import whole_task
from tests.support.soak import PATHS


@pytest.fixture(autouse=True)
def cbc():
    tool("cbc")


def equations(matrix, sides, cost, integer, offset=0.0):
    numbers = np.zeros(len(sides), int)
    rows = Rows(sparse.csr_array(matrix), sides, sides, numbers, numbers)
    return Milp(cost, np.zeros(len(cost)), np.where(integer, 1.0, 1e4), integer, rows, offset)


def market_split(rows, items):
    """Hard for any solver: Cornuéjols and Dawande 1999."""
    shares = np.random.default_rng(0).integers(0, 100, (rows, items)).astype(float)
    slack, whole = np.eye(rows), np.arange(items + 2 * rows) < items
    return equations(np.hstack([shares, slack, -slack]), shares.sum(axis=1) // 2, 1.0 * ~whole, whole, 1000.0)


@pytest.mark.parametrize("gap", [0.0, 0.05])
def test_the_bound_stays_true_when_the_search_stops_at_its_gap(gap):
    problem = market_split(2, 9)
    optimum = problem.solve()[1]
    with solving_with("cbc"):
        x, bound = problem.solve(gap=gap)
    cost = problem.cost @ x + 1000
    assert optimum > 1000 and (1 - gap - 1e-6) * cost <= bound <= optimum <= cost + 1e-6


def test_a_time_limit_and_a_problem_with_no_solution():
    with solving_with("cbc"):
        x, bound = (problem := market_split(6, 50)).solve(time_limit_s=0.1)
        assert bound <= 1000 and (x is None or np.allclose(problem.rows.matrix @ x, problem.rows.lower))
        assert equations([[2.0, 2.0]], np.ones(1), np.ones(2), np.ones(2, bool)).solve() == (None, np.inf)


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("path", PATHS)
def test_a_study_sends_every_milp_to_it(path, tmp_path, monkeypatch):
    case, sent, solve = random_case(4, []), [], other_solvers.solve
    other_solvers.check_solver("cbc")
    monkeypatch.setattr(other_solvers, "solve", lambda name, *rest: sent.append(name) or solve(name, *rest))
    monkeypatch.setattr(milp, "load", None)  # HiGHS gets no MILP
    results = solve_inline(case, tmp_path, tuning=replace(PATHS[path], rounds=1), gap=1e-4, solver="cbc")
    optimum = solve_reference(case, gap=1e-6).optimum
    assert set(sent) == {"cbc"} and results.lower_bound <= optimum + 0.01 <= results.expected_cost + 0.02
    assert path == "large" or results.status == "gap_reached"


def test_the_command(command, tmp_path):
    case = write_how_to_case(tmp_path / "case", "Keep a least number of units on")
    arguments = "solve", case, "--out", tmp_path / "out", "--workers", 1, "--solver"
    missing = command(*arguments, "gurobbi")
    assert (
        missing.returncode == 2
        and "Pyomo cannot find 'gurobbi'" in missing.stderr
        and "cbc" in missing.stderr
    )
    assert command(*arguments, "cbc").returncode == 0
    summary = Results(tmp_path / "out").summary
    assert (summary["solver"], summary["expected_cost"]) == ("cbc", pytest.approx(15200))


def test_a_server_takes_only_names_that_pyomo_registers():
    case = cheap_and_dear([50.0] * 2)
    check_task(case, whole_task(case, solver="cbc"))
    with pytest.raises(InputError, match="only a name that Pyomo registers"):
        check_task(case, whole_task(case, solver="my-solver"))
