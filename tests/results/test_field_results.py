"""Small cases whose right result follows from arithmetic, solved by the reference model and audited."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from headrace.case.reader import read_case
from headrace.case.scenario import Outage
from headrace.cli.summary import print_summary
from headrace.coordinator.studies.outputs import summary_of
from headrace.errors import SolveError
from headrace.results.audit import audit
from tests.support.frozen import edited
from tests.support.one_unit import START, one_unit
from tests.support.reference import solve_reference
from tests.support.solved import audited

DATA = Path(__file__).parents[1] / "data"


@pytest.mark.parametrize(
    ("name", "change", "cost"),
    [
        ("bounds/shutdown-capacity", None, 9600),
        ("field/negative-net-inflow", None, 109_800),
        ("field/negative-net-load", None, 42_000),
        ("field/negative-fuel-price", None, 28_800),
        ("field/thermal-derate", None, 46_800),
        ("field/zero-reactance-tie", None, 72_000),
        ("field/river-starts-empty", ("hydro", "initial_release_m3s", 50.0), 0),
        ("field/reserve-from-hydro", ("hydro", "max_reserve_mw", 10.0), 0),
        ("field/reserve-from-hydro", ("hydro", "max_reserve_mw", 4.0), 24 * 6 * 500),
        ("field/reserve-from-battery", ("storage", "max_reserve_mw", 30.0), 48_000),
    ],
)
def test_the_cost(tmp_path, name, change, cost):
    case = read_case(DATA / name)
    if change:
        table, column, value = change
        case = edited(case, table, getattr(case, table)[0].unit, **{column: value})
    assert audited(case, tmp_path).expected_cost == pytest.approx(cost, abs=0.01)


@pytest.mark.parametrize(
    ("name", "before_penalties", "kind", "amount"),
    [
        ("gas-outage-must-run", 76_800, "stop", 4),
        ("gas-shortage-one-scenario", 117_120, "stop", 0.1 * 4),
        ("well-minimum-above-demand", 72_000, "well_minimum", 240),
    ],
)
def test_a_limit_gives_way_by_the_least_amount(tmp_path, name, before_penalties, kind, amount):
    case = read_case(DATA / "field" / name)
    summary = audited(case, tmp_path, waivers=True).summary
    assert sum(summary["costs"].values()) == pytest.approx(before_penalties)
    assert summary["waivers"][kind]["expected_amount"] == pytest.approx(amount)
    assert summary["penalties"]["waivers"] == pytest.approx(amount * summary["waivers"][kind]["price"])
    assert audit(case, tmp_path).passed


def test_fuel_over_a_cap_is_waived_in_the_windows_last_hour(tmp_path):
    case = read_case(DATA / "field/message-names-no-contract")
    free = replace(solve_reference(replace(case, gas_contracts=())), bound=0.0)
    results = audited(case, tmp_path, free, waivers=True)
    burnt = 10 * results.schedule("thermal").query("name == 'Turbine'")["output_mw"].sum()
    [row] = results.waivers.to_dict("records")
    assert (row["kind"], row["asset"], row["hour"]) == ("fuel_cap", "Ration", 23)
    assert row["amount"] == pytest.approx(burnt - 6000)


def test_a_unit_that_cannot_run_dry_gets_no_waiver(tmp_path):
    stopping = solve_reference(one_unit([50.0, 0.0]))
    with pytest.raises(SolveError, match="must run"):
        audited(one_unit([50.0, 0.0], must_run=True), tmp_path, stopping, waivers=True)


def test_waivers_are_shown_and_their_claims_are_checked(tmp_path, capsys):
    case = read_case(DATA / "field/well-minimum-above-demand")
    results = audited(case, tmp_path, waivers=True)
    [row] = results.waivers.to_dict("records")
    assert (row["hours"], row["amount"], row["unit"]) == (4, pytest.approx(240), "MMBtu")
    print_summary(tmp_path)
    for shown in capsys.readouterr().out, (tmp_path / "report.html").read_text(encoding="utf-8"):
        assert "Well minimum not taken" in shown
    assert summary_of(tmp_path).waivers["well_minimum"].expected_amount == pytest.approx(240)

    results.waivers.assign(amount=200).to_csv(tmp_path / "waivers.csv", index=False)
    results.summary["waivers"]["well_minimum"]["price"] = 1
    (tmp_path / "summary.json").write_text(json.dumps(results.summary))
    assert {found.asset for found in audit(case, tmp_path).violations} == {"waivers.csv", "summary.json"}
    del results.summary["waivers"]
    (tmp_path / "summary.json").write_text(json.dumps(results.summary))
    assert "gas supply" in {found.check for found in audit(case, tmp_path).violations}


@pytest.mark.parametrize(("share", "output_mw"), [(0.4, 40), (0.1, 10), (0.09, 0)])
def test_a_derate_overrides_the_ramp_and_is_an_outage_below_the_minimum(tmp_path, share, output_mw):
    case = one_unit([100.0] * 2, initial_mw=100.0, ramp_down_mw_h=5.0, must_run=True)
    derate = Outage(component="G", start=case.horizon.time_of(1), hours=1, available_share=share)
    results = audited(replace(case, maintenance=(derate,)), tmp_path)
    np.testing.assert_allclose(results.schedule("thermal")["output_mw"], [100, output_mw], atol=1e-6)
    with pytest.raises(SolveError, match="above its upper limit"):
        audited(replace(case, maintenance=(replace(derate, start=START),)), tmp_path, solve_reference(case))


def test_reserve_lost_to_a_stop_at_the_fork_is_no_part_of_the_first_stage(tmp_path):
    case = read_case(DATA / "bounds/reserve-at-fork")
    results = audited(case, tmp_path)
    assert results.expected_cost == pytest.approx(12_420)
    calm = replace(case, penalties=replace(case.penalties, reserve_shortfall_per_mwh=0.0))
    free = replace(solve_reference(case), bound=0.0)
    assert results.first_stage_cost == pytest.approx(audited(calm, tmp_path / "calm", free).first_stage_cost)

    # The first release counted it there, and its results still pass.
    summary = {key: value for key, value in results.summary.items() if key != "notes"}
    assert summary["penalties"]["reserve_shortfall"] > 0
    summary["first_stage_cost"] += summary["penalties"]["reserve_shortfall"]
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert audit(case, tmp_path).passed
