from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from headrace.case.advice import case_warnings
from headrace.case.checks import check_case
from headrace.case.reader import read_case
from headrace.case.settings import Horizon
from headrace.case.writer import write_case
from headrace.cli.check import describe
from headrace.errors import InputError
from headrace.importers.common import Notes
from headrace.importers.inflows import model as inflow_model
from headrace.importers.inflows.convert import InflowOptions, import_inflows
from headrace.importers.inflows.history import read_history
from headrace.scenarios.source import LocalScenarioSource
from tests.support.needs import shared_data


@pytest.fixture(scope="module")
def case():
    """Six weeks of six-bus across a new year, the first being first stage."""
    whole = read_case("six-bus")
    horizon = Horizon(start=datetime(2026, 12, 17), hours=6 * 168, period=168)
    profiles = {name: values[: horizon.hours] for name, values in whole.profiles.items()}
    return replace(whole, horizon=horizon, profiles=profiles)


@pytest.fixture(scope="module")
def jade():
    path = shared_data("jade-nz/default/inflows.csv")
    flows = pd.read_csv(path, header=1, skiprows=[2, 3], index_col=[0, 1]).loc[:2017]
    return path, flows.clip(lower=0)


def imported(path, case, **options):
    result = import_inflows(path, case, LocalScenarioSource(), InflowOptions(**options))
    assert check_case(result.case) == []
    return result


def test_the_fit_recovers_a_known_model():
    rng, correlation = np.random.default_rng(1), np.array([[1, 0.6], [0.6, 1]])
    scores = rng.multivariate_normal([0, 0], correlation, 400 * 52)
    for week in range(1, len(scores)):
        scores[week] = 0.7 * scores[week - 1] + np.sqrt(1 - 0.7**2) * scores[week]
    mean = np.outer(2 + np.sin(np.arange(52) / 8), [10, 300])
    model = inflow_model.fit(mean * np.exp(0.4 * scores.reshape(400, 52, 2) - 0.4**2 / 2))
    np.testing.assert_allclose(model.mean_m3s, mean, rtol=0.08)
    np.testing.assert_allclose(model.sigma.mean(axis=0), 0.4, atol=0.01)
    np.testing.assert_allclose(model.lag_one, 0.7, atol=0.02)
    np.testing.assert_allclose(model.correlation, correlation, atol=0.03)


def test_draws_look_like_the_new_zealand_rivers(jade):
    path, flows = jade
    history = read_history(path, Notes())
    model = inflow_model.fit(inflow_model.weekly(history.flow_m3s))
    draws = model.draw(list(range(52)), 500, np.random.default_rng(1))
    index = pd.MultiIndex.from_product([range(500), range(1, 53)])
    drawn = pd.DataFrame(draws.reshape(-1, len(history.sites)), index, history.sites)
    lakes = ["Lake_Taupo", "Lake_Tekapo", "Lake_Pukaki", "Lake_Hawea"]

    def statistics(table):
        by_week, logs = table[lakes].groupby(level=1), np.log(table[lakes])
        scores = (logs - logs.groupby(level=1).transform("mean")) / logs.groupby(level=1).transform("std")
        return (
            by_week.mean(),
            by_week.std().mean(),
            scores.corrwith(scores.groupby(level=0).shift()),
            scores.corr(),
        )

    for ours, theirs, tolerance in zip(
        statistics(drawn),
        statistics(flows),
        ({"rtol": 0.12}, {"rtol": 0.05}, *[{"atol": 0.05}] * 2),
        strict=True,
    ):
        np.testing.assert_allclose(ours, theirs, **tolerance)


def test_fitted_scenarios_keep_the_case_s_other_uncertainty(jade, case):
    path, flows = jade
    result = imported(path, case, mapping=[("lake taupo", "H1"), ("Lake_Hawea", "inflow_H1")], scenarios=5)
    forecast = result.case.profiles["inflow_H1"]
    assert forecast[0] == pytest.approx(
        flows.xs(51, level=1)[["Lake_Taupo", "Lake_Hawea"]].sum(axis=1).mean()
    )
    assert len(result.case.scenarios) == 5
    assert all("power" in scenario.profiles for scenario in result.case.scenarios)
    assert any(scenario.outages for scenario in result.case.scenarios)
    assert result.case.uncertainty.inflow_sigma != case.uncertainty.inflow_sigma
    assert "2018 (a copy of 2017)" in result.notes[0]


def test_the_seed_decides_the_draws(jade, case):
    def last_flows(seed):
        scenarios = imported(jade[0], case, mapping=[("Lake_Taupo", "H1")], seed=seed).case.scenarios
        return [scenario.profiles["inflow_H1"][-1] for scenario in scenarios]

    assert last_flows(3) == last_flows(3) != last_flows(4)


def test_historical_years_run_on_into_the_next(jade, case):
    path, flows = jade
    result = imported(path, case, mapping=[("Lake_Taupo", "H1")], historical=True, years=range(1990, 1994))
    assert [(s.name, s.probability) for s in result.case.scenarios] == [(f"199{n}", 1 / 3) for n in range(3)]
    inflow = result.case.scenarios[1].profiles["inflow_H1"]
    assert inflow[case.horizon.hour_of(datetime(2026, 12, 31))] == flows.loc[(1991, 52), "Lake_Taupo"]
    assert inflow[case.horizon.hour_of(datetime(2027, 1, 8))] == flows.loc[(1992, 2), "Lake_Taupo"]


