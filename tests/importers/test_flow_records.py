"""Flow records as agencies publish them."""

import shutil

import numpy as np
import pandas as pd
import pytest

from headrace.case.reader import read_case
from headrace.cli.main import main
from headrace.errors import InputError
from headrace.importers.common import Notes
from headrace.importers.inflows.history import read_history
from tests.support.case_files import DATA

FIELD = DATA / "field"
CFS = 0.3048**3
DAYS = pd.date_range("2021-01-01", "2021-02-28").strftime("%Y-%m-%d")


@pytest.mark.parametrize(
    ("name", "options", "river_m3s"),
    [
        ("in-cfs", [], 1000 * CFS),
        ("in-m3-per-day", [], 50),
        ("missing-flag", [], 55),
        ("quality-column", [], 50),
        ("monthly", [], 50),
        ("footer", [], 50),
        ("footer", ["--missing", "40", "-1"], 55),
        ("blank-header", [], 50),
        ("blank-header", ["--unit", "cfs"], 50 * CFS),
    ],
)
def test_a_field_record_gives_its_flow(name, options, river_m3s, tmp_path):
    study = shutil.copytree(FIELD / "inflow-study", tmp_path / "study")
    assert main(["import", "inflows", str(FIELD / f"inflows-{name}/history.csv"), str(study), *options]) == 0
    np.testing.assert_allclose(read_case(study).profiles["river"], river_m3s, atol=1e-5)


@pytest.fixture
def read(tmp_path):
    """The daily flows of Lake in the first year, and the notes."""

    def read(lines, **options):
        (path := tmp_path / "flows.csv").write_text("\n".join(lines), encoding="utf-8")
        history = read_history(path, notes := Notes(), names=["Lake"], **options)
        return history.flow_m3s[0, :, history.sites.index("Lake")], "\n".join(notes.lines())

    return read


def daily(header, row="{},100"):
    return [header, *map(row.format, DAYS)]


UNITS = {
    **dict.fromkeys(("m³/s", "cumecs", "m3 s-1", "m^3/sec", "m3s"), 1),
    **dict.fromkeys(("cfs", "ft3/s", "ft³/s", "cubic feet per second", "cusecs"), CFS),
    **dict.fromkeys(("ML/day", "ML_d", "1000 m3/day"), 1000 / 86_400),
    **dict.fromkeys(("acre-feet/day", "ac-ft/d", "acre_feet"), 1233.48184 / 86_400),
    "kcfs": 1000 * CFS,
    "l/s": 0.001,
    "m3_per_day": 1 / 86_400,
    "m3/h": 1 / 3600,
    "Mm3/week": 1e6 / 604_800,
    "hm3/month": 1e6 / 31 / 86_400,
    "MGD": 0.0438126364,
}


@pytest.mark.parametrize("unit", UNITS)
def test_a_unit_is_heeded_wherever_it_stands(read, unit):
    for lines in (
        daily(f"date,Lake ({unit})"),
        daily(f"date,Lake_{unit}"),
        daily(f"date,site,Mean flow in {unit}", "{},Lake,100"),
        daily("date,site,value,unit", f"{{}},Lake,100,{unit}"),
        daily(f"date,Lake\n,{unit}"),
        daily(f"Daily flows ({unit})\n,Lake"),
    ):
        assert read(lines)[0][0] == pytest.approx(100 * UNITS[unit]), lines[0]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (daily("date,Lake (buckets)"), "'buckets' is not a known unit"),
        (daily("date,Lake (mm/day)"), "not a known unit of flow"),
        (daily("date,Lake_GWh"), "not a known unit of flow"),
        (daily("date,site,flow_bpd", "{},Lake,100"), "'bpd' is not a known unit"),
        (daily("In cfs or m3/s\ndate,Lake"), "mention both"),
        (daily("date,site,a,b", "{},Lake,1,2") + daily("", "{},Pond,1,2"), "could be the flow"),
        (daily("date,Lake,Lake (cfs)", "{},1,2"), "name the same site"),
        ([*daily("date,Lake"), "2021-03-01,1O0"], "row 61, column Lake"),
        ([*daily("date,Lake"), "2021-03-x1,100"], "row 61, column date"),
    ],
    ids=range(9),
)
def test_what_is_unclear_is_refused(read, lines, cause):
    with pytest.raises(InputError, match=cause):
        read(lines)


