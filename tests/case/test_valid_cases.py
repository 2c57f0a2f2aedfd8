"""Unusual but valid cases are read, and input that has no effect is pointed out."""

import pytest

from headrace.case.examples import EXAMPLES, write_example
from headrace.case.fingerprint import fingerprint
from headrace.case.reader import read_case
from headrace.errors import InputError
from tests.support.case_files import DATA

SETTINGS = "[horizon]\nstart = 2027-01-01\nhours = 1\nperiod = 'month'\n"
UNITS = "unit,bus,fuel_price_per_mmbtu,min_mw,max_mw,ramp_up_mw_h,ramp_down_mw_h,min_up_h,min_down_h"
ONE_BUS = {"case.toml": SETTINGS, "buses.csv": "bus\nB\n"}


def read(folder, tables):
    for name, text in tables.items():
        (folder / name).write_text(text)
    return read_case(folder)


def test_one_bus_and_nothing_else(tmp_path):
    case = read(tmp_path, ONE_BUS | {"lines.csv": "line,from_bus,to_bus,reactance_pu\n", "hydro.csv": ""})
    assert (case.name, case.horizon.periods, case.lines, case.profiles) == (tmp_path.name, 1, (), {})


def test_a_gas_network_alone(tmp_path, caplog):
    gas = {
        "gas_nodes.csv": "node,min_pressure_bar,max_pressure_bar\n1,0,70\n2,0,70\n",
        "compressors.csv": "compressor,from_node,to_node,min_ratio,max_ratio,max_flow_mmbtu_h\n"
        "1,1,2,0.5,1,9\n",
        "gas_supplies.csv": "supply,node,max_mmbtu_h\n1,1,9\n",
    }
    assert read(tmp_path, ONE_BUS | gas).gas_supplies[0].node == "1"
    assert not caplog.records


def test_a_thousand_units(tmp_path):
    names = [f"G{number}" for number in range(1000)]
    thermal = f"{UNITS},startup_cost,initial_h,initial_mw\n" + "".join(
        f"{n},B,1,0,9,0,0,0,0,0,1,0\n" for n in names
    )
    curves = "unit,output_mw,fuel_mmbtu_h\n" + "".join(f"{n},0,5\n{n},9,4\n" for n in names)
    assert len(read(tmp_path, ONE_BUS | {"thermal.csv": thermal, "fuel_curves.csv": curves}).thermal) == 1000


def test_harmless_neighbours_are_passed_over(files, caplog):
    for name in ("README.md", "notes.txt", ".DS_Store", "~$plan.xlsx", ".~lock.loads.csv#", "loads.csv.bak"):
        files.write(name, "x")
    for name in ("_old_loads.csv", "results/summary.json", "results/reservoirs.csv", "scenarios/Thumbs.db"):
        files.write(name, "x")
    assert files.reads_as_clean()
    assert files.reads_as_clean(files.folder / "case.toml")
    assert not caplog.records


def test_a_shortened_horizon_leaves_later_rows_out(files, caplog):
    files.replace("case.toml", "hours = 48", "hours = 33")
    case = files.read()
    assert (len(case.profiles["gas"]), case.volume_limits) == (33, ())
    assert [outage.component for outage in case.scenarios[1].outages] == ["L1"]
    assert "scenarios/outages.csv, row 3: rows outside the horizon are left out" in caplog.text


@pytest.mark.parametrize(
    ("name", "old", "new", "warning"),
    [
        ("case.toml", "n_minus_1 = true", "", "security.lines: has no effect"),
        ("case.toml", "cvar_weight = 0.25", "", "risk.cvar_level: has no effect"),
        ("case.toml", "ramp_limited_reserve = true", "", "shutdown_capacity_mw: has no effect"),
        ("thermal.csv", ",price,", ",,", "profiles.csv: nothing refers to 'price'"),
        ("thermal.csv", "City", "", "no unit draws on the gas network"),
        ("thermal.csv", ",70,", ",40,", "can never start"),
        ("hydro.csv", "0.2,0.2,0,25,0,", "0.1,0.1,0,25,3,", "can never run"),
        ("gas_contracts.csv", ",0.5", ",0", "take_or_pay_mmbtu: has no effect"),
        ("gas_contracts.csv", "15000", "", "contract: has no effect"),
        ("shedding.csv", ",1,", ",0.9,", "some load at '007' cannot be shed"),
        ("loads.csv", "Works", "#Works", "is data, not a comment"),
        ("lines.csv", "0.037,,,0,0,,", "0.037", "row 4: has fewer cells"),
    ],
)
def test_warnings(files, caplog, name, old, new, warning):
    files.replace(name, old, new)
    files.read()
    assert len(caplog.records) == 1
    assert warning in caplog.text


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_written_out_is_the_bundled_case(name, tmp_path, caplog):
    write_example(name, tmp_path)
    case = read_case(name)
    assert (case.name, fingerprint(case)) == (name, fingerprint(read_case(tmp_path)))
    assert bool(case.gas_storage) == (name in ("six-bus-storage", "two-lakes"))
    assert "Assumed" in (tmp_path / "README.md").read_text(encoding="utf-8")
    assert not caplog.records


def test_an_unknown_example(tmp_path):
    with pytest.raises(InputError, match="did you mean 'ieee118'"):
        write_example("ieee-18", tmp_path)


def test_only_a_case_hides_a_bundled_name(files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "six-bus").mkdir()
    assert read_case("six-bus").name == "six-bus"
    files.folder.rename(tmp_path / "ieee118")
    assert read_case("ieee118").name == "format one"


def test_tables_as_data_frames():
    case = read_case(DATA / "small-cascade")
    assert case.table("thermal").set_index("unit").max_mw.to_dict() == {
        u.unit: u.max_mw for u in case.thermal
    }
    assert case.table("profiles").loc["2026-12-19 01:00", "gas"] == case.profiles["gas"][25]
    assert case.table("scenarios/outages").iloc[0, :2].tolist() == ["wet", "L36"]
    assert case.table("storage").max_mwh.empty
    with pytest.raises(KeyError, match="did you mean 'thermal'"):
        case.table("termal")
