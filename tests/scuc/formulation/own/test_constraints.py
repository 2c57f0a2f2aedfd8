"""Own constraints against arithmetic and the reference model, in every kind of study."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

import headrace
from headrace.case.scenario import Scenario
from headrace.case.schedule import join_schedules
from headrace.errors import InfeasibleError
from headrace.results.checks.constraints import windows_of
from headrace.results.replay import Replay
from headrace.results.tables import ScheduleReader
from headrace.scuc.tuning import PolicyTuning, SolverTuning
from tests.support.constraints import cheap_and_dear, limited
from tests.support.in_process import solve_inline
from tests.support.policies import simulate_inline, train_inline
from tests.support.random_cases import random_case
from tests.support.reference import solve_reference
from tests.support.reference.paper import with_settings
from tests.support.reference.whole_tree import solve_whole_tree, with_every_path
from tests.support.soak import PATHS, Truth, faults_of

pytestmark = pytest.mark.usefixtures("no_report")
CHEAP, DEAR = ("G", "output_mw"), ("P", "output_mw")


def across_midnight(load_mw):
    """Three hours of one day, then the next, in periods of two hours."""
    return with_settings(cheap_and_dear(load_mw), "horizon", start=datetime(2027, 1, 1, 21))


def two_futures():
    """60 MW for two hours, then 40 or 90 for four."""
    loads = {"mild": [60.0] * 2 + [40.0] * 4, "cold": [60.0] * 2 + [90.0] * 4}
    futures = (
        Scenario(name=name, probability=chance, profiles={"load": np.array(loads[name])})
        for name, chance in (("mild", 0.7), ("cold", 0.3))
    )
    return replace(cheap_and_dear([60.0] * 6), scenarios=tuple(futures))


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize(
    ("window", "term", "limits", "extra", "prices"),
    [
        ("hour", CHEAP, {"max": 45}, 30 * 20, [20] * 6),
        ("hour", CHEAP, {"max": 45, "penalty": 5}, 30 * 5, [5] * 6),
        ("day", CHEAP, {"max": 100, "initial": 30}, 130 * 20, [20, 20]),
        ("day", DEAR, {"min": 120}, 240 * 20, [-20, -20]),
        ("period", ("P", "fuel_mmbtu"), {"min": 100, "penalty": 1.5}, 300 * 1.5, [-1.5] * 3),
        ("horizon", CHEAP, {"max": 200, "initial": 10}, 110 * 20, [20]),
        ("horizon", DEAR, {"min": 250}, 250 * 20, [-20]),
        ("horizon", (*DEAR, -2.0), {"max": -100, "penalty": 30}, 50 * 20, [10]),
        ("horizon", CHEAP, {"max": 400}, 0, [0]),
    ],
)
def test_a_limit_costs_what_it_moves(window, term, limits, extra, prices, path, tmp_path):
    case = limited(across_midnight([50.0] * 6), window, term, **limits)
    results = solve_inline(case, tmp_path, tuning=PATHS[path], gap=1e-4)
    assert (results.expected_cost, results.lower_bound) == pytest.approx((3000 + extra,) * 2, rel=1e-4)
    assert results.notes == ()
    if path == "default" or window != "day":  # a day that ends with one unit at its limit has no one price
        assert results.constraints["shadow_price"].tolist() == pytest.approx(prices, abs=1e-3)


def hardened(case):
    """Each limit made hard where the priced optimum leaves it, so that it binds and can be met."""
    parts = solve_reference(case, gap=0.01).schedules
    ranges = []
    for future in case.scenarios:
        schedule = join_schedules([parts[name] for name in ("first-stage", future.name) if name in parts])
        ranges.append([(w.total.min(), w.total.max()) for w in windows_of(Replay(case, future, schedule))])
    low, high = np.min(ranges, axis=(0, 2)), np.max(ranges, axis=(0, 2))
    room = 0.01 * np.maximum(np.abs(low), np.abs(high)) + 0.01
    rows = (
        replace(row, min=float(least), max=float(most), penalty=None, min_profile=None, max_profile=None)
        for row, least, most in zip(case.constraints, low - room, high + room, strict=True)
    )
    return replace(case, constraints=tuple(rows))


@pytest.mark.parametrize(("seed", "features"), [(3, ["grid"]), (4, ["storage", "renewables"])])
def test_hard_limits_agree_with_the_reference(seed, features, tmp_path):
    case = hardened(random_case(seed, ["own_constraints", "simple_units", *features]))
    truth = Truth(solve_reference(case, gap=1e-3), waivers=False, cap_met=True)
    for path, tuning in PATHS.items():
        summary = solve_inline(case, tmp_path / path, tuning=tuning).summary
        assert list(faults_of(summary, truth, must_be_near=tuning.extensive_form)) == []


@pytest.mark.parametrize("window", ["hour", "day", "period", "horizon"])
def test_shadow_prices_are_the_slope_of_the_reference_optimum(window, tmp_path):
    """Discounted, over two futures, with a price of the dear unit that changes every hour."""
    case = with_settings(two_futures(), "horizon", start=datetime(2027, 1, 1, 21), discount_rate=0.9)
    case = replace(
        case,
        profiles={**case.profiles, "price": np.array([1.0, 1.3, 0.8, 1.5, 1.1, 0.9])},
        thermal=(case.thermal[0], replace(case.thermal[1], fuel_price_profile="price")),
    )
    most = {"hour": 52.0, "day": 133.0, "period": 97.0, "horizon": 255.0}[window]
    results = solve_inline(limited(case, window, CHEAP, max=most), tmp_path, gap=1e-6)
    below, above = (
        solve_reference(limited(case, window, CHEAP, max=most + step), gap=1e-9).optimum
        for step in (-0.5, 0.5)
    )
    rows, horizon = results.constraints, case.horizon
    last = [
        horizon.hour_of(time) + hours - 1 for time, hours in zip(rows["time"], rows["hours"], strict=True)
    ]
    weights = rows["scenario"].map({"first-stage": 1.0, "mild": 0.7, "cold": 0.3})
    saving = (weights * np.repeat(horizon.discounts, 2)[last]) @ rows["shadow_price"]
    assert saving > 1 and saving == pytest.approx(below - above, rel=1e-5)


@pytest.mark.parametrize("path", PATHS)
def test_a_limit_that_cannot_be_met_is_named_with_its_row(path, tmp_path):
    case = limited(cheap_and_dear([50.0] * 4), "hour", DEAR, name="harmless", max=100)
    case = limited(replace(case, shedding=()), "horizon", ("*", "fuel_mmbtu"), name="quota", max=1500)
    with pytest.raises(InfeasibleError, match=r"quota.* is 500 above its max, in row 3 of constraints.csv"):
        solve_inline(case, tmp_path, tuning=PATHS[path])


def test_the_audit_holds_results_to_the_limits_and_their_penalties(tmp_path):
    case = across_midnight([50.0] * 6)
    results = solve_inline(case, tmp_path)
    assert headrace.audit(limited(case, "day", CHEAP, min=150, max=150), results).passed
    [found] = headrace.audit(limited(case, "day", CHEAP, max=150, initial=0.1), results).violations
    assert (found.check, found.hour) == ("constraint", 2) and "0.1 above its max" in found.cause
    priced = headrace.audit(limited(case, "period", CHEAP, min=110, penalty=2), results)
    assert not priced.passed and priced.expected_cost == pytest.approx(3000 + 3 * 10 * 2)


def test_a_policy_treats_a_cap_as_a_store_even_in_blocks(tmp_path):
    case = limited(two_futures(), "horizon", CHEAP, max=330, initial=20)
    case = limited(case, "hour", DEAR, name="peaker", max=60, penalty=15)
    optimum = solve_whole_tree(case, gap=1e-9).optimum
    policy = train_inline(
        case, tmp_path / "policy", SolverTuning(policy=PolicyTuning(hourly_asset_hours=0)), gap=1e-4
    )
    operated = simulate_inline(with_every_path(case), policy, tmp_path / "operated", gap=1e-4)
    assert (policy.lower_bound, operated.expected_cost) == pytest.approx((optimum, optimum), rel=1e-4)
    values = policy.water_values.query("store == 'limit' and period == 2")["value"]
    # With none left, G gives way to P, whose hourly limit then binds in the cold.
    assert (values.iloc[0], values.iloc[-1]) == pytest.approx((0, -0.7 * 20 - 0.3 * 35), abs=1e-3)


def test_an_advanced_case_and_a_short_run_carry_the_sums_on(tmp_path):
    case = limited(across_midnight([50.0, 60, 70, 80, 90, 40]), "horizon", CHEAP, max=250, initial=10)
    case = limited(case, "day", DEAR, name="daily", min=60)
    results = solve_inline(case, tmp_path / "whole", gap=1e-6)
    output_mw = results.schedule("thermal")["output_mw"].to_numpy().reshape(2, 2).sum(axis=0)
    rest = headrace.advance(case, results, "2027-01-01T23:00")
    assert [row.initial for row in rest.constraints] == pytest.approx([10 + output_mw[0], output_mw[1]])
    later = solve_inline(rest, tmp_path / "rest", gap=1e-6)
    assert results.first_stage_cost + later.expected_cost == pytest.approx(results.expected_cost)
    # With its first two hours given, the rest is planned from the same sums.
    held = solve_inline(case, tmp_path / "held", first_stage=_first_stage(case, results), gap=1e-4)
    assert held.expected_cost == pytest.approx(results.expected_cost, rel=1e-4)

    short = headrace.with_policy(case, train_inline(case, tmp_path / "policy", gap=1e-4), hours=4)
    assert {term.kind for term in short.terminal_cut_terms} == {"constraint"}
    used = solve_inline(short, tmp_path / "short", gap=1e-6).constraints.query("constraint == 'limit'")["sum"]
    assert 250 - 130 - 1e-3 <= used.item() <= 250 + 1e-3


def _first_stage(case, results):
    return ScheduleReader(case, results.folder / "schedule" / "first-stage", range(2)).read()
