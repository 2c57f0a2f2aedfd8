"""Cuts as a terminal value, and a start with things under way, through every part that must honour them."""

from dataclasses import replace

import numpy as np
import pytest

from headrace.case.checks import check_case
from headrace.case.gas import GasContract
from headrace.case.water import EarlierFlow, TerminalCut, TerminalCutTerm
from headrace.coordinator.dual.merit_order import merit_order_bound
from headrace.coordinator.problem.tree import Tree
from tests.support.in_process import solve_inline
from tests.support.pond import pond, valued_pond
from tests.support.random_cases import random_case
from tests.support.reference import solve_reference


@pytest.mark.parametrize("count", [41, 4001])
def test_water_is_used_until_it_is_worth_the_fuel_that_it_saves(tmp_path, count):
    results = solve_inline(valued_pond(count), tmp_path, gap=1e-6)
    assert results.schedule("hydro", "mild")["output_mw"].sum() == pytest.approx(10, abs=0.51)
    assert results.expected_cost == pytest.approx(10 * (400 - 10) + 50, abs=0.01)
    assert results.summary["costs"]["cost_to_go"] == pytest.approx(50, abs=5.1)


def test_the_last_period_discounts_the_cuts(tmp_path):
    case = valued_pond(1)
    case = replace(case, horizon=replace(case.horizon, discount_rate=1.0))
    plain, cut = solve_inline(case, tmp_path / "plain", gap=1e-6), case.terminal_cuts[0]
    dearer = solve_inline(
        replace(case, terminal_cuts=(replace(cut, cost=cut.cost + 1e6),)), tmp_path / "dear", gap=1e-9
    )
    assert dearer.expected_cost - plain.expected_cost == pytest.approx(1e6 * 2 ** (-4 / 8760), abs=1)


@pytest.mark.parametrize("seed", [3, 6])
@pytest.mark.parametrize(
    "features",
    [
        ("terminal_cuts", "earlier_flows", "river_graph", "storage"),
        ("terminal_cuts", "open_windows", "fuel_stocks", "discount"),
    ],
    ids="+".join,
)
def test_solver_and_bounds_bracket_the_optimum(tmp_path, seed, features):
    case = random_case(seed, features)
    optimum, results = solve_reference(case, gap=1e-7).optimum, solve_inline(case, tmp_path, gap=1e-4)
    slack = 1e-6 * abs(optimum) + 0.01
    assert results.lower_bound - slack <= optimum <= results.expected_cost + slack
    assert results.expected_cost <= optimum + 1e-3 * abs(optimum)
    assert merit_order_bound(Tree(case, case.scenarios)) <= optimum + slack


def test_the_merit_order_bound_counts_a_negative_cost_to_go():
    case = replace(pond(), terminal_cuts=(TerminalCut(cut="only", cost=-1e6),))
    bounds = [merit_order_bound(Tree(each, each.scenarios)) for each in (pond(), case)]
    assert np.diff(bounds) == pytest.approx(-1e6)


def contract(window, **fields):
    return {"gas_contracts": (GasContract(contract="K", units=("G1",), window=window, **fields),)}


def term(**fields):
    return {
        "terminal_cut_terms": (
            TerminalCutTerm(**{"cut": "0", "store": "H1", "value_per_unit": 1.0} | fields),
        )
    }


@pytest.mark.parametrize(
    ("tables", "column", "cause"),
    [
        (term(cut="other"), "cut", "not in terminal_cuts.csv"),
        (term(kind="battery"), "store", "not in storage.csv"),
        (term(kind="contract", store="K") | contract("day"), "store", "must be the horizon"),
        (contract("day", initial_mmbtu=5.0), "initial_mmbtu", "a new day opens"),
        (contract("hour", initial_mmbtu=5.0), "initial_mmbtu", "a new hour opens"),
        (contract("day", initial_h=3), "initial_h", "from midnight"),
        (contract("period", initial_h=3), "initial_h", "only to a day"),
        (
            {"earlier_flows": (EarlierFlow(asset="H1", quantity="flow", hours_before=1, flow_m3s=1.0),)},
            "asset",
            "not in channels.csv",
        ),
    ],
)
def test_faults_are_named(tables, column, cause):
    [fault] = check_case(replace(valued_pond(1), **tables))
    assert (fault.row, fault.column, cause in fault.cause) == (2, column, True)
