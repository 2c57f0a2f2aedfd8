"""Each mistake gives one fault, at its place, with its cause."""

import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from headrace.case.checks import check_case
from headrace.case.findings import MAX_FAULTS_PER_COLUMN
from headrace.case.limits import MAX_FILE_BYTES
from headrace.case.reader import read_case
from headrace.errors import InputError
from tests.support.case_files import CaseFiles

WRONG_CELLS = [
    ("loads", 2, "bus", "7", "'7' is not in buses.csv; choose from 'NA', '007'"),
    ("loads", 3, "profile", "powr", "did you mean 'power'?"),
    ("loads", 2, "peak_mw", "-5", "must not be negative"),
    ("loads", 2, "peak_mw", "", "is blank"),
    ("loads", 2, "peak_mw", "1e999", "not a finite number"),
    ("loads", 3, "load", "Town", "already in row 2"),
    ("loads", 3, "load", "Wo\x1b[0mrks", "control character"),
    ("shedding", 2, "share", "10", "at most 1"),
    ("lines", 2, "to_bus", "NA", "both ends"),
    ("lines", 2, "mttr_h", "", "repair time is needed"),
    ("lines", 4, "line", "Peaker", "already a name in thermal.csv, row 3"),
    ("thermal", 2, "min_mw", "500", "above max_mw"),
    ("thermal", 2, "min_up_h", "2.5", "not a whole number"),
    ("thermal", 2, "initial_h", "0", "positive or negative"),
    ("thermal", 2, "initial_mw", "20", "from 50 to 150"),
    ("thermal", 3, "initial_mw", "20", "must be 0"),
    ("thermal", 2, "must_run", "maybe", "not true or false"),
    ("thermal", 2, "gas_node", "Cty", "did you mean 'City'?"),
    ("fuel_curves", 2, "output_mw", "40", "start at the unit's min_mw, 50"),
    ("fuel_curves", 4, "output_mw", "140", "end at the unit's max_mw, 150"),
    ("fuel_curves", 3, "output_mw", "50", "with the same output_mw"),
    ("fuel_curves", 7, "unit", "Mil", "did you mean 'Mill'?"),
    ("startup_costs", 2, "startup_cost", "900", "below the unit's own"),
    ("startup_costs", 3, "startup_cost", "1200", "must not fall"),
    ("storage", 2, "charge_efficiency", "95", "at most 1"),
    ("storage", 2, "initial_mwh", "41", "above max_mwh"),
    ("hydro", 4, "downstream", "Lake", "from 'Lake' to 'Dam' to 'Weir' back to 'Lake'"),
    ("hydro", 4, "downstream", "Weir", "circle"),
    ("hydro", 3, "bus", "", "a bus is needed"),
    ("hydro", 3, "catchment", "MEUSE", "is spelt 'Meuse'"),
    ("hydro", 3, "initial_volume_hm3", "0.1", "below min_volume_hm3"),
    ("hydro", 3, "mw_per_m3s_empty", "3", "above mw_per_m3s_full"),
    ("hydro", 2, "initial_h", "1", "never on"),
    ("operation_rules", 3, "gamma", "0.9", "must end at 1"),
    ("operation_rules", 6, "volume_hm3", "2", "must not fall"),
    ("operation_rules", 7, "volume_hm3", "11", "outside the reservoir's limits"),
    ("volume_limits", 2, "max_volume_hm3", "0.1", "below the reservoir's"),
    ("volume_limits", 2, "time", "2027-02-28 11:00", "outside the horizon"),
    ("gas_contracts", 2, "units", "Peaker Mil", "did you mean 'Mill'?"),
    ("gas_contracts", 2, "units", "Peaker Peaker", "listed twice"),
    ("gas_contracts", 2, "window", "week", "not one of 'hour', 'day'"),
    ("pipes", 3, "pipe", "L1", "an outage could mean either"),
    ("maintenance", 2, "available_share", "50", "at most 1"),
    ("maintenance", 2, "start", "2028-02-28 10:30", "not the start of an hour"),
    ("maintenance", 2, "start", "2028-02-30 10:00", "not a date and time that exists"),
    ("profiles", 5, "gas", "-0.1", "as gas_loads.csv uses it"),
    ("profiles", 5, "price", "NaN", "not a number"),
    ("profiles", 5, "gas", "", "is blank"),
    ("profiles", 5, "time", "2028-02-28 24:00", "by its end"),
    ("scenarios/weights", 2, "scenario", "First-Stage", "cannot name a results folder"),
    ("scenarios/weights", 2, "scenario", "../up", "cannot name a results folder"),
    ("scenarios/weights", 2, "probability", "0", "above 0"),
    ("scenarios/outages", 2, "scenario", "colt", "did you mean 'cold'?"),
    ("scenarios/outages", 2, "component", "Wel", "did you mean 'Well'?"),
    ("scenarios/outages", 2, "start", "2028-02-28 23:00", "first stage"),
    ("scenarios/outages", 2, "start", "2029-02-28 23:00", "outside the horizon"),
    ("scenarios/profiles/cold", 3, "gas", "-1", "must not be negative"),
]


