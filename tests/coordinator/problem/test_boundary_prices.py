import pytest

from headrace.coordinator.tuning import Tuning
from tests.support.in_process import solve_inline
from tests.support.one_unit import one_unit


@pytest.mark.parametrize(("priced", "bound"), [(True, 2000 + 3000), (False, 2000)])
def test_a_start_just_after_a_boundary_is_in_the_bound_only_if_priced(priced, bound, tmp_path):
    case = one_unit([0, 0, 100, 100], startup_cost=3000.0, initial_h=-5, initial_mw=0.0)
    tuning = Tuning(extensive_form=False, rounds=0, boundary_prices=priced)
    summary = solve_inline(case, tmp_path, tuning=tuning).summary
    assert summary["expected_cost"] == pytest.approx(2000 + 3000)
    assert summary["lower_bound"] == pytest.approx(bound)
