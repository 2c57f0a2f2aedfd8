import pytest

from headrace.coordinator import planner
from tests.support.in_process import solve_inline
from tests.support.one_unit import one_unit


def test_a_start_just_after_a_boundary_is_in_the_bound(monkeypatch, tmp_path):
    monkeypatch.setattr(planner, "is_small", lambda _: False)
    monkeypatch.setattr(planner, "_ROUNDS", 0)
    case = one_unit([0, 0, 100, 100], startup_cost=3000.0, initial_h=-5, initial_mw=0.0)
    summary = solve_inline(case, tmp_path).summary
    assert summary["expected_cost"] == pytest.approx(2000 + 3000)
    assert summary["lower_bound"] == pytest.approx(2000 + 3000)