@pytest.mark.parametrize(("table", "row", "column", "value", "cause"), WRONG_CELLS)
def test_a_wrong_cell(files, table, row, column, value, cause):
    files.set(f"{table}.csv", row, column, value)
    fault = files.only_fault()
    assert fault.startswith(f"{table}.csv, row {row}, column {column}: ")
    assert cause in fault


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (
            "case.toml",
            "hours =",
            "huors =",
            "row 6: unknown key 'horizon.huors'; did you mean 'horizon.hours'?",
        ),
        ("case.toml", "[risk]", "[risk]\nseed = 1", "did you mean 'uncertainty.seed'?"),
        ("case.toml", "hours = 48", "", "column horizon.hours: this key is needed"),
        ("case.toml", "hours = 48", "hours = 9999999999", "row 6, column horizon.hours: must be at most"),
        ("case.toml", "period = 12", 'period = "year"', "'year' is not a whole number or 'month'"),
        ("case.toml", "period = 12", "period = month", "row 7: is not valid TOML"),
        pytest.param("case.toml", "= 48", "= 0x" + "f" * 9000, "is not valid TOML", id="endless number"),
        ("case.toml", "= 0.25", "= nan", "column risk.cvar_weight: nan is not a finite number"),
        (
            "case.toml",
            '"L 2"',
            '"L2"',
            "column security.lines: 'L2' is not in lines.csv; did you mean 'L 2'?",
        ),
        ("case.toml", "format = 1", "format = 2\nnovelty = 1", "reads format 1, not '2'"),
        ("case.toml", "[risk]", '[files]\nencoding = "zip"\n[risk]', "not a known code page"),
        (
            "case.toml",
            "hours = 48",
            "hours = 50",
            "2 hours from 2028-03-01 00:00 to 2028-03-01 01:00 are missing",
        ),
        (
            "thermal.csv",
            "max_mw",
            "max_wm",
            "row 1, column max_wm: unknown column 'max_wm'; did you mean 'max_mw'?",
        ),
        ("lines.csv", "mttr_h", "mtr_h", "did you mean 'mttr_h'?"),
        ("lines.csv", "emergency_limit_mw", "Limit (MW)", "there twice"),
        ("loads.csv", "peak_mw", "# peak_mw", "column peak_mw: this column is needed"),
        ("loads.csv", "60,power", "60,power,7", "row 3: '7' is in column 5, which has no name"),
        ("loads.csv", "Town", '"Town', "row 2: a quotation mark"),
        ("loads.csv", "load,", "Mine,NA,5,power\nload,", "row 1: looks like data"),
        ("fuel_curves.csv", "Mill,15,180\n", "", "thermal.csv, row 4, column unit: 'Mill' has no points"),
        ("compressors.csv", "1.1,2.45", "0.5,0.7", "gives at most 28 bar, below the limit at 'Hub'"),
        ("compressors.csv", "1.1,2.45", "3.5,4", "gives at least 70 bar, above the limit at 'Hub'"),
        ("profiles.csv", "2028-02-", "2024-02-", "is it for another year?"),
        ("profiles.csv", "time", "# time", "a column named 'time' is needed"),
        ("scenarios/weights.csv", "0.75", "0.7", "must sum to 1, but sum to 0.95"),
        (
            "scenarios/weights.csv",
            "cold,0.25",
            "cold,0.2\nMILD,0.05",
            "row 4, column scenario: 'MILD' differs only",
        ),
        ("scenarios/profiles/cold.csv", "power", "powre", "did you mean 'power'?"),
        (
            "scenarios/profiles/cold.csv",
            "gas\n",
            "gas\n2028-02-28T05:00,,9\n",
            "row 2, column gas: a scenario cannot",
        ),
        ("scenarios/profiles/cold.csv", "2028", "2024", "is it for another year?"),
    ],
)
def test_a_wrong_edit(files, name, old, new, message):
    files.replace(name, old, new)
    assert message in files.only_fault()


