"""Two sources meet a need of 10: up to 6 at a cost of 1, and the rest at 3."""

import highspy
import numpy as np
import pytest

from headrace.errors import InfeasibleError
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.algebra.program import Program
from headrace.scuc.algebra.safe_bound import safe_bound
from headrace.scuc.heuristics.diagnosis import no_solution
from headrace.scuc.tuning import SimplexTuning
from tests.support.one_unit import one_unit
from tests.support.reference.paper import relaxed


def solved(costs=(1.0, 3.0)):
    program = Program()
    x = program.columns("x", (1, 2), upper=[6.0, np.inf], ceiling=10.0)
    program.require("need", x.total(), 10.0)
    program.minimise(x * costs)
    lp = Lp(program, SimplexTuning())
    assert lp.solve()
    return program, x, lp


def test_costs_added_after_loading_take_effect():
    program, x, lp = solved()
    assert lp.objective == pytest.approx(6 + 4 * 3)
    program.minimise(x * [4.0, 0.0])
    assert lp.solve() and lp.objective == pytest.approx(10 * 3)
    program.minimise(x * 0.0 + 1.0)
    assert lp.solve() and lp.objective == pytest.approx(10 * 3 + 2)


def test_a_suspended_row_has_no_force_and_no_dual_until_it_returns():
    program, x, lp = solved()
    rows = program.require("cut", x[:, 0], upper=2.0)
    for suspended, cost, dual in (rows[:0], 26, -2), (rows, 18, 0), (rows[:0], 26, -2):
        program.suspended = suspended
        assert lp.solve()
        assert (lp.objective, *lp.duals()) == pytest.approx((cost, 3, dual))


def test_a_tie_break_chooses_among_optima_and_is_no_part_of_the_bound():
    program, x, lp = solved(costs=(0.0, 0.0))
    program.prefer_less(x * [1e-3, 2e-3])
    assert lp.solve()
    assert lp.x == pytest.approx([6, 4])
    assert -0.05 < lp.safe_bound() <= 0


@pytest.mark.parametrize("penalty", [3.0, 2e7])
def test_the_safe_bound_is_tight_at_the_duals_and_true_at_any_others(penalty):
    program, _, lp = solved(costs=(1.0, penalty))
    optimum = 6 + 4 * penalty
    assert optimum * (1 - 1e-12) <= lp.safe_bound() <= optimum
    for error in -2.0, -1e-3, -1e-15, 1e-15, 1e-9, 1e-3, 2.0:
        duals = lp.duals() * (1 + error)
        bound = safe_bound(program.cost, program.lower, program.ceiling, program.rows, duals)
        assert optimum - 11 * abs(error) * penalty - 1e-12 * optimum <= bound <= optimum


def test_a_column_with_no_finite_limit_is_refused():
    with pytest.raises(ValueError, match="ceiling"):
        Program().columns("x", (1, 1))


def test_an_lp_that_highs_gives_up_on_is_neither_solved_nor_called_infeasible(monkeypatch):
    model, lp = relaxed(one_unit([50]))
    model.program.require("cap", model.output_mw, upper=40.0)
    with monkeypatch.context() as patched:
        patched.setattr(highspy.Highs, "getModelStatus", lambda _: highspy.HighsModelStatus.kUnknown)
        assert not lp.solve()
    assert not isinstance(no_solution(model, lp), InfeasibleError)
    assert lp.solve() and lp.objective == pytest.approx(40 * 10 + 10 * 100)
