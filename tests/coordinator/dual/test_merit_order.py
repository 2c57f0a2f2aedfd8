from dataclasses import replace

import numpy as np
import pytest

from headrace.case.scenario import Outage
from headrace.contracts.stores import initial_state
from headrace.coordinator.dual.merit_order import merit_order_bound
from tests.support.one_unit import START, one_unit
from tests.support.pond import pond
from tests.support.problems import tree_of


def test_one_unit_is_bounded_by_its_fuel():
    assert merit_order_bound(tree_of(one_unit([50, 80]))) == pytest.approx(130 * 10)


def test_a_negative_load_earns_nothing():
    assert merit_order_bound(tree_of(one_unit([50, -80]))) == pytest.approx(50 * 10)


def test_fuel_at_a_negative_price_is_burnt_flat_out_at_its_lowest_price():
    case = one_unit([50, 50], fuel_price_per_mmbtu=-1.0, fuel_price_profile="price")
    case = replace(case, profiles={**case.profiles, "price": np.array([1.0, 2.0])})
    assert merit_order_bound(tree_of(case)) == pytest.approx(2 * 100 * -20)


@pytest.mark.parametrize(("share", "hours_run"), [(0.0, 1), (0.9, 2)])
def test_a_derated_unit_is_not_out(share, hours_run):
    outage = Outage(component="G", start=START, hours=1, available_share=share)
    case = replace(one_unit([0, 0], fuel_price_per_mmbtu=-1.0), maintenance=(outage,))
    assert merit_order_bound(tree_of(case)) == pytest.approx(hours_run * 100 * -10)


def test_stored_water_saves_its_worth_in_fuel():
    assert merit_order_bound(tree_of(pond(later_load=1.0))) == pytest.approx((8 * 50 - 40) * 10)


def test_after_a_held_first_stage_only_later_hours_and_the_water_left_count():
    case = pond(later_load=1.0)
    held = replace(initial_state(case), stores=np.array([0.036]))
    assert merit_order_bound(tree_of(case), held) == pytest.approx((4 * 50 - 10) * 10)