def test_rescaling_keeps_the_case_s_mean(jade, case):
    result = imported(jade[0], case, mapping=[("Lake_Taupo", "H1")], rescale=True, scenarios=2)
    assert result.case.profiles["inflow_H1"].mean() == pytest.approx(
        case.profiles["inflow_H1"].mean(), rel=1e-5
    )


@pytest.fixture
def daily():
    dates = pd.date_range("2003-01-01", "2005-12-31", name="date")
    return pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (len(dates), 2)).round(2), dates, ["H1", "NA"])


LAYOUTS = {
    "european": lambda t, path: t.to_csv(
        path, sep=";", decimal=",", date_format="%d/%m/%Y", encoding="utf-16"
    ),
    "long": lambda t, path: t.rename_axis(columns="site").stack().rename("flow").to_csv(path),
    "split date": lambda t, path: t.set_index(
        [t.index.year.rename("Year"), t.index.month.rename("Month"), t.index.day.rename("Day")]
    ).to_csv(path),
    "newest first": lambda t, path: t[::-1].to_csv(path),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_of_a_daily_history_agree(layout, daily, tmp_path):
    LAYOUTS[layout](daily, path := tmp_path / "flows.csv")
    history = read_history(path, Notes())
    assert (history.sites, history.first_year) == (("H1", "NA"), 2003)
    np.testing.assert_allclose(history.flow_m3s[2], daily.loc["2005"])
    np.testing.assert_allclose(history.flow_m3s[1, 58], daily.loc["2004-02-28":"2004-02-29"].mean())


def test_a_daily_history_is_matched_by_name_and_keeps_its_days(daily, case, tmp_path):
    daily.loc["2004-01-05", "H1"] = -999
    daily.to_csv(path := tmp_path / "flows.csv")
    result = imported(path, case, historical=True)
    inflow, hour_of = result.case.scenarios[0].profiles["inflow_H1"], case.horizon.hour_of
    assert inflow[hour_of(datetime(2027, 1, 4))] == daily.loc["2004-01-04", "H1"]
    assert (
        inflow[hour_of(datetime(2027, 1, 5))]
        == result.case.profiles["inflow_H1"][hour_of(datetime(2027, 1, 5))]
    )
    assert "Sites that are not used: NA" in result.notes


def test_draws_in_which_nothing_fails_are_not_taken_for_no_draws(daily, case, tmp_path):
    daily.to_csv(path := tmp_path / "flows.csv")
    sturdy = {
        table: tuple(replace(row, mttf_h=row.mttf_h and 1e9) for row in getattr(case, table))
        for table in ("thermal", "hydro", "lines")
    }
    write_case(imported(path, replace(case, **sturdy), historical=True).case, tmp_path / "case")
    result = read_case(tmp_path / "case")
    assert result.is_uncertain
    assert not any(scenario.outages for scenario in result.scenarios)
    assert "nothing is sampled" not in describe(result) + str(case_warnings(result))
    unmarked = replace(result, uncertainty=replace(result.uncertainty, combine_own_scenarios=None))
    assert "nothing is sampled" in str(case_warnings(unmarked))


def test_a_plant_with_no_inflow_yet_is_given_a_profile(daily, case, tmp_path):
    daily.to_csv(path := tmp_path / "flows.csv")
    dry = replace(case, hydro=(replace(case.hydro[0], inflow_profile=None),))
    result = imported(path, dry, mapping=[("NA", "H1")], scenarios=2).case
    assert result.hydro[0].inflow_profile in result.scenarios[0].profiles


def test_dated_weeks_cover_seven_days(daily, tmp_path):
    daily[::7].to_csv(path := tmp_path / "flows.csv")
    np.testing.assert_allclose(read_history(path, Notes()).flow_m3s[0, 7:14, 0], daily.iloc[7, 0])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("when,H1\n1,2\n", {}, "needs a column named date"),
        ("year,week,H1\n", {}, "has no rows of flows"),
        ("year,week,H1\n2000,54,1\n", {}, "row 2, column week"),
        ("year,week,H1\n2000,1,high\n", {}, "row 2, column H1: 'high' is not a number"),
        ("year,week,H1\n2000,1,1\n2000,1,2\n", {}, "row 3.*repeats the time of row 2"),
        ("year,week,H1\n2000,1,1\n", {}, "no flow for 'inflow_H1' in week 51"),
        ("year,week,H1\n" + "".join(f"2000,{n},1\n" for n in range(1, 53)), {}, "needs two different years"),
        (
            "date,H1\n01/02/2000,1\n02/02/2000,1\n",
            {},
            "could be 1 February or 2 January",
        ),
        ("date,H1\n2000-01-01,1\n2000-01-11,1\n", {}, "daily, weekly or monthly flows are needed"),
        ("year,week,Taupo\n2000,1,1\n", {"mapping": [("Taupe", "H1")]}, "did you mean 'Taupo'"),
        ("year,week,Taupo\n2000,1,1\n", {"mapping": [("Taupo", "H9")]}, "'H9' is not a hydro plant"),
    ],
    ids=range(11),
)
def test_a_fault_is_explained(text, options, message, case, tmp_path):
    (path := tmp_path / "flows.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        imported(path, case, **options)
