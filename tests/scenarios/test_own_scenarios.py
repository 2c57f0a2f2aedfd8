"""Draws laid on a case's own scenarios, and on profiles that go negative."""

from dataclasses import replace

import numpy as np
import pytest

from headrace.case.reader import read_case
from headrace.case.scenario import Outage
from headrace.results.claims import check_scenarios
from headrace.scenarios.source import LocalScenarioSource
from tests.support.case_files import DATA, FORMAT_1


def with_settings(case, **settings):
    return replace(case, uncertainty=replace(case.uncertainty, **settings))


def draw(case, count, samples=100):
    return LocalScenarioSource().generate(case, samples=samples, count=count, seed=1)


def test_sampled_outages_lose_the_energy_that_arithmetic_gives():
    case = with_settings(read_case(DATA / "field/own-scenarios-drop-outages"), combine_own_scenarios=True)
    lost_mwh = sum(
        each.probability * 80 * each.profiles["demand"][case.horizon.hour_of(out.start) :][: out.hours].sum()
        for each in draw(case, 1000, samples=1000)
        for out in each.outages
    )
    # One draw's standard deviation is about 400 MWh, so 10% is 1.6 standard errors of unstratified draws.
    assert lost_mwh == pytest.approx(10 / (90 + 10) * 24 * 84, rel=0.1)


@pytest.mark.parametrize("count", [1, 2, 3, 12])
def test_each_own_scenario_keeps_its_weight_and_its_outages(count):
    case = with_settings(read_case(FORMAT_1), combine_own_scenarios=True)
    drawn = draw(case, count)
    assert len(drawn) == count
    for own in case.scenarios if count > 1 else ():
        parts = [each for each in drawn if each.name.startswith(f"{own.name}-")]
        assert sum(each.probability for each in parts) == pytest.approx(own.probability)
        assert all(set(own.outages) <= set(each.outages) for each in parts)
    assert list(check_scenarios(case, drawn)) == []


def test_own_inflows_are_left_as_given():
    case = with_settings(read_case(DATA / "small-cascade"), combine_own_scenarios=True)
    given = {own.name: {**case.profiles, **own.profiles} for own in case.scenarios}
    drawn = [({**case.profiles, **each.profiles}, given[each.name[:-3]]) for each in draw(case, 9)]
    assert all((ours["inflow_H1"] == theirs["inflow_H1"]).all() for ours, theirs in drawn)
    assert any((ours["power"] != theirs["power"]).any() for ours, theirs in drawn)
    assert (case.default_scenario_count, case.with_futures(case.scenarios).default_scenario_count) == (12, 3)


def test_the_audit_refuses_what_sampling_could_not_have_drawn():
    case = with_settings(read_case(FORMAT_1), combine_own_scenarios=True)
    *others, cold = draw(case, 6)
    dented = cold.profiles["power"] * np.where(np.arange(48) == 40, 0.9, 1)
    never_fails = Outage(component="Peaker", start=case.horizon.time_of(30), hours=2)
    for asset, change in (
        ("L1", {"outages": ()}),
        ("Peaker", {"outages": (*cold.outages, never_fails)}),
        ("power", {"profiles": {**cold.profiles, "power": dented}}),
        ("price", {"profiles": {**cold.profiles, "price": case.profiles["price"] * np.repeat([1, 0.5], 24)}}),
        ("weights.csv", {"name": "mild-99"}),
    ):
        assert asset in [each.asset for each in check_scenarios(case, [*others, replace(cold, **change)])]
    assert list(check_scenarios(case.with_futures(case.scenarios), [*others, cold]))


def test_negative_hours_keep_their_sign():
    case = replace(read_case(FORMAT_1), scenarios=())
    signs = np.tile([1.0, -1.0], 24)
    profiles = {name: case.profiles[name] * signs for name in ("power", "inflow_Lake")}
    drawn = draw(replace(case, profiles={**case.profiles, **profiles}), 8)
    for each in drawn:
        assert all((np.sign(each.profiles[name]) == signs).all() for name in profiles)
        assert (each.profiles["inflow_Lake"][1::2] == profiles["inflow_Lake"][1::2]).all()
    assert len({each.profiles["inflow_Lake"][-2] for each in drawn}) == 8
