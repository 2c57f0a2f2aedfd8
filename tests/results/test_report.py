"""report.html in a real browser."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

from headrace.case.scenario import Scenario
from headrace.contracts.study import StoreValue
from headrace.results.reader import Results
from headrace.results.sheets import write_sheet
from headrace.results.writer import write_results
from tests.support.browser import chromium, open_report
from tests.support.frozen import edited, frozen_case, frozen_solution
from tests.support.one_unit import one_unit
from tests.support.random_cases import random_case
from tests.support.reference import solve_reference
from tests.support.solved import plan_of

UNIT = "<script>"
TITLE = "</script><b>A & B</b> {{ 1 }}"
SCENARIO = "wet &amp; cold"


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    case, solution = replace(edited(frozen_case(), "hydro", "Lake", unit=UNIT), name=TITLE), frozen_solution()
    case = edited(case, "scenarios", "s1", name=SCENARIO)
    solution.schedules[SCENARIO] = solution.schedules.pop("s1")
    value = StoreValue(scenario="first-stage", period=0, kind="reservoir", name=UNIT, value_per_unit=7000.0)
    write_results(
        plan_of(case, solution, store_values=(value,)),
        out := tmp_path_factory.mktemp("report"),
    )
    return Results(out)


def texts(browser, selector):
    return browser.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
    )


def assert_sound(browser):
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")
    assert len(texts(browser, ".chart")) == len(texts(browser, ".chart.js-plotly-plot"))


@pytest.mark.parametrize("width", [1366, 375])
def test_it_draws_every_chart_with_no_error_request_or_sideways_scroll(browser, results, width):
    open_report(browser, results.folder / "report.html", width)
    assert_sound(browser)
    assert len(texts(browser, ".chart")) >= 7
    assert texts(browser, "h2")[:2] == ["The decision", "The outlook"]
    assert f"{results.expected_cost:,.0f}" in texts(browser, "#headlines")[0]
    assert "passed" in texts(browser, "#audit h2")[0]
    assert (results.folder / "report.html").stat().st_size < 6e6


def test_names_stay_text_and_the_choosers_redraw(browser, results):
    open_report(browser, results.folder / "report.html", 1366)
    assert texts(browser, "h1") == [TITLE]
    assert UNIT in texts(browser, "#decision td")
    assert f"{SCENARIO} (70%)" in texts(browser, "#water-level .legendtext")
    assert len(texts(browser, "body script")) == 3
    Select(browser.find_element("id", "water-store")).select_by_visible_text(UNIT)
    Select(browser.find_element("id", "water-unit")).select_by_value("water_value_per_hm3")
    assert browser.execute_script("return document.getElementById('water-value').data.at(-1).y") == [7000]
    assert_sound(browser)


def test_a_case_with_no_water_gas_or_grid_shows_its_shedding(browser, tmp_path):
    case = random_case(6, ())
    write_results(plan_of(case, solve_reference(case)), tmp_path)
    open_report(browser, tmp_path / "report.html", 1366)
    assert_sound(browser)
    shed_mwh = browser.execute_script("return document.getElementById('calendar').data[0].z.flat()")
    assert sum(filter(None, shed_mwh)) == pytest.approx(Results(tmp_path).eens_mwh, rel=1e-5)


def test_a_river_graph_shows_its_lakes_stocks_misses_losses_and_emissions(browser, tmp_path):
    case = random_case(
        6, ["simple_units", "river_graph", "water_limits", "fuel_stocks", "emissions", "line_losses"]
    )
    write_results(plan_of(case, solve_reference(case, gap=0.01)), tmp_path)
    open_report(browser, tmp_path / "report.html", 1366)
    assert_sound(browser)
    assert {"Stored fuel in Pile", "Limits on water that were missed", "Emissions", "Losses"} <= {
        *texts(browser, "h2")
    }
    lakes = [node.reservoir for node in case.water_nodes if node.max_volume_hm3 > node.min_volume_hm3]
    assert [option.text for option in Select(browser.find_element("id", "water-store")).options] == lakes


def drawn(browser, chart):
    """Each trace's values, by its name."""
    script = "return document.getElementById(arguments[0]).data.map(trace => [trace.name, trace.y])"
    return dict(browser.execute_script(script, chart))


def test_the_hours_of_any_week_and_scenario_are_those_of_the_schedule(browser, tmp_path):
    load_mw = 50 + 30 * np.sin(np.arange(200) / 5)
    case = one_unit(load_mw.tolist())
    name = case.loads[0].profile
    colder = {name: case.profiles[name] * np.where(np.arange(200) < 100, 1, 1.5)}
    scenarios = (
        Scenario(name="mild", probability=0.6),
        Scenario(name="cold", probability=0.4, profiles=colder),
    )
    case = replace(
        case, horizon=replace(case.horizon, period=100, first_stage_periods=1), scenarios=scenarios
    )
    write_results(plan_of(case, solve_reference(case)), tmp_path)
    open_report(browser, tmp_path / "report.html", 1366)
    assert texts(browser, "#scenarios .story") == ["As forecast.", "Load +50%."]
    assert drawn(browser, "dispatch")["Load"][:-1] == pytest.approx(load_mw[:168], abs=0.006)
    assert texts(browser, "#generation .xtick text")[0] == "1 Jan2027"

    Select(browser.find_element("id", "hours-scenario")).select_by_index(1)
    browser.find_element("id", "hours-later").click()
    WebDriverWait(browser, 60).until(lambda page: len(drawn(page, "dispatch")["Load"]) == 33)
    traces, results = drawn(browser, "dispatch"), Results(tmp_path)
    assert traces["Other thermal"][:-1] == pytest.approx(np.minimum(1.5 * load_mw[168:], 100), abs=0.06)
    assert traces["Shed"][:-1] == pytest.approx(np.maximum(1.5 * load_mw[168:] - 100, 0), abs=0.006)
    figure = results.figure("dispatch", scenario="cold", start="2027-01-08")
    assert {trace.name: pytest.approx(trace.y) for trace in figure.data} == traces
    assert texts(browser, "#hours-story") == ["Load +50%."]
    assert not browser.find_element("id", "hours-later").is_enabled()
    assert_sound(browser)


def test_the_page_of_a_diff(browser, results, command, tmp_path):
    other = shutil.copytree(results.folder, tmp_path / "<i>")
    (other / "summary.json").write_text(
        json.dumps(
            results.summary
            | dict.fromkeys(("expected_cost", "lower_bound", "objective", "objective_bound"), 9e9)
        )
    )
    write_sheet(results.daily.assign(hydro_mwh=results.daily["hydro_mwh"] + 7), other / "daily.csv")
    assert command("diff", results.folder, other, "--html", tmp_path / "diff.html").returncode == 0
    open_report(browser, tmp_path / "diff.html", 375)
    assert_sound(browser)
    assert texts(browser, "h1, #verdict h2") == [TITLE, "The difference exceeds the proven gaps"]
    assert drawn(browser, "energy") == {"Hydro": [7, 7]}
