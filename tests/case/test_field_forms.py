"""Profiles and tables as other programs write them: times, units, money and footers."""

from datetime import datetime, time, timedelta

import numpy as np
import pytest

from headrace.case.files.units import read_unit
from headrace.case.reader import read_case, read_scenarios
from tests.support.case_files import DATA, CaseFiles
from tests.support.in_process import solve_inline

FIELD = DATA / "field"
HOUR = timedelta(hours=1)
COSTS = {
    **dict.fromkeys(
        (
            "percent-in-profile",
            "totals-row-in-profile",
            *(f"time-header-{name}" for name in ("datetime", "timestamp", "snapshot", "blank")),
            "date-and-hour-columns",
            "time-stamp-drift",
            "currency-sign",
            "header-with-money-unit",
        ),
        108_000,
    ),
    "quarter-hour-profile": 31_200,
}


@pytest.mark.parametrize("name", COSTS)
def test_a_field_case_has_its_cost(name, tmp_path):
    results = solve_inline(read_case(FIELD / name), tmp_path / "out", gap=1e-4)
    assert results.summary["expected_cost"] == pytest.approx(COSTS[name])


def retime(files, header, spell, names=("profiles.csv", "scenarios/profiles/cold.csv")):
    """`spell` gives the cells that replace a stamp, or a list of such for several rows."""
    for name in names:
        top, *rows = files.rows(name)
        spelt = [(spell(datetime.fromisoformat(row[0])), row[1:]) for row in rows]
        body = [
            [*cells, *rest] for each, rest in spelt for cells in (each if isinstance(each, list) else [each])
        ]
        files.save(name, [[*header, *top[1:]], *body])


TIMES = {
    "blank": ([""], lambda t: (t,)),
    "any heading": (["Zeit"], lambda t: (t,)),
    "start and end": (["interval_start", "interval_end"], lambda t: (t, t + HOUR)),
    "ends": (["Time Ending"], lambda t: (t + HOUR,)),
    "from 0": (["Date", "Hour"], lambda t: (t.date(), t.hour)),
    "from 1": (["Date", "Hour"], lambda t: (f"{t:%d/%m/%Y}", t.hour + 1)),
    "HE": (["date", "HE"], lambda t: (f"{t:%Y%m%d}", f"HE{t.hour + 1:02}")),
    "clock": (["date", "time"], lambda t: (t.date(), f"{t:%I:%M %p}")),
    "clock ending": (["DeliveryDate", "HourEnding"], lambda t: (t.date(), f"{t.hour + 1:02}:00")),
    "span": (["date", "hour"], lambda t: (t.date(), f"{t:%H:%M} - {t + HOUR:%H:%M}")),
    "periods": (["Year", "Month", "Day", "Period"], lambda t: (t.year, t.month, t.day, t.hour + 1)),
    "half-hour periods": (
        ["date", "Settlement Period"],
        lambda t: [(t.date(), 2 * t.hour + n) for n in (1, 2)],
    ),
    "minutes": (["date", "hour", "minute"], lambda t: [(t.date(), t.hour, minute) for minute in (0, 30)]),
    **{
        f"every {step} minutes": (
            ["time"],
            lambda t, n=step: [(t + timedelta(minutes=m),) for m in range(0, 60, n)],
        )
        for step in (5, 10, 30)
    },
    "quarters by their end": (["end"], lambda t: [(t + n * HOUR / 4,) for n in range(1, 5)]),
    "drift": (["time"], lambda t: (t + timedelta(seconds=t.hour - 12),)),
}


@pytest.mark.parametrize("form", TIMES)
def test_ways_to_tell_the_time(files, form):
    retime(files, *TIMES[form])
    assert files.reads_as_clean()


def test_days_that_end_at_24(files):
    retime(files, ["time"], lambda t: (f"{t:%Y-%m-%d} {t.hour + 1:02}:00",), ["profiles.csv"])
    assert files.reads_as_clean()


