import csv
import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from headrace.cli.summary import print_summary
from headrace.contracts.study import LoleCap, StoreValue, StudyOptions
from headrace.errors import InputError, SolveError
from headrace.results.audit import audit
from headrace.results.reader import Results
from headrace.results.writer import write_results
from tests.support.frozen import edited, frozen_case, frozen_solution
from tests.support.one_unit import one_unit
from tests.support.random_cases import random_case
from tests.support.reference import solve_reference
from tests.support.solved import plan_of


def written(out, case=None, solution=None, **changes):
    changes = {"options": StudyOptions(gap=0.05)} | changes
    write_results(plan_of(case or frozen_case(), solution or frozen_solution(), **changes), out)
    return Results(out)


def with_series(solution, part, **series):
    return replace(
        solution, schedules=solution.schedules | {part: replace(solution.schedules[part], **series)}
    )


def test_the_files_and_columns_of_the_public_interface(tmp_path):
    summary = written(tmp_path).summary
    assert {"format", "status", "expected_cost", "lower_bound", "gap", "eens_mwh", "lole_h"} <= summary.keys()
    assert {"first_stage_cost", "scenarios", "seconds"} <= summary.keys()
    assert list(summary["scenarios"][0]) == [
        "name",
        "probability",
        "cost",
        "shed_mwh",
        "shed_hours",
        "short_mwh",
        "short_hours",
    ]
    assert sum(summary["costs"].values()) + sum(summary["penalties"].values()) == pytest.approx(
        summary["expected_cost"]
    )
    for file in "reservoirs.csv", "iterations.csv", "report.html", "scenarios/weights.csv":
        assert (tmp_path / file).is_file()
    for table, columns in {
        "thermal": ["on", "output_mw"],
        "hydro": ["on", "output_mw", "discharge_m3s", "spill_m3s", "volume_hm3"],
        "buses": ["shed_mw", "surplus_mw", "price_per_mwh"],
        "lines": ["flow_mw", "shift_deg", "loss_mw"],
        "gas_nodes": ["pressure_bar", "supply_mmbtu_h", "curtailed_mmbtu_h", "price_per_mmbtu"],
        "gas_links": ["flow_mmbtu_h", "bypass_mmbtu_h", "linepack_mmbtu", "packing_mmbtu_h"],
    }.items():
        rows = pd.read_parquet(tmp_path / "schedule/s1" / f"{table}.parquet")
        assert list(rows) == ["time", "name", *columns]
        assert rows["time"].iloc[0] == pd.Timestamp("2028-02-29T02:00")
        assert pd.api.types.is_string_dtype(rows["name"]) and rows["name"].dtype != "category"


@pytest.mark.parametrize("fault", [1.0, np.nan])
def test_a_failed_audit_leaves_no_summary_even_over_an_earlier_success(tmp_path, fault):
    written(tmp_path)
    solution = frozen_solution()
    surplus = solution.schedules["s2"].bus_surplus_mw.copy()
    surplus[3, 0] += fault
    with pytest.raises(SolveError, match="scenario s2, B1, hour 9"):
        written(tmp_path, solution=with_series(solution, "s2", bus_surplus_mw=surplus))
    assert not (tmp_path / "report.html").exists()
    with pytest.raises(InputError, match="failed its audit"):
        Results(tmp_path)
    written(tmp_path)
    assert not (tmp_path / "audit-failed.txt").exists()


def test_a_fractional_commitment_is_not_rounded_away(tmp_path):
    solution = frozen_solution()
    with pytest.raises(SolveError, match="neither 0 nor 1"):
        written(
            tmp_path,
            solution=with_series(solution, "s1", thermal_on=0.9 * solution.schedules["s1"].thermal_on),
        )


def test_a_bound_above_the_cost_fails_unless_it_is_rounding(tmp_path):
    objective = frozen_solution().optimum
    results = written(tmp_path, objective_bound=objective * (1 + 1e-6))
    assert (results.gap, results.summary["objective_bound"]) == (0, objective * (1 + 1e-6))
    with pytest.raises(SolveError, match="objective_bound"):
        written(tmp_path, objective_bound=objective * 1.001)


