"""The exported model against the reference, and a user's answer on its way to the results."""

import re
from dataclasses import replace
from unittest.mock import patch

import pyomo.environ as pyo
import pytest

import headrace
from headrace.modelling import export
from headrace.scuc.formulation.gas.limits import GasLimits
from tests.support.constraints import cheap_and_dear, write_how_to_case
from tests.support.needs import ROOT, tool
from tests.support.one_unit import START
from tests.support.random_cases import FEATURES, random_case
from tests.support.reference import solve_reference
from tests.support.reference.paper import on_gas, with_plant


def solved(model):
    tool("cbc")
    ended = pyo.SolverFactory("cbc").solve(model, options={"ratioGap": 1e-6})
    assert pyo.check_optimal_termination(ended)
    return model


def test_the_how_to(tmp_path, monkeypatch, capsys):
    [code] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/how-to/pyomo.md").read_text("utf-8"), re.DOTALL)
    write_how_to_case(tmp_path / "my-case")
    monkeypatch.chdir(tmp_path)
    exec(code, names := {})
    stated = [float(each) for each in code.rpartition("#")[2].split()]
    assert [float(each) for each in capsys.readouterr().out.split()] == pytest.approx(stated)
    assert headrace.audit("my-case", "results").passed and (tmp_path / "results/report.html").is_file()
    # Shaving the peak by one more MW would need Gas in two more hours, so the peak hour's price is Gas's own.
    prices = names["results"].schedule("buses", "forecast").query("name == 'South'")["price_per_mwh"]
    assert prices.iloc[[0, 2]].tolist() == pytest.approx([20, 40])


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(
    ("seed", "features"),
    [
        (1, ["n_minus_1", "dc_links", "storage", "discount", "zero_reactance"]),
        (3, ["storage_losses", "slow_withdrawal", "dual_fuel", "risk", "simple_units", "contracts"]),
        (2, ["well_prices", "daily_wells", "interruptible_gas", "electric_compressor", "simple_units"]),
        (6, ["combined_cycles", "own_constraints", "rules", "simple_units", "lole_cap"]),
    ],
)
def test_its_optimum_is_the_references_and_passes_the_audit(seed, features, tmp_path):
    case = random_case(seed, features)
    model, optimum = solved(headrace.to_pyomo(case)), solve_reference(case, gap=1e-5).optimum
    results = headrace.from_pyomo(model, tmp_path)
    assert (pyo.value(model.objective), results.summary["objective"]) == pytest.approx(
        (optimum,) * 2, rel=1e-4
    )
    assert results.summary["objective_bound"] <= optimum * (1 + 1e-6) and results.summary["prices_checked"]
    for row in results.scenarios.itertuples():
        assert pyo.value(model.cost[row.name]) == pytest.approx(row.cost, rel=1e-4)


def test_members_bear_their_assets_names():
    case = random_case(1, FEATURES)
    model = headrace.to_pyomo(case)
    families = [*model.variables.component_objects(pyo.Var), *model.rows.component_objects(pyo.Constraint)]
    numbered = {each.local_name for each in families if any(name.isdigit() for name, _, _ in each)}
    assert {
        name
        for name in numbered
        if not re.match(r"gas$|pipe_envelope|rule_\d_|terminal_value|.*(relief|interface)", name)
    } == set()
    first, node = model.path["s1"].first(), model.path["s1"].last()
    assert (
        node[1] == case.horizon.time_of(case.horizon.hours - 1)
        and len(model.path["s1"]) == case.horizon.hours
    )
    on, row = model.variables.on["G2", *first], model.rows.stop["G2", *first]
    assert on.name in str(row.body)


def with_a_falling_head():
    case = cheap_and_dear([130.0, 150, 120, 140])
    return with_plant(case, holds_mwh=120, starts_mwh=110, mw_per_m3s_empty=0.6, max_mw=48.0)


@pytest.mark.usefixtures("no_report")
def test_an_answer_that_uses_the_envelope_is_dispatched_again_within_what_was_added(tmp_path):
    case = with_a_falling_head()
    model = headrace.to_pyomo(case).clone()
    first, second = list(model.nodes)[:2]
    model.keep = pyo.Constraint(expr=model.hydro_output_mw["H", *first] <= 11)
    model.variables.discharge["H", *second].fix(17)
    model.variables.spill["H", *second].setlb(2)
    results = headrace.from_pyomo(solved(model), tmp_path)
    assert "dispatched again" in results.notes[1] and results.expected_cost > pyo.value(model.objective) + 1
    hydro = results.schedule("hydro")
    kept = hydro["output_mw"][0], hydro["discharge_m3s"][1], hydro["spill_m3s"][1]
    assert kept == pytest.approx((11, 17, 2)) and headrace.audit(case, results).passed