def test_a_heading_in_utc_is_heeded(files):
    retime(files, ["utc_timestamp"], lambda t: (t - 2 * HOUR,))
    files.append("case.toml", '[files]\nutc_offset = "+02:00"')
    assert files.reads_as_clean()


def test_hours_that_could_count_from_0_or_1_are_not_guessed(files):
    retime(files, ["date", "hour"], lambda t: (t.date(), t.hour), ["scenarios/profiles/cold.csv"])
    assert "could count from 0 or from 1" in files.only_fault()


def test_an_hour_needs_all_its_parts(tmp_path):
    files = CaseFiles(tmp_path / "case", FIELD / "quarter-hour-profile")
    files.replace("profiles.csv", "2027-01-04 05:15,0.6\n", "")
    assert "05:00 has 3 of its 4 rows" in files.only_fault()


def test_means_of_parts_come_with_a_warning(caplog):
    np.testing.assert_allclose(read_case(FIELD / "quarter-hour-profile").profiles["demand"], 0.65)
    assert "15 minutes apart" in caplog.text


def test_a_profile_named_like_a_time_stays_one(files):
    files.replace("profiles.csv", "reserve", "hour")
    files.replace("case.toml", '"reserve"', '"hour"')
    assert files.read().profiles["hour"][:2].tolist() == [3, 4]


def test_footers_and_an_index_are_left_out(files, caplog):
    top, *rows = files.rows("profiles.csv")
    files.save("profiles.csv", [["", *top], *([count, *row] for count, row in enumerate(rows))])
    files.append(
        "scenarios/profiles/cold.csv", "Average,1.1,1.1\n\n2028 is provisional, we think, for now, at least"
    )
    files.append("thermal.csv", "Source: the annual report")
    assert files.reads_as_clean()
    assert "from 'Average' on" in caplog.text


def test_a_mistyped_last_stamp_is_no_footer(files):
    files.replace("scenarios/profiles/cold.csv", "T18:00", "T18:OO")
    assert "not a date" in files.only_fault()


def restate(files, name, column, heading, spell):
    rows = files.rows(name)
    at = rows[0].index(column)
    for row in rows[1:]:
        row[at] = row[at] and spell(float(row[at]))
    rows[0][at] = heading or column
    files.save(name, rows)


@pytest.mark.parametrize(
    ("table", "column", "heading", "spell"),
    [
        *(
            ("thermal", "fuel_price_per_mmbtu", None, form.format)
            for form in ("€{}", "{} €", "US$ {}", "{} NOK", "R${}", "${}/MMBtu")
        ),
        ("thermal", "fuel_price_per_mmbtu", "Fuel price [EUR per MMBtu]", str),
        ("thermal", "fuel_price_per_mmbtu", "Fuel price (p/therm)", lambda v: v * 10),
        ("thermal", "fuel_price_per_mmbtu", "fuel_price_per_mmbtu ($)", str),
        ("thermal", "startup_cost", None, lambda v: f"${v:,.0f}" if v else "$ -"),
        ("thermal", "startup_cost", "Startup cost (k$)", lambda v: v / 1000),
        ("thermal", "initial_h", None, lambda v: f"({-v:g})" if v < 0 else v),
        ("thermal", "max_mw", "Max (kW)", lambda v: v * 1000),
        ("thermal", "max_mw", "max_gw", lambda v: v / 1000),
        ("thermal", "max_mw", None, "{} MW".format),
        ("thermal", "min_up_h", "Min up (minutes)", lambda v: int(v * 60)),
        ("hydro", "max_volume_hm3", "Max volume (1000 m³)", lambda v: v * 1000),
        ("hydro", "max_discharge_m3s", "Max discharge (l/s)", lambda v: v * 1000),
        ("shedding", "share", "Share (%)", lambda v: round(v * 100, 9)),
        ("shedding", "share", "Share (%)", lambda v: f"{v * 100:g} %"),
        ("shedding", "share", "Share (%)", str),
        ("shedding", "price_per_mwh", "Price (c/kWh)", lambda v: v / 10),
        ("profiles", "wind", "Wind (%)", lambda v: round(v * 100, 9)),
        ("profiles", "power", "power [p.u.]", str),
        ("profiles", "inflow_Lake", "inflow_Lake (m3/h)", lambda v: v * 3600),
        ("profiles", "reserve", "reserve_kw", lambda v: v * 1000),
        ("scenarios/profiles/cold", "power", None, lambda v: f"{v * 100:g}%"),
    ],
)
def test_units_are_converted(files, table, column, heading, spell):
    restate(files, f"{table}.csv", column, heading, spell)
    assert files.reads_as_clean()