def test_a_bound_that_was_false_at_an_earlier_step_is_an_error(tmp_path):
    [step] = plan_of(frozen_case(), frozen_solution()).iterations
    false = replace(step, lower_bound=frozen_solution().optimum * 1.001)
    with pytest.raises(SolveError, match=r"iterations\.csv: the lower_bound of iteration 1"):
        written(tmp_path, iterations=(false, replace(step, iteration=2)))
    written(tmp_path).iterations.assign(lower_bound=1e12).to_csv(tmp_path / "iterations.csv")
    assert "iteration 1" in str(audit(frozen_case(), tmp_path))


def test_with_no_bound_and_negative_costs_zero_is_not_claimed(tmp_path):
    case = one_unit([50.0] * 2, fuel_price_per_mmbtu=-1.0)
    none = {"objective_bound": -math.inf, "expected_cost_bound": -math.inf, "status": "time_limit"}
    results = written(tmp_path, case, solve_reference(case), **none)
    assert (results.expected_cost, results.lower_bound, results.gap) == pytest.approx((-1000, -2000, 1))


def test_a_cost_of_zero_above_a_negative_bound_has_not_closed_the_gap(tmp_path):
    case = one_unit([50.0] * 2, fuel_price_per_mmbtu=0.0)
    results = written(tmp_path, case, solve_reference(case), objective_bound=-5.0)
    assert (results.status, results.gap) == ("stalled", 1)


def test_a_solver_that_disagrees_with_the_audit_is_reported_with_the_plans_notes(tmp_path, capsys):
    cost = frozen_solution().expected_cost
    results = written(tmp_path, solver_cost=cost * (1 + 1e-5), notes=("Stopped [early].",))
    assert (results.summary["solver_cost"], results.notes[0]) == (cost * (1 + 1e-5), "Stopped [early].")
    assert "models disagree" not in str(results.notes)
    written(tmp_path, solver_cost=cost * 0.999, notes=("Stopped [early].",))
    print_summary(tmp_path)
    for shown in capsys.readouterr().out, (tmp_path / "report.html").read_text(encoding="utf-8"):
        assert "Stopped [early]." in shown and "models disagree" in " ".join(shown.split())


def test_the_solvers_cost_leaves_out_a_held_first_stage(tmp_path):
    case = one_unit([50.0] * 4)
    rest = {"solver_cost": 1000.0, "objective_bound": 1000.0, "expected_cost_bound": 1000.0, "iterations": ()}
    results = written(tmp_path, case, solve_reference(case), first_stage_held=True, **rest)
    assert (results.summary["solver_cost"], results.notes) == (pytest.approx(2000), ())


def test_the_gap_is_called_reached_only_if_the_recomputed_cost_reaches_it(tmp_path):
    results = written(tmp_path, objective_bound=0.9 * frozen_solution().optimum)
    assert (results.status, results.gap) == ("stalled", pytest.approx(0.1))
    assert written(tmp_path, objective_bound=-math.inf, status="time_limit").gap == 1


def test_an_unmet_cap_is_reported_and_passes_the_audit(tmp_path):
    case = random_case(6, ())
    solution = solve_reference(case)
    capped = replace(case, reliability=replace(case.reliability, max_lole_h=0.0))
    with pytest.raises(SolveError, match="above the cap"):
        written(tmp_path, capped, solution)
    cap = LoleCap(
        met=False,
        uncapped_cost=solution.optimum - 5,
        uncapped_lower_bound=solution.bound - 9,
        uncapped_lole_h=3.0,
    )
    results = written(
        tmp_path,
        capped,
        solution,
        lole_cap=cap,
        objective_bound=solution.bound - 9,
        expected_cost_bound=solution.bound - 9,
    )
    assert (results.summary["lole_cap"]["met"], results.summary["lole_cap"]["cost"]) == (
        False,
        pytest.approx(5),
    )
    assert results.lower_bound == pytest.approx(solution.bound - 9)
    assert audit(capped, tmp_path).passed
    assert "was not met" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_water_is_valued_per_mwh_over_the_whole_cascade_below_it(tmp_path):
    values = [
        StoreValue(scenario="s2", period=1, kind="reservoir", name=name, value_per_unit=9e4)
        for name in ("Lake", "H2")
    ]
    values.append(
        StoreValue(scenario="first-stage", period=0, kind="gas_storage", name="Cavern", value_per_unit=2.5)
    )
    results = written(tmp_path, store_values=tuple(values))
    rows = results.reservoirs.query("scenario == 's2' and period == 2").set_index("reservoir")
    h1 = np.interp(rows.at["H1", "volume_hm3"], [0.02, 0.293], [1.133, 1.22])
    h2, river = np.interp(rows.at["H2", "volume_hm3"], [0.02, 0.107], [1.489, 1.62]), 1.75
    assert rows.at["H2", "water_value_per_mwh"] == pytest.approx(9e4 * 0.0036 / (h2 + river))
    assert rows.at["Lake", "water_value_per_mwh"] == pytest.approx(9e4 * 0.0036 / (h1 + h2 + river))
    assert results.gas_stores["value_per_mmbtu"].iloc[0] == 2.5


