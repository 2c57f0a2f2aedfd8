"""Policies against the values that others have published. `benchmarks.policies` has two longer ones."""

import pytest

from benchmarks.policies import CASES, PUBLISHED
from tests.support.needs import shared_data
from tests.support.policies import train_inline


@pytest.mark.parametrize(("name", "data"), [("brazil", "brazil-4"), ("test1-dia", "jade-nz-tests/test1")])
def test_the_bound_is_just_below_the_published_optimum(name, data, tmp_path):
    shared_data(data)
    policy = train_inline(CASES[name](), tmp_path, gap=1e-3)
    assert policy.status == "gap_reached"
    assert PUBLISHED[name] * (1 - 1e-3) <= policy.lower_bound <= PUBLISHED[name] * (1 + 1e-7)
    assert policy.simulated_cost == pytest.approx(PUBLISHED[name], rel=1e-3)
