"""A case that cannot mean what it says gets a warning, and a sound one gets none."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from headrace.case.advice import case_warnings
from headrace.case.checks import check_case
from headrace.case.power import Bus, Line
from headrace.case.reader import read_case
from headrace.case.scenario import Outage, Scenario
from headrace.cli.check import describe
from headrace.importers.pglib_uc.convert import import_pglib_uc
from headrace.importers.rts_gmlc.convert import import_rts_gmlc
from tests.support.case_files import DATA, FORMAT_1
from tests.support.needs import shared_data


def field(name):
    return read_case(DATA / "field" / name)


def changed(case, table, row=0, **values):
    rows = list(getattr(case, table))
    rows[row] = replace(rows[row], **values)
    return replace(case, **{table: tuple(rows)})


def told(case):
    assert check_case(case) == []
    return "\n".join(map(str, case_warnings(case)))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("gas-outage-must-run", ["'Turbine'", "'Well'", "10:00", "300 MMBtu/h", "only 0"]),
        ("gas-shortage-one-scenario", ["'Turbine'", "scenario 'freeze'", "300 MMBtu/h", "only 200"]),
        ("well-minimum-above-demand", ["'Well'", "1,100", "1,040", "02:00"]),
        ("lake-below-rule-curve", ["'Lake'", "0.9 hm3", "begins at 3", "2.1"]),
        ("message-names-no-bus", ["'Town'", "18:00", "20 MW"]),
        ("message-names-no-contract", ["'Ration'", "'Turbine'", "7,200", "6,000"]),
        ("river-starts-empty", ["initial_release_m3s", "'Lower'", "3 h", "50 m3/s"]),
        ("river-starts-empty-min-flow", ["initial_release_m3s"]),
        ("river-starts-empty-ramp", ["initial_release_m3s"]),
        ("reserve-from-hydro", ["max_reserve_mw", "'Dam'", "10 MW"]),
        ("reserve-from-battery", ["max_reserve_mw", "'Battery'", "10 MW"]),
        ("own-scenarios-drop-outages", ["mttf_h", "load_sigma", "combine_own_scenarios"]),
        ("own-scenarios-not-reduced", ["uncertainty.scenarios: has no effect", "--scenarios"]),
        ("heat-rate-as-fuel-curve", ["'Base'", "0.1 MMBtu a MWh", "3.412"]),
        ("load-profile-in-mw", ["'Homes'", "'demand'", "6,400 MW", "100 installed"]),
    ],
)
def test_reading_a_field_case_warns(name, words, caplog):
    field(name)
    assert [word for word in words if word not in caplog.records[0].getMessage()] == []


def test_giving_the_column_ends_its_warning():
    assert told(changed(field("river-starts-empty"), "hydro", initial_release_m3s=50.0)) == ""
    assert told(changed(field("reserve-from-hydro"), "hydro", max_reserve_mw=20.0)) == ""
    assert told(changed(field("reserve-from-battery"), "storage", max_reserve_mw=20.0)) == ""
    case = field("own-scenarios-drop-outages")
    for choice in (True, False):
        assert told(replace(case, uncertainty=replace(case.uncertainty, combine_own_scenarios=choice))) == ""


def test_the_summary_counts_what_solve_plans_and_names_the_defaults():
    assert "1 scenario, the forecast only" in describe(field("check-scenario-count"))
    assert "nothing is sampled from mttf_h, load_sigma" in describe(field("own-scenarios-drop-outages"))
    summary = describe(read_case(FORMAT_1))
    assert "initial_release_m3s" in summary and "max_reserve_mw" in summary


def test_load_behind_a_weak_line():
    case = field("message-names-no-bus")
    case = changed(replace(case, buses=(*case.buses, Bus(bus="Mine"))), "thermal", bus="Mine")
    case = replace(case, profiles={name: np.minimum(values, 0.5) for name, values in case.profiles.items()})
    line = Line(line="Tie", from_bus="Mine", to_bus="Town", reactance_pu=0.1)
    limit_mw = case.loads[0].peak_mw * 0.5
    assert "no schedule" not in told(replace(case, lines=(replace(line, limit_mw=limit_mw),)))
    assert "is 7 MW above" in told(replace(case, lines=(replace(line, limit_mw=limit_mw - 7),)))


def test_an_outage_spares_the_fuel_of_a_must_run_unit():
    case = field("message-names-no-contract")  # 300 MMBtu an hour, against 6,000 a day
    for hours, warned in ((3, True), (4, False)):
        outage = Outage(component="Turbine", start=datetime(2027, 1, 4, 5), hours=hours)
        assert ("6,300" in told(replace(case, maintenance=(outage,)))) == warned
    assert told(replace(case, maintenance=(outage,))) == ""


def test_a_lake_above_can_fill_the_one_below():
    case = field("lake-below-rule-curve")  # 2.1 hm3 short
    (lake,) = case.hydro
    above = replace(lake, unit="Tarn", downstream="Lake")
    assert "at least 0.1" in told(replace(case, hydro=(lake, replace(above, initial_volume_hm3=2.0))))
    assert told(replace(case, hydro=(lake, replace(above, initial_volume_hm3=2.1)))) == ""


def test_evaporation_drains_a_lake_in_one_scenario():
    case = changed(replace(field("lake-below-rule-curve"), operation_rules=()), "hydro", inflow_profile="net")
    # From hour 24, 0.072 hm3 an hour: 0.9 lasts 12.5 hours, and 24 hours take 1.728.
    hot = Scenario(name="hot", probability=1.0, profiles={"net": np.repeat([0.0, -20.0], 24)})
    text = told(replace(case, profiles={**case.profiles, "net": np.zeros(48)}, scenarios=(hot,)))
    assert "'Lake' below min_volume_hm3 at 2027-01-05 12:00 in scenario 'hot', and 0.828 hm3" in text


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "words"),
    [
        ("fuel_curves", 2, "fuel_mmbtu_h", 10_500.0, "efficiency of only 4.9%"),
        ("thermal", 1, "fuel_price_per_mmbtu", 1250.0, "'Peaker'"),
        ("thermal", 1, "fuel_price_per_mmbtu", 0.00125, "is usual in this case"),
        ("thermal", 0, "mttf_h", 0.05, "out most of the time"),
        ("loads", 0, "peak_mw", 90_000.0, "in another unit"),
        ("gas_loads", 0, "peak_mmbtu_h", 4e6, "in another unit"),
        ("hydro", 1, "mw_per_m3s_full", 2875.0, "head of over"),
        ("hydro", 2, "mw_per_m3s_full", 0.0002, "gives only 0.005 of its 5 MW"),
        ("hydro", 1, "max_volume_hm3", 1e7, "a million m3"),
        ("hydro", 0, "max_volume_hm3", 4e6, "any real reservoir"),
        ("storage", 0, "charge_efficiency", 0.05, "gives back only 4.6%"),
        ("storage", 0, "max_mwh", 40_000.0, "lasts 3,333 h"),
        ("lines", 0, "reactance_pu", 170.0, "ohms"),
        ("compressors", 0, "fuel_share", 0.5, "percent"),
    ],
)
def test_a_number_in_the_wrong_unit(table, row, column, value, words):
    warnings = told(changed(read_case(FORMAT_1), table, row, **{column: value})).splitlines()
    assert any(f"{table}.csv, row {row + 2}, column {column}:" in line and words in line for line in warnings)


def test_a_profile_in_the_wrong_unit():
    case = changed(read_case(FORMAT_1), "hydro", 1, inflow_profile="inflow_Lake")
    for profile, factor, words in (
        (case.renewables[0].profile, 100, "should run from 0 to 1"),
        ("inflow_Lake", 3600, "is the inflow in another unit"),
        ("price", 100, "in percent, or a price"),
    ):
        profiles = {**case.profiles, profile: factor * case.profiles[profile]}
        assert words in told(replace(case, profiles=profiles))


@pytest.mark.parametrize(
    "name", ["small-cascade", "small-winter", "field/negative-net-inflow", "field/negative-net-load"]
)
def test_a_sound_case_is_quiet(name):
    assert told(read_case(DATA / name)) == ""


@pytest.mark.parametrize(
    ("path", "read"),
    [
        ("nz-commitment", read_case),
        ("gas-mesh", read_case),
        ("rts-gmlc/SourceData", lambda path: import_rts_gmlc(path).case),
        ("pglib-uc/ca/2014-09-01_reserves_3.json", lambda path: import_pglib_uc(path).case),
    ],
)
def test_public_data_is_quiet(path, read):
    assert told(read(shared_data(path))) == ""
