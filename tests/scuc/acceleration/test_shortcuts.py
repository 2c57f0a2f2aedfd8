"""The helpers that guess commitments, cut a period into pieces and trade water."""

from dataclasses import replace

import numpy as np
import pytest

from headrace.scuc.acceleration.likely_commitments import likely_choices
from headrace.scuc.acceleration.pieces import cut_hours
from tests.support.one_unit import one_unit
from tests.support.reference.paper import HOUR_HM3, relaxed, with_plant, with_unit


@pytest.mark.parametrize(("startup_cost", "on"), [(3900.0, [0, 1, 0, 0]), (4100.0, [0, 0, 0, 0])])
def test_a_unit_runs_itself_if_the_prices_pay_for_its_start(startup_cost, on):
    """In the second hour it can earn 100 x (50 - 10)."""
    model, _ = relaxed(one_unit([200] * 4, startup_cost=startup_cost, initial_h=-1, initial_mw=0.0))
    duals = np.zeros(model.program.row_count)
    duals[model.grid.balance_rows] = [0, 50, 0, 0]
    choice = model.self_schedule.choose(duals)
    assert choice.output_mw[:, 0] == pytest.approx(100 * np.array(on))


def test_the_nearest_legal_statuses_bridge_a_stop_that_is_too_short():
    model, _ = relaxed(one_unit([50] * 5, min_down_h=3))
    assert model.self_schedule.nearest(np.array([[1, 1, 0.1, 1, 1.0]]).T, 0.5).all()


def test_the_guess_runs_the_cheap_unit_and_never_one_that_is_not_needed():
    case = one_unit([150] * 4)
    for name, per_mwh in ("A", 20), ("B", 30), ("C", 40), ("D", 95):
        case = with_unit(case, name, per_mwh)
    model, _ = relaxed(case)
    choices = likely_choices(model.context, model.self_schedule, model.context.other_mw.total())
    assert (choices[-1].output_mw[:, 0] == 100).all()
    assert not any(choice.output_mw[:, -1].any() for choice in choices)


def test_days_are_cut_in_the_small_hours():
    model, _ = relaxed(one_unit([50] * 48))
    assert np.bincount(cut_hours(model, 24)).tolist() == [3, 24, 21]


def test_water_that_can_be_bought_cheaply_lowers_the_lp_until_trade_closes():
    """An empty lake of 100 MWh buys water at 4 a MWh, for the hour of the trade and the two after."""
    model, lp = relaxed(with_plant(one_unit([50] * 26), holds_mwh=100), water_trades=True)
    price = np.array([4 / HOUR_HM3])
    model.daily_water.open(price, price)
    assert model.solve(lp) and lp.objective == pytest.approx(26 * 500 - 150 * (10 - 4), abs=0.1)
    model.daily_water.close()
    assert model.solve(lp) and lp.objective == pytest.approx(26 * 500, abs=0.1)


def test_water_that_displaces_fuel_at_10_has_a_premium_over_a_price_of_4():
    case = with_plant(one_unit([50] * 26), holds_mwh=100)
    full = replace(case.hydro[0], initial_volume_hm3=case.hydro[0].max_volume_hm3)
    model, lp = relaxed(replace(case, hydro=(full,)), water_trades=True)
    assert model.daily_water.premium(lp) is None
    model.daily_water.open(*np.full((2, 1), 4 / HOUR_HM3))
    model.daily_water.close()
    assert model.solve(lp) and model.daily_water.premium(lp) == pytest.approx(10 / 4, rel=1e-3)
