"""`CommitUnits` gives the prices, and the last resort, that a study does."""

from dataclasses import replace
from pathlib import Path

import pytest

from headrace import read_case
from headrace.case.waivers import waiver_prices
from headrace.contracts.study import FIRST_STAGE
from headrace.errors import HeadraceError
from headrace.rpc.schedules import decode_schedule
from tests.support.pond import valued_pond
from tests.support.probes import assert_true_price, telling_places
from tests.support.random_cases import random_case
from tests.support.reference.paper import in_one_period, with_settings

FIELD = Path(__file__).parents[1] / "data" / "field"


@pytest.mark.parametrize(
    ("series", "seed", "features"),
    [
        ("bus_price_per_mwh", 20, ["grid", "hydro"]),
        ("gas_node_price_per_mmbtu", 22, ["gas"]),
        ("reserve_price_per_mwh", 21, ["ramp_limited_reserve"]),
    ],
)
def test_prices_match_finite_differences(client, series, seed, features):
    case = in_one_period(replace(random_case(seed, features), scenarios=()))
    case = with_settings(case, "horizon", first_stage_periods=1)
    schedules = {FIRST_STAGE: decode_schedule(case, client.commit_units(case, gap=1e-6).schedule, "schedule")}
    for place in telling_places(case, schedules, series):
        assert_true_price(case, schedules, series, *place)


@pytest.mark.parametrize(
    ("name", "hour", "price"),
    [("price-when-shedding", 18, 2000), ("price-of-dear-unit", 18, 300), ("price-under-ramp", 0, -80)],
)
def test_an_idle_unit_does_not_bend_the_price(client, name, hour, price):
    [bus] = client.commit_units(read_case(FIELD / name), gap=1e-4).schedule.buses
    assert bus.price_per_mwh[hour] == pytest.approx(price)


def test_a_must_run_unit_stops_while_it_has_no_gas(client):
    case = read_case(FIELD / "gas-outage-must-run")
    answer = client.commit_units(case, gap=1e-4)
    assert sum(answer.schedule.thermal[0].on) == 24 - 4
    assert answer.cost == pytest.approx(76_800 + 4 * waiver_prices(case).stop_per_h)


def test_load_that_cannot_be_shed_is_named(client):
    with pytest.raises(HeadraceError, match=r"T18:00.* Town is 20 MW short"):
        client.commit_units(read_case(FIELD / "message-names-no-bus"))


def test_terminal_cuts_give_the_water_its_value(client):
    case = replace(valued_pond(2001), scenarios=())
    answer = client.commit_units(case, gap=1e-6)
    assert sum(answer.schedule.hydro[0].output_mw) == pytest.approx(10, abs=0.02)
    assert [answer.lower_bound, answer.cost] == pytest.approx([10 * (400 - 10) + 50] * 2, abs=0.02)
