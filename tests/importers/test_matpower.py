from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from headrace.case.checks import check_case
from headrace.case.fingerprint import fingerprint
from headrace.errors import InputError
from headrace.importers.common import weekly_horizon
from headrace.importers.matpower.convert import import_matpower
from headrace.importers.matpower.file import read_matpower
from tests.support.needs import shared_data
from tests.support.reference import solve_reference

FIVE_BUS = Path(__file__).with_name("five_bus.m")
HOUR = weekly_horizon(None, 1)


def edited(folder, *changes, encoding="utf-8"):
    text = FIVE_BUS.read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (path := folder / FIVE_BUS.name).write_bytes(text.encode(encoding))
    return path


def test_the_awkward_parts_of_the_format():
    imported = import_matpower(FIVE_BUS, HOUR)
    case, notes = imported.case, "\n".join(imported.notes)
    assert check_case(case) == []
    assert [bus.bus for bus in case.buses] == ["1", "2", "3", "7"]
    assert {load.load: load.peak_mw for load in case.loads} == {"D2": 120, "shunt2": 4, "D7": 140}
    assert [(unit.bus, unit.capacity_mw, unit.curtailable) for unit in case.renewables] == [("3", 15, False)]
    assert [unit.unit for unit in case.thermal] == ["Liège", "it's 100%", "007"]
    assert [line.reactance_pu for line in case.lines] == pytest.approx([0.1, 0.16 * 0.93, 0.08 * 1.05, 0.12])
    assert [line.limit_mw for line in case.lines] == [90, None, 60, 100]
    assert (case.lines[0].emergency_limit_mw, case.lines[1].shift_min_deg) == (110, -3)
    piecewise = [(p.output_mw, p.fuel_mmbtu_h) for p in case.fuel_curves if p.unit == "it's 100%"]
    assert piecewise == [(10, 250), (60, 1250), (120, 3050), (150, 3950)]
    for left_out in ("joins them: 9", "spare, cut off", "L5, L6"):
        assert left_out in notes


def test_the_rts_gmlc_case_costs_what_matpower_reports():
    case = import_matpower(shared_data("rts-gmlc/RTS_GMLC.m"), HOUR).case
    assert solve_reference(case).optimum == pytest.approx(225_806.07, abs=0.05)


def test_a_dispatchable_load_is_served_only_while_it_is_worth_the_cost(tmp_path):
    def total_output(worth_per_mwh):
        path = edited(
            tmp_path,
            ("1\t100\t0\t500\t0;", "1\t100\t1\t0\t-10;"),
            ("2\t0\t0\t2\t1\t0\t0\t0\t0\t0;\n\t2", f"2\t0\t0\t2\t{worth_per_mwh}\t0\t0\t0\t0\t0;\n\t2"),
        )
        case = import_matpower(path, HOUR, segments=4).case
        assert check_case(case) == []
        return solve_reference(case).schedules["first-stage"].thermal_output_mw[0, :3].sum()

    assert total_output(1000) - total_output(1) == pytest.approx(10)


def test_an_angle_limit_becomes_a_flow_limit(tmp_path):
    case = import_matpower(edited(tmp_path, ("110\t0\t0\t1\t-360\t360", "110\t0\t0\t1\t-2\t2")), HOUR).case
    assert case.lines[0].limit_mw == pytest.approx(50 * np.radians(2) / 0.05)


def test_commit_frees_the_units():
    assert all(unit.must_run for unit in import_matpower(FIVE_BUS, HOUR).case.thermal)
    assert not any(unit.must_run for unit in import_matpower(FIVE_BUS, HOUR, commit=True).case.thermal)


@pytest.mark.parametrize(
    ("changes", "encoding"),
    [
        ([("\n", "\r\n")], "cp1252"),
        ([("\t", "  ")], "utf-16"),
        ([("mpc.", "grid."), ("% ", "# ")], "utf-8-sig"),
        ([("mpc.version = '2';", ""), ("mpc.", "")], "utf-8"),
    ],
    ids=["windows", "spaces", "octave", "version 1"],
)
def test_other_spellings_give_the_same_case(changes, encoding, tmp_path):
    other = import_matpower(edited(tmp_path, *changes, encoding=encoding), HOUR)
    assert fingerprint(other.case) == fingerprint(import_matpower(FIVE_BUS, HOUR).case)


def test_comments_may_be_in_any_code_page(tmp_path):
    path = edited(tmp_path, ("isolated", "孤立节点"), ("Liège", "G"), encoding="gbk")
    assert import_matpower(path, HOUR).case.lines == import_matpower(FIVE_BUS, HOUR).case.lines


def test_a_mat_file_gives_the_same_case(tmp_path):
    text = read_matpower(FIVE_BUS)
    fields = {name: np.array([row.values for row in rows]) for name, rows in text.matrices.items()}
    savemat(
        path := tmp_path / "five_bus.mat", {"mpc": fields | {"gen_name": np.array(text.gen_names, object)}}
    )
    assert fingerprint(import_matpower(path, HOUR).case) == fingerprint(import_matpower(FIVE_BUS, HOUR).case)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            ("mpc.gen_name", "mpc.bus(:, [3, 4]) = mpc.bus(:, [3, 4]) / 1e3;\nx"),
            "row 46: MATLAB code changes bus",
        ),
        (("120\t30", "12O\t30"), "row 13, column 3: '12O' in bus is not a number"),
        (("120\t30", "120"), "row 13: in bus, this row has 12 values"),
        (("120\t30", "NaN\t30"), "row 13, column PD"),
        (("3\t7\t0.01", "3\t8\t0.01"), "row 33, column T_BUS: in branch, there is no bus 8"),
        (("300\t20", "10\t20"), "row 22, column PMAX"),
        (("3\t0\t50\t60", "4\t0\t50\t60"), "row 40, column NCOST"),
        (("\t2\t100\t0\t2\t12\t80\t0\t0\t0\t0;\n", ""), "gencost has 4 rows for 5 generators"),
        (("0.9;\n];", "0.9;"), "row 11: the brackets of mpc.bus do not close"),
        (("mpc.branch", "mpc.lines"), "does not set mpc.branch"),
    ],
)
def test_a_fault_is_located(change, message, tmp_path):
    with pytest.raises(InputError, match=message):
        import_matpower(edited(tmp_path, change), HOUR)


@pytest.mark.parametrize(
    ("limits", "expected"), [("-20 50", (50, 20)), ("0 50", (50, 0)), ("-50 50", (50, None))]
)
def test_a_dc_line_has_its_own_limit_each_way(tmp_path, limits, expected):
    row = f"mpc.dcline = [1 2 1 0 0 0 0 1 1 {limits} 0 0 0 0 0 0];\nmpc.gencost = "
    (link,) = import_matpower(edited(tmp_path, ("mpc.gencost = ", row)), HOUR).case.dc_links
    assert (link.limit_mw, link.reverse_limit_mw) == expected