@pytest.mark.parametrize(
    ("old", "new", "hint"),
    [
        ("gas_nodes.csv", "gas_node.csv", "did you mean 'gas_nodes.csv'?"),
        ("gas_storage.csv", "gas_storage.csv.txt", "save it as gas_storage.csv"),
        ("gas_storage.csv", "gas_storage.xls", "save it as gas_storage.csv"),
        ("scenarios", "scenario", "did you mean 'scenarios'?"),
        ("scenarios/outages.csv", "scenarios/outage.csv", "did you mean 'outages.csv'?"),
        ("scenarios/profiles/cold.csv", "scenarios/profiles/colt.csv", "did you mean 'cold'?"),
    ],
)
def test_a_misnamed_file_is_not_passed_over(files, old, new, hint):
    (files.folder / old).rename(files.folder / new)
    fault = files.only_fault()
    assert fault.startswith(f"{new}: ")
    assert hint in fault


def test_every_fault_is_reported_at_once_at_its_row_in_the_file(files):
    files.replace("case.toml", "samples = 20", "samples = 0")
    files.set("thermal.csv", 2, "max_mw", "lots")
    files.set("thermal.csv", 2, "bus", "Namur")
    files.write("thermal.csv", "Units\n\n" + files.text("thermal.csv"))
    files.set("hydro.csv", 4, "downstream", "Dam")
    files.set("profiles.csv", 9, "wind", "calm")
    files.write("extra.csv", "a\n")

    assert [(fault.file, fault.row, fault.column) for fault in files.faults()] == [
        ("case.toml", 11, "uncertainty.samples"),
        ("extra.csv", None, None),
        ("hydro.csv", 4, "downstream"),
        ("profiles.csv", 9, "wind"),
        ("thermal.csv", 4, "max_mw"),
        ("thermal.csv", 4, "bus"),
    ]


def test_tables_are_checked_even_without_settings(files):
    files.remove("case.toml")
    files.set("loads.csv", 2, "peak_mw", "-1")
    assert [fault.file for fault in files.faults()] == ["case.toml", "loads.csv"]


def test_a_profile_without_the_leap_day(files):
    files.save("profiles.csv", files.rows("profiles.csv")[:25])
    assert "2028 is a leap year" in str(files.faults()[0])


@pytest.mark.parametrize("doubled", [False, True])
@pytest.mark.parametrize("hours", [48, 12], ids=["inside the horizon", "outside it"])
def test_wall_clock_stamps_at_a_clock_change(files, doubled, hours):
    files.remove("scenarios", "maintenance.csv", "volume_limits.csv")
    for name in ("case.toml", "profiles.csv"):
        files.write(name, files.text(name).replace("02-28", "03-25").replace("02-29", "03-26"))
    files.replace("case.toml", "hours = 48", f"hours = {hours}")
    rows = files.rows("profiles.csv")
    files.save("profiles.csv", rows[:27] + [rows[27]] * 2 * doubled + rows[28:])

    fault = files.only_fault()

    assert f"2028-03-26 02:00 is {'there twice' if doubled else 'missing'}" in fault
    assert "clocks changed" in fault


def test_a_flood_of_faults_is_cut_short(files):
    files.append("loads.csv", "\n".join(f"D{number},nowhere{number},1,power" for number in range(500)))
    *listed, last = files.faults()
    assert (len(listed), last.cause) == (MAX_FAULTS_PER_COLUMN, "more faults like these are not listed")


def test_a_huge_file_is_refused_unread(files):
    os.truncate(files.folder / "profiles.csv", MAX_FILE_BYTES + 1)
    assert "more than the limit" in files.only_fault()


@pytest.mark.parametrize(
    ("source", "cause"),
    [("six_buss", "did you mean 'six-bus'"), ("x" * 5000, "the bundled cases are"), (".", "is not a case")],
    ids=["misspelt", "too long", "empty"],
)
def test_no_case_there(source, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=cause):
        read_case(source)


JUNK = [b"", b",", b";", b'"', b"\n", b"\0", b"\xff", b"-", b"9" * 30, b"e999", b"#", b"Z", b"[", b"=", b"."]


@settings(max_examples=80)
@given(data=st.data())
def test_a_damaged_file_gives_faults_or_a_valid_case(tmp_path_factory, data):
    files = CaseFiles(tmp_path_factory.mktemp("damaged") / "case")
    for _ in range(3):
        path = files.folder / data.draw(st.sampled_from([*files.tables(), *["case.toml"] * 5]))
        content = path.read_bytes()
        at, cut = data.draw(st.integers(0, len(content))), data.draw(st.integers(0, 5))
        path.write_bytes(content[:at] + data.draw(st.sampled_from(JUNK)) + content[at + cut :])
    try:
        case = files.read()
    except InputError as error:
        assert all(str(fault).isprintable() for fault in error.faults)
    else:
        assert check_case(case) == []
