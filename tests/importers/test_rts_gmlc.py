import json
import shutil
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from headrace.case.checks import check_case
from headrace.case.fingerprint import fingerprint
from headrace.errors import InputError
from headrace.importers.rts_gmlc.convert import import_rts_gmlc
from tests.support.needs import shared_data


@pytest.fixture(scope="module")
def year():
    return import_rts_gmlc(shared_data("rts-gmlc/SourceData"))


def series(name):
    return pd.read_csv(shared_data(f"rts-gmlc/timeseries_data_files/{name}.csv")).iloc[:, 4:]


def test_the_leap_year_is_whole(year):
    case = year.case
    assert check_case(case) == []
    assert (case.horizon.start, case.horizon.hours, case.horizon.period) == (datetime(2020, 1, 1), 8784, 168)
    assert case.uncertainty.scenarios == 1
    counts = [len(rows) for rows in (case.buses, case.lines, case.thermal, case.renewables)]
    assert counts == [73, 120, 73, 81]
    assert [(link.from_bus, link.to_bus, link.limit_mw) for link in case.dc_links] == [("113", "316", 100)]
    (battery,) = case.storage
    assert (battery.max_discharge_mw, battery.max_mwh, battery.initial_mwh) == (50, 150, 75)
    assert battery.charge_efficiency * battery.discharge_efficiency == pytest.approx(0.85)
    assert any("Flex_Up" in note for note in year.notes)


def test_the_series_are_those_of_the_source(year):
    case = year.case
    load_mw = sum(load.peak_mw * case.profiles[load.profile] for load in case.loads)
    np.testing.assert_allclose(load_mw, series("Load/DAY_AHEAD_regional_Load").sum(axis=1))
    reserve_mw = sum(series(f"Reserves/DAY_AHEAD_regional_Spin_Up_R{n}").to_numpy()[:, 0] for n in (1, 2, 3))
    np.testing.assert_allclose(case.profiles[case.reliability.reserve_profile], reserve_mw)
    units = {unit.unit: unit for unit in case.renewables}
    for file, curtailable in {"WIND": True, "PV": True, "RTPV": False, "Hydro": False}.items():
        for name, available_mw in series(f"{file}/DAY_AHEAD_{file.lower()}").items():
            np.testing.assert_allclose(
                units[name].capacity_mw * case.profiles[units[name].profile], available_mw
            )
            assert units[name].curtailable == curtailable


def test_costs_agree_with_pglib_uc_s_own_conversion(year):
    theirs = json.loads(shared_data("pglib-uc/rts_gmlc/2020-01-27.json").read_text())["thermal_generators"]
    for unit in year.case.thermal:
        if "NUCLEAR" in unit.unit:
            continue  # its incremental heat rate is 0 in gen.csv, and 10,000 in pglib-uc
        other = theirs[unit.unit]
        costs = [
            p.fuel_mmbtu_h * unit.fuel_price_per_mmbtu for p in year.case.fuel_curves if p.unit == unit.unit
        ]
        assert costs == pytest.approx([point["cost"] for point in other["piecewise_production"]], rel=2e-3)
        tiers = [tier for tier in year.case.startup_costs if tier.unit == unit.unit]
        starts = [unit.startup_cost, *(tier.startup_cost for tier in tiers)]
        assert starts == pytest.approx([category["cost"] for category in other["startup"]], abs=0.01)
        assert [tier.off_h for tier in tiers] == [category["lag"] for category in other["startup"][1:]]


@pytest.fixture
def two_days(tmp_path):
    """The data, with only the first two days of each series."""
    source = shared_data("rts-gmlc")
    shutil.copytree(source / "SourceData", tmp_path / "SourceData", copy_function=shutil.copyfile)
    (tmp_path / "SourceData").chmod(0o755)
    for path in source.glob("timeseries_data_files/*/*.csv"):
        (copy := tmp_path / path.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
        copy.write_text("\n".join(path.read_text().splitlines()[:49]) + "\n")
    return tmp_path


def test_a_window_of_the_year(year, two_days):
    case = import_rts_gmlc(two_days, start=datetime(2020, 1, 1, 12), hours=30).case
    np.testing.assert_array_equal(case.profiles["load_2"], year.case.profiles["load_2"][12:42])
    with pytest.raises(InputError, match="has no row for 2020-01-03, period 1"):
        import_rts_gmlc(two_days, hours=49)


def test_tables_as_a_spreadsheet_saves_them(two_days):
    before = fingerprint(import_rts_gmlc(two_days).case)
    for name in ("bus", "branch"):
        table = pd.read_csv(path := two_days / f"SourceData/{name}.csv")
        table = table.astype(dict.fromkeys(table.select_dtypes(int), float)).rename(columns=str.upper)
        table.to_csv(path, sep=";", decimal=",", index=False, encoding="utf-8-sig")
    assert fingerprint(import_rts_gmlc(two_days).case) == before


def test_a_series_may_have_a_row_a_day(two_days):
    before = import_rts_gmlc(two_days).case.profiles["spinning_reserve"]
    path = two_days / "timeseries_data_files/Reserves/DAY_AHEAD_regional_Spin_Up_R1.csv"
    pd.read_csv(path).pivot(index=["Year", "Month", "Day"], columns="Period", values="Spin_Up_R1").to_csv(
        path
    )
    np.testing.assert_array_equal(import_rts_gmlc(two_days).case.profiles["spinning_reserve"], before)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("SourceData/gen.csv", "PMin MW", "PMinn MW", "gen.csv, row 1: has no column 'PMin MW'"),
        (
            "SourceData/dc_branch.csv",
            "0.97987,0.005",
            "0.97987,0.005\nTotal,113,316",
            "row 3: is a row of totals",
        ),
        ("SourceData/branch.csv", "0.211", "x", "branch.csv, row 3, column X: 'x' is not a number"),
        (
            "SourceData/timeseries_pointers.csv",
            "_wind.csv",
            "_gale.csv",
            "column Data File: there is no file",
        ),
        ("timeseries_data_files/WIND/DAY_AHEAD_wind.csv", "1,1,2,", "1,1,1,", "row 3.*appears twice"),
        ("timeseries_data_files/WIND/DAY_AHEAD_wind.csv", "142.8", "", "row 2, column 309_WIND_1"),
    ],
)
def test_a_fault_is_located(two_days, file, old, new, message):
    path = two_days / file
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        import_rts_gmlc(two_days)
