"""River systems, losses and simple rows, starting from the valley in the manual."""

from dataclasses import replace
from datetime import datetime

import pytest

from headrace.case.advice import case_warnings
from headrace.case.checks import check_case
from headrace.case.fingerprint import fingerprint
from headrace.case.model import Case
from headrace.case.reader import read_case
from headrace.case.routes import mw_per_m3s_below
from headrace.case.settings import Horizon
from headrace.case.waivers import may_run_dry, waiver_prices
from headrace.case.writer import write_case
from headrace.cli.check import describe
from headrace.rpc.codec import decode, encode
from headrace.scenarios.source import LocalScenarioSource
from headrace.v1 import case_pb2
from tests.case.valley import folder_of, listings


def test_the_manuals_valley_is_valid_and_draws_no_warning(tmp_path, caplog):
    case = read_case(folder_of(listings(), tmp_path / "valley"))
    assert not caplog.records
    assert [node.reservoir for node in case.water_nodes] == ["Mill", "Tarn", "Fork"]
    assert "2 lakes and junctions, 2 channels, 1 pump" in describe(case)
    assert mw_per_m3s_below(case)["Tarn"] == pytest.approx(1.8 + 0.4)


def test_simple_rows_get_their_defaults(valley):
    case = valley.read()
    east, diesel = case.hydro[0], case.thermal[0]
    assert (east.max_discharge_m3s, east.mw_per_m3s_empty, east.ramp_mw_h, east.initial_h) == (
        40,
        1.5,
        60,
        -1,
    )
    assert (diesel.min_mw, diesel.ramp_up_mw_h, diesel.min_up_h, diesel.startup_cost) == (0, 100, 1, 0)
    assert (case.reservoirs[0].terminal_volume_hm3, case.reservoirs[1].initial_volume_hm3) == (-10, 0)
    fuel = [(point.output_mw, point.fuel_mmbtu_h) for point in case.fuel_points]
    assert fuel[:4] == [(0, 0), (100, 0), (0, 0), (80, 800)]


def test_losses_and_service_dates_are_derived(valley):
    case = valley.read()
    assert case.loss_tranches("DC", True) == ((20, 0.01), (50, 0.03))
    assert case.loss_tranches("DC", False) == ()
    assert sum(50 * share for _, share in case.loss_tranches("AC", False)) == pytest.approx(
        0.02 * 100**2 / 100
    )
    assert [(each.start.hour, each.hours) for each in case.planned_outages] == [(0, 1), (3, 1)]


@pytest.mark.parametrize(
    ("period", "boundaries"),
    [("week", (0, 168, 200)), ("day", (*range(0, 200, 24), 200)), ((50, 150), (0, 50, 200))],
)
def test_periods(period, boundaries):
    horizon = Horizon(start=datetime(2027, 1, 1), hours=200, period=period, discount_rate=0.1)
    assert decode(Horizon, encode(horizon, case_pb2.Horizon())).boundaries == boundaries
    assert horizon.discounts[:2] == pytest.approx((1, 1.1 ** (-boundaries[1] / 8760)))


def test_it_survives_files_and_messages(valley, tmp_path):
    case = valley.read()
    write_case(case, tmp_path / "copy")
    sent = decode(Case, encode(case, case_pb2.Case()))
    assert fingerprint(read_case(tmp_path / "copy")) == fingerprint(sent) == fingerprint(case)
    assert check_case(sent) == []


def test_a_workbook_reads_the_same(valley):
    book = valley.workbook(settings=True)
    next(value for key, value in book["Settings"].rows if key.value == "horizon.period").value = "1, 3"
    book.save(valley.folder / "valley.xlsx")
    assert valley.reads_as_clean()


def test_rows_in_any_order_and_other_units_read_the_same(valley):
    for name in ("losses.csv", "terminal_values.csv", "head_curves.csv", "turbine_curves.csv"):
        header, *rows = valley.rows(name)
        valley.save(name, [header, *reversed(rows)], delimiter=";", encoding="utf-16")
    valley.replace("profiles.csv", "salmon", "Salmon (m3/s)")
    assert valley.reads_as_clean()


