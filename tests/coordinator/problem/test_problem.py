from dataclasses import replace

import numpy as np
import pytest

from headrace.case.settings import Risk
from tests.support.pond import pond
from tests.support.problems import decisions_of, problem_of, tree_of


def averse(weight):
    """A first stage, then two equally likely scenarios, of which the dearer is the tail."""
    return problem_of(replace(pond(), risk=Risk(cvar_level=0.5, cvar_weight=weight)), shed_hour_price=30.0)


def test_shed_hours_are_priced_by_probability_and_costs_by_risk():
    problem, decisions = averse(0.5), decisions_of([100, 200, 600], shed_hours=[1, 4, 0])
    assert problem.objective(decisions) == 100 + 0.25 * 200 + 0.75 * 600 + 30 * (1 + 0.5 * 4)
    assert problem.shed_hour_prices(np.array([0.25, 0.75])).tolist() == [30, 60, 20]


def test_a_scenario_with_no_weight_still_has_a_finite_price_on_shedding():
    assert averse(1.0).shed_hour_prices(np.array([0.0, 1.0])).tolist() == [30, 30_000, 15]


@pytest.mark.parametrize(("inflow_m3s", "most_m3s"), [(3, 3), (-3, 0)])
def test_the_highest_inflow_is_never_negative(inflow_m3s, most_m3s):
    case = pond()
    plant = replace(case.hydro[0], inflow_profile="river")
    tree = tree_of(replace(case, hydro=(plant,), profiles={**case.profiles, "river": np.full(8, inflow_m3s)}))
    assert tree.max_inflow_m3s(tree.nodes[1]) == pytest.approx([most_m3s])