def test_a_price_per_gigajoule(files):
    files.replace("thermal.csv", "fuel_price_per_mmbtu", "Fuel price ($/GJ)")
    assert files.read().thermal[0].fuel_price_per_mmbtu == pytest.approx(1.25 * 1.055056)


@pytest.mark.parametrize(
    ("table", "column", "heading", "spell", "cause"),
    [
        ("thermal", "fuel_price_per_mmbtu", "Fuel price ($/MWh)", str, "cannot be converted to money/MMBtu"),
        (
            "thermal",
            "fuel_price_per_mmbtu",
            "Fuel price ($/tonne)",
            str,
            "cannot be converted to money/MMBtu",
        ),
        ("thermal", "max_mw", "max_mw (kW)", str, "unknown column"),
        ("thermal", "max_mw", "max_mw (%)", str, "cannot be converted to MW"),
        ("thermal", "max_mw", None, "${}".format, "cannot be converted to MW"),
        ("thermal", "startup_cost", None, lambda v: f"{'$' if v else '€'}{v}", "use one currency"),
        ("profiles", "power", "power (MW)", str, "a plain number"),
        ("profiles", "inflow_Lake", None, "{}%".format, "cannot be converted to m³/s"),
    ],
)
def test_a_unit_that_does_not_fit_is_refused(files, table, column, heading, spell, cause):
    restate(files, f"{table}.csv", column, heading, spell)
    assert cause in str(files.faults()[0])


def test_a_profile_of_a_load_of_1_mw_may_be_in_power(tmp_path):
    files = CaseFiles(tmp_path / "case", FIELD / "time-header-blank")
    files.set("loads.csv", 2, "peak_mw", "1")
    files.replace("profiles.csv", "demand", "demand (GW)")
    assert files.read().profiles["demand"][0] == 610


def test_a_row_of_units(files):
    restate(files, "loads.csv", "peak_mw", "peak", lambda v: v * 1000)
    top, *rows = files.rows("loads.csv")
    files.save("loads.csv", [top, ["", "", "kW", "-"], *rows])
    assert files.reads_as_clean()


def test_scenarios_read_apart_know_the_units(files):
    files.write("scenarios/profiles/cold.csv", "time,inflow_Lake (cfs)\n2028-02-29 23:00,1000\n")
    cold = next(
        s for s in read_scenarios(read_case(files.source), files.folder / "scenarios") if s.name == "cold"
    )
    assert cold.profiles["inflow_Lake"][-1] == pytest.approx(28.316847)


def test_a_workbook_with_clock_cells_and_percent_formats(files):
    book = files.workbook(settings=False)
    sheet = book["profiles"]
    sheet.insert_cols(2)
    sheet["A1"], sheet["B1"], sheet["C1"] = "Date", "Time", "Power (%)"
    for day, clock, power, *_ in sheet.iter_rows(min_row=2):
        day.value, clock.value, power.number_format = day.value.date(), time(day.value.hour), "0.0%"
    sheet.append(["Total", None, 30])
    book.save(files.folder / "study.xlsx")
    assert files.reads_as_clean()


@pytest.mark.parametrize("text", ["m", "MBtu/h", "psig", "m3/fortnight", "7", "/"])
def test_doubtful_units_are_not_taken_for_others(text):
    unit = read_unit(text)
    assert unit is None or unit.kinds == {("length", 1)}
