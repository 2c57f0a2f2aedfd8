"""True prices pass the audit, and each kind of false one is named."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from headrace.case.power import Bus, DcLink, Line, Renewable
from headrace.case.reader import read_case
from headrace.case.settings import Reliability
from headrace.contracts.study import FIRST_STAGE
from headrace.results.audit import audit
from tests.support.frozen import edited
from tests.support.one_unit import one_unit
from tests.support.reference import solve_reference
from tests.support.solved import audited

FIELD = Path(__file__).parents[1] / "data" / "field"


def mispriced(solution, series, hour, price):
    """With a new price in the last column."""
    schedule = solution.schedules[FIRST_STAGE]
    prices = getattr(schedule, series).copy()
    prices[hour, -1] = price
    return replace(solution, schedules={FIRST_STAGE: replace(schedule, **{series: prices})})


def assert_caught(case, out, series, hour, true, false, message):
    solution = solve_reference(case, gap=1e-9)
    assert getattr(solution.schedules[FIRST_STAGE], series)[hour, -1] == pytest.approx(true, abs=1e-6)
    assert audited(case, out, solution).summary["prices_checked"]
    summary = audited(case, out, mispriced(solution, series, hour, false)).summary
    assert "prices_checked" not in summary and re.search(message, summary["notes"][-1])


@pytest.mark.parametrize(
    ("name", "hour", "true", "false", "message"),
    [
        ("price-when-shedding", 18, 2000, 66.13, "Town, hour 18.*below the price of shedding"),
        ("price-of-dear-unit", 18, 300, 60.42, "Oil, hour 18.*below its marginal cost"),
        ("price-under-ramp", 0, -80, -55.31, "Base, hour 0.*24.69 above its marginal cost"),
    ],
)
def test_a_price_bent_by_an_idle_unit(tmp_path, name, hour, true, false, message):
    assert_caught(read_case(FIELD / name), tmp_path, "bus_price_per_mwh", hour, true, false, message)


def far_bus(**tables):
    return replace(one_unit([50.0] * 2), buses=(Bus(bus="B"), Bus(bus="Far")), **tables)


ENDS = {"from_bus": "B", "to_bus": "Far", "limit_mw": 30.0}
WIND = Renewable(unit="Wind", bus="B", capacity_mw=2.0, profile="load")


@pytest.mark.parametrize(
    ("case", "true", "false", "message"),
    [
        (one_unit([50.0] * 2), 10, 10.1, "G, hour 0.*above its marginal cost"),
        (one_unit([50.0] * 2), 10, np.nan, "has no price"),
        (one_unit([5.0] * 2, must_run=True), -1000, 0, "above the worth of surplus"),
        (one_unit([120.0] * 2), 100, 150, "above the price of shedding"),
        (replace(one_unit([50.0] * 2), renewables=(WIND,)), 0, 10, "Wind, hour 0.*above its cost of 0"),
        (far_bus(lines=(Line(line="Tie", reactance_pu=0.1, **ENDS),)), 10, 12, "Tie, hour 0.*differ by 2"),
        (far_bus(dc_links=(DcLink(link="Tie", **ENDS),)), 10, 12, "Tie, hour 0.*room to spare"),
    ],
)
def test_a_false_bus_price(tmp_path, case, true, false, message):
    assert_caught(case, tmp_path, "bus_price_per_mwh", 0, true, false, message)


@pytest.mark.parametrize(
    ("share", "true", "false", "message"),
    [(0.5, 0, 3, "spare reserve"), (1.0, 20, 0, "penalty on a shortfall")],
)
def test_a_false_reserve_price(tmp_path, share, true, false, message):
    case = replace(one_unit([60.0] * 2), reliability=Reliability(spinning_reserve_share=share))
    case = replace(case, penalties=replace(case.penalties, reserve_shortfall_per_mwh=20.0))
    assert_caught(case, tmp_path, "reserve_price_per_mwh", 0, true, false, message)


def test_scarce_gas_is_part_of_a_units_marginal_cost(tmp_path):
    case = read_case(FIELD / "gas-outage-must-run")
    case = edited(replace(case, maintenance=()), "gas_supplies", "Well", max_mmbtu_h=500.0)
    assert_caught(case, tmp_path, "gas_node_price_per_mmbtu", 5, (90 - 30) / 10, 0, "Turbine, hour 5")


def test_unless_results_say_that_prices_were_checked_a_mismatch_is_a_note(tmp_path):
    case = one_unit([50.0] * 2)
    wrong = mispriced(solve_reference(case), "bus_price_per_mwh", 0, 99)
    summary = audited(case, tmp_path, wrong).summary
    assert "prices_checked" not in summary and "prices disagree" in summary["audit"]["notes"][0]
    (tmp_path / "summary.json").write_text(json.dumps(summary | {"prices_checked": True}))
    assert [found.check for found in audit(case, tmp_path).violations] == ["prices"]