def test_binding_lines_and_pipes_are_counted_in_hours(tmp_path):
    case, solution = frozen_case(), frozen_solution()
    peak_mw = {
        part: np.abs(schedule.line_flow_mw[:, 3]).max() for part, schedule in solution.schedules.items()
    }
    case = edited(case, "lines", "L4", limit_mw=max(peak_mw.values()), emergency_limit_mw=999.0)
    price = np.zeros((12, 4))
    price[:5, 2] = 3.0  # gas is scarce in Town, at the end of P1, for five hours of s2
    binding = written(tmp_path, case, with_series(solution, "s2", gas_node_price_per_mmbtu=price)).binding
    rows = binding.set_index(["kind", "name"])
    assert rows.loc[("pipe", "P1")].tolist() == [pytest.approx(0.3 * 5), 5]
    assert rows.at[("line", "L4"), "most_hours"] >= 1
    assert ("pipe", "P2") not in rows.index


def test_deliverable_gas_matches_the_pipe_law_worked_by_hand(tmp_path):
    case = random_case(2, ["gas"])
    for unit in case.thermal[1:]:
        case = edited(case, "thermal", unit.unit, gas_node=None, startup_cost=1.0)
    case = edited(case, "pipes", "P1", weymouth_mmbtu_h_per_bar=20.0)
    daily = written(tmp_path, case, solve_reference(case, gap=0.01)).daily.sum(numeric_only=True)
    carried_mmbtu = 20 * math.sqrt(50**2 - 35**2) * daily["hours"]
    assert daily["deliverable_gas_mmbtu"] == pytest.approx(carried_mmbtu - daily["firm_gas_mmbtu"], rel=1e-4)


@pytest.mark.parametrize("name", ["=SUM(A1)", "'+1", "NA", "007", 'Liège, "old"'])
def test_a_name_stays_text_in_a_spreadsheet_and_comes_back_as_typed(tmp_path, name):
    results = written(tmp_path, edited(frozen_case(), "hydro", "Lake", unit=name))
    with (tmp_path / "reservoirs.csv").open(encoding="utf-8", newline="") as file:
        assert not [row for row in csv.DictReader(file) if row["reservoir"][0] in "=+-@"]
    assert name in set(results.reservoirs["reservoir"]) & set(results.schedule("hydro")["name"])


@pytest.mark.parametrize(("periods", "parts"), [(0, ["s1"]), (3, ["first-stage"])])
def test_a_part_with_no_hours_has_no_folder(tmp_path, periods, parts):
    case = random_case(1, ())
    scenario = replace(case.scenarios[0], probability=1.0, profiles={}, outages=())
    horizon = replace(case.horizon, first_stage_periods=min(periods, case.horizon.periods))
    case = replace(case, horizon=horizon, scenarios=(scenario,))
    results = written(tmp_path, case, solve_reference(case))
    assert [folder.name for folder in (tmp_path / "schedule").iterdir()] == parts
    assert results.first_stage_cost == (results.expected_cost if periods else 0)
    assert len(results.schedule("buses", "s1")) == case.horizon.hours
    assert results.schedule("hydro", "s1").empty and results.schedule("storage", "s1").empty
    assert audit(case, tmp_path).passed
    json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
