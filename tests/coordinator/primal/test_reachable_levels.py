"""Eight hours in two periods. One m3/s for a period is 0.0144 hm3."""

from dataclasses import replace

import numpy as np
import pytest

from headrace.case.water import RulePoint
from headrace.coordinator.primal.reachable_levels import min_reachable_levels
from tests.support.pond import pond
from tests.support.problems import problem_of


def lake(later_inflow_m3s, **changes):
    case = replace(pond(), scenarios=())
    plant = replace(case.hydro[0], inflow_profile="river", **changes)
    river = np.append(np.zeros(4), np.broadcast_to(later_inflow_m3s, 4))
    return replace(case, hydro=(plant,), profiles={**case.profiles, "river": river})


@pytest.mark.parametrize(
    ("inflow_m3s", "changes", "least_hm3"),
    [
        (2, {"terminal_volume_hm3": 0.1}, 0.1 - 2 * 0.0144),
        (2, {"terminal_volume_hm3": 0.1, "min_release_m3s": 3.0}, 0.1 + 0.0144),
        (-2, {}, 2 * 0.0144),
        ([-5, -5, 20, 20], {}, 10 * 0.0036),
        (-20, {}, 0.144),
    ],
    ids=["refill", "minimum release", "evaporation", "a dip before the rain", "more than it can hold"],
)
def test_the_first_period_must_leave_what_the_second_cannot_gain(inflow_m3s, changes, least_hm3):
    assert min_reachable_levels(problem_of(lake(inflow_m3s, **changes)))[0] == pytest.approx([least_hm3])


@pytest.mark.parametrize(("waivers", "other_hm3"), [(False, 0.08), (True, 0.02)])
def test_a_rule_raises_the_other_reservoir_too_unless_it_may_be_waived(waivers, other_hm3):
    case = lake(0, terminal_volume_hm3=0.08)
    plants = (case.hydro[0], replace(case.hydro[0], unit="other", terminal_volume_hm3=0.0))
    curves = [RulePoint(unit=p.unit, gamma=g, volume_hm3=0.02 + 0.12 * g) for p in plants for g in (0.0, 1.0)]
    problem = problem_of(replace(case, hydro=plants, operation_rules=tuple(curves)), "rule", waivers=waivers)
    assert min_reachable_levels(problem)[0] == pytest.approx([0.08, other_hm3])
