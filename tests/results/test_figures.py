"""The report's charts from Python, against the schedule, and the tables of a notebook."""

import contextlib
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import headrace
from headrace.results.report import hours
from tests.support.frozen import FROZEN, edited, frozen_case, frozen_solution
from tests.support.in_process import solve_inline
from tests.support.needs import ROOT
from tests.support.random_cases import random_case
from tests.support.solved import audited


@pytest.fixture(scope="module")
def case():
    case = random_case(3, ["grid", "hydro", "gas", "storage", "renewables"])
    wells = (replace(well, min_mmbtu_h=0, max_mmbtu_h=0.4 * well.max_mmbtu_h) for well in case.gas_supplies)
    return replace(case, gas_supplies=tuple(wells))


@pytest.fixture(scope="module")
def results(case, tmp_path_factory):
    return solve_inline(case, tmp_path_factory.mktemp("figures"), gap=0.05)


def wide(results, table, column, scenario):
    return results.schedule(table, scenario).pivot(index="time", columns="name", values=column)


def traces(figure):
    return {trace.name: np.array(trace.y) for trace in figure.data}


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.floats(-1e12, 1e12), min_size=1, max_size=20), st.sampled_from([0.01, 1.0]))
def test_packing_loses_no_more_than_half_a_step(values, step):
    packed = hours.pack(np.array(values), step)
    assert np.abs(hours.unpack(packed) - values).max() <= 0.501 * packed[0]


def test_every_chart_is_a_figure(results):
    assert {"generation", "prices", "price_duration", "pressures", "dispatch", "flows", "volume"} <= {
        *results.figures
    }
    assert all(results.figure(name).data for name in results.figures)
    with pytest.raises(KeyError, match="did you mean 'prices'"):
        results.figure("price")
    assert headrace.Results(FROZEN / "results").figures == ()  # it has no page


def test_dispatch_meets_load(results):
    found = traces(results.figure("dispatch"))
    assert found.pop("Load") == pytest.approx(sum(found.values()), abs=0.3)


def test_prices_are_weighted_by_load_and_by_probability(case, results):
    means = {}
    for each in case.scenarios:
        prices, profiles = wide(results, "buses", "price_per_mwh", each.name), case.profiles | each.profiles
        loads = [(load.peak_mw * profiles[load.profile], prices[load.bus].to_numpy()) for load in case.loads]
        means[each] = sum(mw * price for mw, price in loads) / sum(mw for mw, _ in loads)
        hourly = traces(results.figure("hourly_prices", scenario=each.name))
        assert hourly["Mean, by load"][:-1] == pytest.approx(means[each], abs=0.006)
    expected = sum(each.probability * mean for each, mean in means.items())
    assert traces(results.figure("prices"))["Expected"][:-1] == pytest.approx(expected, rel=1e-6)
    curve = results.figure("price_duration").data[-1]
    for percent, price in zip(curve.x, curve.y, strict=True):
        above, at_or_above = (
            sum(each.probability * (mean > price + margin).mean() for each, mean in means.items())
            for margin in (1e-3, -1e-3)
        )
        assert above - 1e-6 <= percent / 100 <= at_or_above + 1e-6


def test_a_reservoir_has_its_flows_and_limits(case, results):
    scenario = case.scenarios[-1]
    plant = [plant for plant in case.hydro if plant.max_volume_hm3 > plant.min_volume_hm3][-1]
    found = traces(results.figure("flows", store=plant.unit, scenario=scenario.name))
    for name, wanted in (
        ("Natural inflow", (case.profiles | scenario.profiles)[plant.inflow_profile]),
        ("Through turbines", wide(results, "hydro", "discharge_m3s", scenario.name)[plant.unit].to_numpy()),
        ("Spill", wide(results, "hydro", "spill_m3s", scenario.name)[plant.unit].to_numpy()),
    ):
        assert found[name][:-1] == pytest.approx(wanted, abs=1e-3 * max(wanted.max(), 1))
    limits = [
        trace.y[0] for trace in results.figure("volume", store=plant.unit).data if trace.name == "Limits"
    ]
    assert limits == pytest.approx([plant.min_volume_hm3, plant.max_volume_hm3])


def test_pressures_are_those_of_an_hour_in_which_gas_is_dearest(case, results):
    rows = pd.concat(
        {each.name: results.schedule("gas_nodes", each.name) for each in case.scenarios}, names=["s", ""]
    )
    assert (dearest := rows["price_per_mmbtu"].max()) > 0
    shown = {
        node: bar
        for trace in results.figure("pressures").data[1:]
        for node, bar in zip(trace.x, trace.y, strict=True)
    }
    assert any(
        hour["price_per_mmbtu"].max() > dearest - 1e-3
        and hour.set_index("name")["pressure_bar"].to_dict() == pytest.approx(shown)
        for _, hour in rows.groupby(["s", "time"])
    )


def test_a_page_keeps_the_likeliest_scenarios_that_fit(tmp_path, monkeypatch):
    monkeypatch.setattr(hours, "BUDGET_BYTES", 1)
    results = audited(frozen_case(), tmp_path, frozen_solution())
    assert "the hours of 1 of the 2 scenarios" in (tmp_path / "report.html").read_text()
    assert results.figure("dispatch", scenario="s1").data
    with pytest.raises(KeyError):
        results.figure("dispatch", scenario="s2")


def test_a_notebook_shows_tables_and_names_stay_text(results):
    page = replace(edited(frozen_case(), "hydro", "Lake", unit="<img>"), name="<b>")._repr_html_()
    assert ("&lt;img&gt;" in page, "&lt;b&gt;" in page, "<img>" in page, "<b>" in page) == (
        True,
        True,
        False,
        False,
    )
    assert "<code>thermal</code>" in page and "<code>profiles</code> 18 rows" in page
    assert f"{results.expected_cost:,.2f}" in results._repr_html_()
    assert "<code>decision</code>" in results._repr_html_()


def test_the_notebook_of_the_manual(tmp_path):
    section = (ROOT / "docs/how-to/everyday.md").read_text().split("## Work in a notebook")[1]
    names = {}
    with contextlib.chdir(tmp_path):
        exec("\n".join(re.findall(r"```python\n(.*?)```", section, re.DOTALL)), names)
    assert (len(names["figure"].data[0].y), (tmp_path / "dispatch.html").exists()) == (13, True)