def test_an_assumed_unit_is_noted_and_an_option_cannot_contradict_the_file(read):
    assert "taken to be in m3/s" in read(daily("date,Lake"))[1]
    with pytest.raises(InputError, match="is in cfs, but --unit says l/s"):
        read(daily("date,Lake (cfs)"), unit="l/s")


@pytest.mark.parametrize(
    "flag", ["-9999", "-99", "-888", "-1", "-999.9", "-32768", "-1e30", "99999", "NaN", "Ice", "---", "#N/A"]
)
def test_a_flag_is_a_gap(read, flag):
    flows, notes = read([*daily("date,Lake"), f"2021-03-01,{flag}"])
    assert np.isnan(flows[59])
    assert "taken as gaps" in notes


def test_net_losses_and_dry_days_are_kept(read):
    cells = ["-1", "-2.5", "-0.4", "Dry", "7 E", "-777"]
    flows, _ = read([*daily("date,Lake"), *(f"2021-03-0{day},{cell}" for day, cell in enumerate(cells, 1))])
    np.testing.assert_array_equal(flows[59:65], [-1, -2.5, -0.4, 0, 7, np.nan])
    assert read([*daily("date,Lake"), "2021-03-01,-1"], missing=[])[0][59] == -1


@pytest.mark.parametrize(
    "lines",
    [
        daily("date,Lake,Quality code,level (m)", "{},100,130,2.5"),
        daily("agency_cd,site_no,datetime,Lake,Lake_cd", "USGS,0123,{},100,A:e"),
        daily("Station ID,Station name,Date,Discharge,Stage,Symbol", "7,Lake,{},100,2.5,B"),
        daily("when,name,flow", "{},Lake,100"),
        [*daily("date,Lake"), "Mean,100", "", "Source: the river board, 2021, page 4"],
        daily("Flows into a lake of 500 hm3 whose record flood was 9000 cfs\ndate,Lake"),
        daily("date,Lake\ntime,m3/s"),
    ],
    ids=range(7),
)
def test_other_columns_and_rows_are_passed_over(read, lines):
    np.testing.assert_array_equal(read(lines)[0][:59], 100)


def test_a_usgs_download(tmp_path):
    header = "#\nagency_cd\tsite_no\tdatetime\t7_00060_00003\t7_00060_00003_cd\n5s\t15s\t20d\t14n\t10s"
    (path := tmp_path / "flows.txt").write_text("\n".join(daily(header, "USGS\t0123\t{}\t100\tA")))
    history = read_history(path, Notes())
    assert (history.sites, history.flow_m3s[0, 0, 0]) == (("0123",), pytest.approx(100 * CFS))


MONTHS = pd.date_range("2021-01-01", periods=24, freq="MS")
NAMES = list(MONTHS[:12].strftime("%b"))


@pytest.mark.parametrize(
    "lines",
    [
        *(
            [f"{header},Lake", *(f"{month:{form}},{at}" for at, month in enumerate(MONTHS))]
            for header, form in (
                ("month", "%Y-%m"),
                ("date", "%b %Y"),
                ("date", "%d/%m/%Y"),
                ("date", "%m/%d/%Y"),
                ("date", "%Y-%m-28"),
                ("Year,Month", "%Y,%m"),
                ("Year,Month", "%Y,%B"),
            )
        ),
        [f"site,Year,{','.join(NAMES)},Annual", f"Lake,2021,{','.join(map(str, range(12)))},5.5"],
    ],
    ids=range(8),
)
def test_a_month_covers_its_days(read, lines):
    np.testing.assert_array_equal(read(lines)[0], pd.date_range("2021-01-01", "2021-12-31").month - 1)


def test_a_water_year_is_that_of_its_last_month(read):
    lines = [f"site,Water year,{','.join(NAMES[9:] + NAMES[:9])}", f"Lake,2021,{','.join('123456789123')}"]
    np.testing.assert_array_equal(read(lines)[0][[0, 273, 364]], [np.nan, 1, 3])


def test_monthly_volumes_use_each_month_s_length(read):
    flows, _ = read(["month,Lake (hm3)", "2024-01,2.6784", "2024-02,2.5056"])
    np.testing.assert_allclose(flows[:59], 1)
