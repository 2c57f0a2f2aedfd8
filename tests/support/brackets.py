"""Holds a study against the undecomposed model: bound <= optimum <= cost."""

from headrace.coordinator.dual.merit_order import merit_order_bound
from headrace.coordinator.problem.tree import Tree
from tests.support.in_process import solve_inline
from tests.support.reference import scenarios_of, solve_reference

ROUNDING = 1e-5


def assert_brackets(case, out, gap, **options):
    reference = solve_reference(case, options.get("coupling"), gap=0.002, time_limit_s=20)
    summary = solve_inline(case, out, gap=gap, **options).summary
    assert 0 < summary["objective_bound"] <= reference.optimum * (1 + ROUNDING)
    assert summary["objective"] >= reference.bound * (1 - ROUNDING)
    assert merit_order_bound(Tree(case, scenarios_of(case))) <= reference.optimum * (1 + ROUNDING)
    return summary