def test_a_profile_that_only_availability_uses_may_be_in_percent(valley):
    rows = valley.rows("profiles.csv")
    valley.save("profiles.csv", [[*rows[0], "Ice (%)"], *([*row, "50"] for row in rows[1:])])
    valley.set("availability.csv", 2, "profile", "ice")
    assert valley.read().profiles["ice"].tolist() == [0.5] * 4


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "cause"),
    [
        ("channels", 3, "to_node", "Tarn", "back to 'Tarn' (hydro.csv row 2, channels.csv row 3)"),
        ("channels", 2, "to_node", "Fork", "both ends"),
        ("channels", 2, "to_node", "Mil", "not in hydro.csv or reservoirs.csv; did you mean 'Mill'?"),
        ("channels", 2, "to_node", "East", "no pond of its own; it draws on 'Tarn'"),
        ("hydro", 4, "mw_per_m3s_full", "0", "must be above 0"),
        ("hydro", 4, "max_mw", "-1", "must not be negative"),
        ("reservoirs", 2, "initial_volume_hm3", "", "the volume limits differ"),
        ("pumps", 2, "mw_per_m3s", "1.55", "takes 1.55 MW for each m3/s, and it gives 1.6"),
        ("water_limits", 2, "asset", "Tarn", "not in channels.csv or pumps.csv"),
        ("water_limits", 2, "value", "-1", "must not be negative for a flow"),
        ("contingent_storage", 3, "below_hm3", "5", "must lie deeper"),
        ("head_curves", 2, "volume_hm3", "0", "start at or below min_volume_hm3, -10"),
        ("head_curves", 4, "mw_per_m3s", "1.3", "must not fall"),
        ("turbine_curves", 3, "output_mw", "64.001", "not concave"),
        ("turbine_curves", 3, "discharge_m3s", "39", "end at the plant's max_discharge_m3s, 40"),
        ("terminal_values", 3, "value_per_unit", "95000", "not concave"),
        ("losses", 3, "loss_share", "0.005", "must not fall"),
        ("losses", 3, "branch", "Canal", "not in lines.csv or dc_links.csv"),
        ("lines", 2, "limit_mw", "", "a limit is needed"),
        ("lines", 2, "resistance_pu", "2", "ohms or percent"),
        ("availability", 2, "until_time", "2027-06-07T01:00", "must be after from_time"),
    ],
)
def test_a_wrong_cell_gives_one_fault(valley, table, row, column, value, cause):
    valley.set(f"{table}.csv", row, column, value)
    fault = valley.only_fault()
    assert fault.startswith(f"{table}.csv, row {row}, column {column}: ")
    assert cause in fault


@pytest.mark.parametrize(
    ("file", "line", "fault"),
    [
        ("reservoirs.csv", "Sink,,,,", "reservoirs.csv, row 4, column reservoir: 'Sink' has no outlet"),
        ("reservoirs.csv", "Mill,,,,", "row 4, column reservoir: 'Mill' is already the name of a plant's"),
        ("thermal.csv", "Gas,Coast,9,,", "row 5, column unit: 'Gas' has no points in fuel_curves.csv, no"),
        ("fuel_stocks.csv", "Yard,Coal,9,4", "row 3, column units: 'Coal' already burns the stock in row 2"),
        ("losses.csv", "DC,both,9,0.1", "row 2, column direction: row 4 gives 'DC' losses in both"),
        ("channels.csv", "Lift,Fork,,,,", "pumps.csv, row 2, column pump: 'Lift' is already a name"),
    ],
)
def test_a_wrong_row_gives_one_fault(valley, file, line, fault):
    valley.append(file, line)
    assert fault in valley.only_fault()


def test_faults_across_tables(valley):
    valley.replace("case.toml", "[1, 3]", "[1, 2]")
    assert "the lengths sum to 3 hours, but the horizon has 4" in valley.only_fault()
    valley.replace("case.toml", "[1, 2]", "[1, 3]")
    case = valley.read()
    ponded = replace(case, hydro=(replace(case.hydro[0], inflow_profile="snowmelt"), *case.hydro[1:]))
    assert [fault.column for fault in check_case(ponded)] == ["inflow_profile"]
    valley.set("profiles.csv", 3, "demand", "1.2")
    assert "row 3, column demand: must be at most 1, as availability.csv uses it" in valley.only_fault()


def test_outlets_too_small_for_the_inflow_draw_a_warning(valley):
    valley.set("reservoirs.csv", 3, "inflow_profile", "snowmelt")
    assert not case_warnings(valley.read())
    valley.set("channels.csv", 3, "max_flow_m3s", "5")
    (warning,) = case_warnings(valley.read())
    assert "'Fork' overflows at 2027-06-07 00:00, when its outlets can pass only 35" in warning.cause


def test_water_with_no_value_draws_a_warning_unless_that_is_stated(valley):
    valley.remove("terminal_values.csv")
    case = valley.read()
    assert [warning.column for warning in case_warnings(case)] == ["terminal_volume_hm3"]
    stated = replace(case.reservoirs[0], terminal_volume_hm3=-10.0)
    assert not case_warnings(replace(case, reservoirs=(stated, case.reservoirs[1])))


def test_lakes_inflows_and_pumps_failures_are_sampled(valley):
    valley.append("case.toml", "[uncertainty]\ninflow_sigma = 0.3")
    case = valley.read()
    case = replace(case, pumps=(replace(case.pumps[0], mttf_h=2.0, mttr_h=2.0),))
    scenarios = LocalScenarioSource().generate(case, samples=20, count=4, seed=1)
    assert len({scenario.profiles["snowmelt"][-1] for scenario in scenarios}) == 4
    assert {outage.component for scenario in scenarios for outage in scenario.outages} == {"Lift"}


def test_waivers_cover_stocks_and_stand_above_the_rivers_prices(valley):
    valley.set("water_limits.csv", 2, "penalty_per_hm3", "1e12")
    case = valley.read()
    assert may_run_dry(case)[:3] == [False, True, False]
    assert waiver_prices(case).rule_curve_per_hm3 > 1e12
