"""Policies for a pond whose costs follow from arithmetic."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from headrace.case.scenario import Scenario
from headrace.case.settings import PolicySettings
from headrace.contracts.stages import Stages
from headrace.coordinator.tuning import TrainingTuning, Tuning
from headrace.errors import InputError
from headrace.results.audit import audit
from headrace.results.policy.reader import Policy
from headrace.scuc.tuning import PolicyTuning, SolverTuning
from tests.support.frozen import edited
from tests.support.policies import simulate_inline, train_inline
from tests.support.pond import pond
from tests.support.reference.whole_tree import with_every_path

HM3_PER_MWH = 0.0036


def longer_pond():
    """Twelve hours, in which each of the last two periods may need all 40 MWh of the pond."""
    case = pond()
    peak = replace(case.scenarios[1], profiles={"power": np.repeat([1, 1.2, 1.2], 4)})
    horizon = replace(case.horizon, hours=12)
    return replace(
        case, horizon=horizon, profiles={"power": np.ones(12)}, scenarios=(case.scenarios[0], peak)
    )


@pytest.fixture(scope="module")
def policy(tmp_path_factory):
    return train_inline(longer_pond(), tmp_path_factory.mktemp("policy"), gap=1e-6)


def test_the_pond_is_kept_for_the_first_peak(policy, tmp_path):
    # Fuel is 2,000 a period. With no peak the pond saves 400 at the end; with two, 40 MWh are shed.
    expected = 6000 - 400 / 4 + 40 * 1000 / 4
    assert [policy.lower_bound, policy.simulated_cost] == pytest.approx([expected, expected])
    case = with_every_path(longer_pond())
    results = simulate_inline(case, policy, tmp_path)
    assert results.status == "simulated" and results.expected_cost == pytest.approx(expected)
    assert audit(case, tmp_path).passed


def test_water_is_worth_what_one_more_unit_of_it_saves(policy, tmp_path):
    values = policy.water_values.query("period == 1")
    half = values.iloc[len(values) // 2]
    assert half.value * HM3_PER_MWH == pytest.approx(0.75 * 1000 + 0.25 * 10)
    bounds = [
        train_inline(
            edited(longer_pond(), "hydro", half.store, initial_volume_hm3=volume), tmp_path / name
        ).lower_bound
        for name, volume in (("half", half.level), ("more", half.level + HM3_PER_MWH))
    ]
    assert bounds[0] - bounds[1] == pytest.approx(half.value * HM3_PER_MWH)


def test_scenarios_that_agree_so_far_get_the_same_decisions(policy, tmp_path):
    simulate_inline(with_every_path(longer_pond()), policy, tmp_path)
    calm, late = (
        pd.read_parquet(tmp_path / "schedule" / name / "hydro.parquet") for name in ("mild-mild", "mild-peak")
    )
    pd.testing.assert_frame_equal(calm[:4], late[:4])
    assert calm.output_mw[:4].sum() == 0


def test_aversion_to_risk_weighs_the_peak_more(tmp_path):
    case = replace(pond(), policy=PolicySettings(cvar_level=0.5, cvar_weight=0.5))
    summary = train_inline(case, tmp_path).summary
    assert summary["lower_bound"] == pytest.approx(2000 + (1600 + 2000) / 2)
    assert summary["objective_bound"] == pytest.approx(2000 + 0.25 * 1600 + 0.75 * 2000)


def test_a_horizon_that_repeats_is_a_geometric_series(tmp_path):
    case = replace(pond(1.0), policy=PolicySettings(repeat=True, repeat_discount=0.8))
    assert train_inline(case, tmp_path, gap=1e-4).lower_bound == pytest.approx(
        4000 / (1 - 0.8) - 400, rel=1e-4
    )


def test_a_horizon_cannot_repeat_without_a_discount(tmp_path):
    with pytest.raises(InputError, match="repeat_discount"):
        train_inline(replace(pond(), policy=PolicySettings(repeat=True)), tmp_path)


def test_a_river_that_remembers_has_longer_droughts(tmp_path):
    case = edited(longer_pond(), "hydro", "H1", inflow_profile="river", initial_volume_hm3=0.0)
    case = edited(case, "hydro", "H1", max_mw=50.0, max_discharge_m3s=50.0, ramp_mw_h=50.0)
    years = tuple(
        Scenario(name=name, probability=0.5, profiles={"river": np.repeat([0.0, flow, flow], 4)})
        for name, flow in (("dry", 2.0), ("wet", 10.0))
    )
    case = replace(
        case, profiles={"power": np.repeat([1, 1, 1.2], 4), "river": np.zeros(12)}, scenarios=years
    )
    assert Stages(case, "autoregressive").memory[:, 0] == pytest.approx([0, 0, 0.95])
    # The last period needs 40 MWh. Only two dry periods, of 8 MWh each, fall short.
    independent = train_inline(case, tmp_path / "independent", gap=1e-6).lower_bound
    assert independent == pytest.approx(6000 + 24 * 1000 / 4 - 10 * (8 + 8 + 40) / 4)
    remembering = train_inline(
        case, tmp_path / "remembering", gap=1e-6, inflow_model="autoregressive"
    ).lower_bound

    def cost(first_m3s, drawn_m3s):
        last_m3s = drawn_m3s * (0.05 + 0.95 * first_m3s / 6) / (0.05 + 0.95 * drawn_m3s / 6)
        short_mwh = 40 - 4 * (first_m3s + last_m3s)
        return 6000 + short_mwh * (1000 if short_mwh > 0 else 10)

    assert remembering == pytest.approx(np.mean([cost(a, b) for a in (2, 10) for b in (2, 10)]))
    assert remembering > independent


def test_earlier_cuts_are_kept_only_where_the_future_is_as_it_was(policy, tmp_path):
    lower = edited(longer_pond(), "hydro", "H1", initial_volume_hm3=0.1)
    warm = train_inline(lower, tmp_path / "warm", start_from=policy)
    assert f"from {len(policy.cuts)} of" in warm.summary["notes"][0]
    assert warm.lower_bound == pytest.approx(train_inline(lower, tmp_path / "cold").lower_bound)
    cheaper = edited(longer_pond(), "thermal", "G1", fuel_price_per_mmbtu=0.5)
    assert "from 0 of" in train_inline(cheaper, tmp_path / "cheaper", start_from=policy).summary["notes"][0]


def test_training_resumes_from_its_cuts(tmp_path):
    def interrupt(progress):
        if progress.phase == "simulate":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train_inline(longer_pond(), tmp_path, on_progress=interrupt)
    assert not (tmp_path / "policy.json").exists()
    whole = train_inline(longer_pond(), tmp_path / "whole")
    train_inline(longer_pond(), tmp_path)
    first_passes = [pd.read_csv(each / "iterations.csv").iteration[0] for each in (tmp_path, whole.folder)]
    assert first_passes[0] > first_passes[1]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (pond(), "horizon"),
        (edited(longer_pond(), "hydro", "H1", max_volume_hm3=1.0), "max_volume_hm3 of 'H1'"),
    ],
)
def test_another_calendar_or_system_is_refused_with_the_difference(policy, tmp_path, other, message):
    with pytest.raises(InputError, match=message):
        simulate_inline(other, policy, tmp_path)


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("policy.json", lambda text: json.dumps(json.loads(text) | {"format": 99}).encode(), "format 99"),
        ("cuts.parquet", lambda content: content[:100], "cuts.parquet.*cannot be read"),
        ("system.json", lambda _: b"{}", "system.json.*lacks calendar"),
    ],
)
def test_a_damaged_policy_is_refused(policy, tmp_path, name, damage, message):
    folder = shutil.copytree(policy.folder, tmp_path / "policy")
    (folder / name).write_bytes(damage((folder / name).read_bytes()))
    with pytest.raises(InputError, match=message):
        simulate_inline(longer_pond(), Policy(folder), tmp_path / "out")


def test_foresight_and_means_cost_what_arithmetic_says(tmp_path):
    # Fuel costs half as much in the last period, whose peak of 40 MWh comes one time in ten.
    case = longer_pond()
    case = replace(
        edited(case, "thermal", "G1", fuel_price_profile="fuel"),
        profiles=case.profiles | {"fuel": np.repeat([1, 1, 0.5], 4)},
        scenarios=(
            Scenario(name="mild", probability=0.9),
            Scenario(name="peak", probability=0.1, profiles={"power": np.repeat([1, 1, 1.2], 4)}),
        ),
    )
    every_path = Tuning(
        training=TrainingTuning(operating_share=1e6)
    )  # or the clock would set the sample's size
    extra = train_inline(case, tmp_path, gap=1e-6, tuning=every_path).summary["extra_cost_of"]
    # The policy keeps the pond. Foresight spends it early when no peak will come, for 10 a MWh and not 5.
    # On means, 4 MWh are kept and 36 spent: that gains 5 on each, or loses 990 on each in a peak.
    for way, expected in ("perfect_foresight", -0.9 * 40 * 5), ("mean_inflows", 36 * (0.1 * 990 - 0.9 * 5)):
        margin = extra[way]["high"] - extra[way]["low"]  # four standard errors
        assert extra[way]["mean"] == pytest.approx(expected, abs=margin) and margin < 2 * abs(expected)


def test_values_are_right_at_levels_that_operation_never_visits(tmp_path):
    # The pond starts full and is kept so. With less in it, the small peak or both would shed.
    peaks = tuple(
        Scenario(name=name, probability=0.5, profiles={"power": np.repeat([1, 1 + mwh / 200], 4)})
        for name, mwh in (("small", 11), ("large", 45))
    )
    values = train_inline(replace(pond(), scenarios=peaks), tmp_path).water_values.query("period == 1")
    expected = np.where(values.level / HM3_PER_MWH < 11, 1000, (1000 + 10) / 2)
    assert (values.value * HM3_PER_MWH).tolist() == pytest.approx(expected.tolist())


def test_a_system_that_stores_nothing_costs_the_mean_of_its_periods(tmp_path):
    policy = train_inline(replace(pond(), hydro=()), tmp_path / "policy")
    assert policy.lower_bound == pytest.approx(4000 + 40 * 1000 / 2) and policy.water_values.empty
    results = simulate_inline(replace(pond(), hydro=()), policy, tmp_path / "operated")
    assert results.expected_cost == pytest.approx(policy.lower_bound)


def test_sweeps_and_shared_duals_reach_the_optimum(tmp_path):
    # Twenty rivers, of which each state solves two. The first period is known, so `solve` has the same tree.
    case = edited(pond(), "hydro", "H1", inflow_profile="river", initial_volume_hm3=0.05)
    years = tuple(
        Scenario(name=f"y{n}", probability=0.05, profiles={"river": np.repeat([0.0, n / 2], 4)})
        for n in range(20)
    )
    case = replace(case, profiles={"power": np.repeat([1, 1.2], 4), "river": np.zeros(8)}, scenarios=years)
    tuning = Tuning(training=TrainingTuning(sweeps_after_s=0.0, least_passes=1, most_passes=1))
    few = SolverTuning(policy=PolicyTuning(draws_solved=2))
    policy = train_inline(case, tmp_path, few, tuning=tuning, gap=1e-5)
    short_mwh = 40 - 0.05 / HM3_PER_MWH - 2 * np.arange(20)
    expected = 4000 + np.where(short_mwh > 0, 1000 * short_mwh, 10 * short_mwh).mean()
    assert policy.lower_bound == pytest.approx(expected, rel=2e-5) and policy.lower_bound <= expected + 1e-6
    assert pd.read_csv(tmp_path / "iterations.csv").step[1] == "sweep"


def test_without_a_time_limit_training_ends_when_its_bound_stalls(tmp_path):
    # No test can pass with more paths than it may draw, so only the stall can end this.
    tuning = Tuning(training=TrainingTuning(patience_s=0.0, least_tests=40, most_tests=10))
    policy = train_inline(longer_pond(), tmp_path, tuning=tuning)
    assert policy.status == "stalled" and policy.lower_bound == pytest.approx(15_900)
    assert "Training stalled" in (tmp_path / "report.html").read_text(encoding="utf-8")
