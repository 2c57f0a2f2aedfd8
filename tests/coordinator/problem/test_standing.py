import pytest

from headrace.coordinator.problem.standing import Standing
from headrace.errors import SolveError
from tests.support.one_unit import one_unit
from tests.support.problems import decisions_of, problem_of


def standing_at(cost, bound, waiver_cost=0.0, log=None):
    standing = Standing(problem_of(one_unit([50, 50])), 0.01, log)
    standing.take(decisions_of([cost], waiver_cost=[waiver_cost]))
    standing.raise_bound(bound)
    return standing


@pytest.mark.parametrize(
    ("cost", "bound", "gap"), [(200, 150, 0.25), (-200, -250, 0.25), (0, 0, 0), (0, -5, 1)]
)
def test_the_gap_is_a_share_of_the_size_of_the_cost(cost, bound, gap):
    assert standing_at(cost, bound).gap == gap


@pytest.mark.parametrize(("cost", "bound"), [(10_000, 10_001.1), (-10_000, -9_998.9), (0, 0.011)])
def test_a_bound_above_a_cost_is_an_error_whichever_comes_first(cost, bound):
    with pytest.raises(SolveError, match=r"lower bound .* is above"):
        standing_at(cost, bound)
    standing = standing_at(cost + 100, bound)
    with pytest.raises(SolveError, match=r"lower bound .* is above"):
        standing.take(decisions_of([cost]))


def test_a_bound_within_the_tolerance_is_logged_as_it_is():
    standing_at(10_000, 10_000.5, log=(log := [])).record("first prices", 0.0)
    assert (log[0].lower_bound, log[0].best_cost, log[0].gap) == (10_000.5, 10_000, 0)


def test_the_price_of_waivers_does_not_hide_the_rest_of_the_gap():
    standing = standing_at(1_000_000, 1_000_000 - 50, waiver_cost=999_000)
    assert (standing.status, standing.needs_work) == ("gap_reached", True)
    assert standing.working_gap == pytest.approx(10 / 1_000_000)
    standing.raise_bound(1_000_000 - 9)
    assert not standing.needs_work
