"""The solver finds each cost of rivers, losses and fuel stocks that follows from arithmetic."""

import pytest

from tests.results.test_rivers_and_losses import COSTS
from tests.support.in_process import solve_inline


@pytest.mark.parametrize("name", COSTS)
def test_the_solver_finds_the_cost(tmp_path, name):
    case, cost, _ = COSTS[name]
    results = solve_inline(case, tmp_path, gap=1e-6)
    assert results.expected_cost == pytest.approx(cost, rel=1e-5)
    assert results.lower_bound <= cost * (1 + 1e-7) and not results.summary["notes"]
