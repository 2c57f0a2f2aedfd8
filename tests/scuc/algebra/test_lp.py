"""Two sources meet a need of 10: up to 6 at a cost of 1, and the rest at 3."""

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog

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


def test_an_lp_that_highs_leaves_undecided_once_is_finished_from_its_basis(monkeypatch):
    program, x, lp = solved()
    program.require("cut", x[:, 0], upper=2.0)
    status, answers = highspy.Highs.getModelStatus, [highspy.HighsModelStatus.kUnknown]
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda h: answers.pop() if answers else status(h))
    monkeypatch.delattr(Lp, "_solve_afresh")
    assert lp.solve() and lp.objective == pytest.approx(26)


def covering(seed, tuning):
    """A solved LP that has since been given many more rows, and SciPy's optimum with them."""
    rng, program = np.random.default_rng(seed), Program()
    x, cost = program.columns("x", (1, 60), upper=10.0), rng.uniform(1, 2, 60)
    weights = rng.uniform(1, 2, (60, 80)) * (rng.random((60, 80)) < 0.2)
    program.minimise(x * cost)
    program.require("first", x @ weights[:, :2], 1.0)
    lp = Lp(program, tuning)
    assert lp.solve()
    program.require("more", x @ weights[:, 2:], 1.0)
    return lp, linprog(cost, -weights.T, -np.ones(80), bounds=(0, 10)).fun


@pytest.mark.parametrize("seed", range(3))
def test_an_lp_exceeds_only_a_cutoff_below_its_optimum_and_can_be_solved_after(seed):
    for share, exceeds in (0.5, True), (1.01, False):
        lp, optimum = covering(seed, SimplexTuning())
        assert (lp.exceeds(share * optimum), lp.solved) == (exceeds, not exceeds)
        assert lp.solve() and lp.objective == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(3))
def test_every_batch_of_pivots_proves_a_bound(seed):
    lp, optimum = covering(seed, SimplexTuning(batch_work=300))
    bounds = []
    while not (bounds and lp.solved) and len(bounds) < 100:
        assert lp.advance()
        bounds.append(lp.safe_bound())
    assert len(bounds) > 2 and bounds[0] < 0.99 * optimum
    assert optimum * (1 - 1e-9) <= bounds[-1] and max(bounds) <= optimum * (1 + 1e-9)