@pytest.mark.usefixtures("no_report")
def test_a_limit_on_flows_is_kept_and_priced(tmp_path):
    model = headrace.to_pyomo(write_how_to_case(tmp_path / "case"))
    model.cap = pyo.Constraint(model.nodes, rule=lambda m, *node: m.line_flow_mw["West", *node] >= -52.5)
    results = headrace.from_pyomo(solved(model), tmp_path / "out")
    assert results.expected_cost == pytest.approx(12000 + 20 * (45 + 95 + 45))
    prices = results.schedule("buses", "forecast")["price_per_mwh"]
    assert prices.tolist() == pytest.approx([20, 20, 20, 40, 20, 40, 20, 40])


def test_an_answer_under_a_nonlinear_rule_is_written_without_prices(tmp_path):
    model = solved(headrace.to_pyomo(cheap_and_dear([50.0] * 4)))
    model.square = pyo.Constraint(expr=model.thermal_output_mw["G", "first-stage", START] ** 2 <= 1e4)
    results = headrace.from_pyomo(model, tmp_path)
    assert results.expected_cost == pytest.approx(2000) and "has no price" in results.notes[-1]


@pytest.mark.usefixtures("no_report")
def test_commitments_that_gas_cannot_feed_bring_their_cuts(tmp_path):
    case = on_gas(cheap_and_dear([50.0] * 2), most_mmbtu_h=300.0)
    case = replace(
        case,
        thermal=(replace(case.thermal[0], min_mw=40.0), case.thermal[1]),
        fuel_curves=(replace(case.fuel_curves[0], output_mw=40.0, fuel_mmbtu_h=400.0), *case.fuel_curves[1:]),
    )
    with patch.object(GasLimits, "add_known_cuts"):
        model = headrace.to_pyomo(case)
    with pytest.raises(headrace.SolveError, match="solve it again"):
        headrace.from_pyomo(solved(model), tmp_path)
    assert headrace.from_pyomo(solved(model), tmp_path).expected_cost == pytest.approx(100 * 30)


@pytest.mark.parametrize(
    ("family", "value", "check"), [("curve_point", 0.9, "balance"), ("on", 0.5, "neither 0 nor 1")]
)
def test_a_false_answer_fails_the_audit(family, value, check, tmp_path):
    model = solved(headrace.to_pyomo(cheap_and_dear([50.0] * 4)))
    next(iter(model.variables.component(family).values())).set_value(value, skip_validation=True)
    with pytest.raises(headrace.SolveError, match=check):
        headrace.from_pyomo(model, tmp_path)
    assert not (tmp_path / "summary.json").exists()


def test_one_period_starts_free_unless_it_is_the_first(tmp_path):
    case = with_plant(cheap_and_dear([50.0] * 4), holds_mwh=60, starts_mwh=20)
    first, second = (solved(headrace.to_pyomo(case, period=period)) for period in (1, 2))
    assert [pyo.value(each.objective) for each in (first, second)] == pytest.approx([800, 400])
    second.variables.opening_volume.fix(10)
    assert pyo.value(solved(second).objective) == pytest.approx(900)
    with pytest.raises(headrace.InputError, match="results need the whole tree"):
        headrace.from_pyomo(second, tmp_path)


def test_what_cannot_be_done_is_refused(tmp_path, monkeypatch):
    case = random_case(1, [])
    for call, cause in (
        (lambda: headrace.to_pyomo(case, period=9), "must be a whole number from 1 to"),
        (lambda: headrace.to_pyomo(case, period=case.horizon.periods, scenario="s9"), "must name the future"),
        (lambda: headrace.to_pyomo(case, scenario="s1"), "`period` is needed too"),
        (lambda: headrace.from_pyomo(pyo.ConcreteModel(), tmp_path), "must come from headrace.to_pyomo"),
        (lambda: headrace.from_pyomo(headrace.to_pyomo(case), tmp_path), "holds no answer"),
    ):
        with pytest.raises(headrace.InputError, match=cause):
            call()
    monkeypatch.setattr(export, "MAX_ASSET_HOURS", 10)
    with pytest.raises(headrace.InputError, match="ask for fewer scenarios"):
        headrace.to_pyomo(case)
