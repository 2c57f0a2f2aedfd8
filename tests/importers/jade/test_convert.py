"""Each of JADE's rules, on a small invented valley."""

from datetime import datetime

import numpy as np
import pytest

from headrace.case.checks import check_case
from headrace.case.fingerprint import fingerprint
from headrace.case.reader import read_case
from headrace.errors import InputError
from headrace.importers.jade.convert import import_jade
from headrace.importers.jade.inflows import widened
from tests.importers.jade.valley import VALLEY, weekly, write_valley


@pytest.fixture
def valley(tmp_path):
    def read(options=None, **files):
        case = import_jade(write_valley(tmp_path / "valley", **files), **options or {}).case
        assert not check_case(case)
        return case

    return read


def by_week(case, values):
    return values[list(case.horizon.boundaries[:-1])].tolist()


def inflows(case):
    futures = {each.name: {**case.profiles, **each.profiles}["inflow_Tarn"] for each in case.scenarios}
    return {name: by_week(case, flow) for name, flow in futures.items()}


def test_peaks_fall_on_weekday_mornings_and_evenings(valley):
    case = valley()
    assert case.horizon.start == datetime(2030, 1, 8)  # a Tuesday
    days = 300 * case.profiles["load_N"][:168].reshape(7, 24).round(9)
    assert days[[0, 1, 2, 3, 6]][:, [8, 18]] == pytest.approx(300)
    assert days[:, :6] == pytest.approx(100)
    assert days[4:6, 10:16] == pytest.approx(100)
    assert np.unique(days.round(), return_counts=True)[1].tolist() == [127, 1, 40]


def test_the_first_week_is_known_and_the_rest_are_sample_years(valley):
    case = valley()
    assert inflows(case) == {"2028": [32, 13, 14], "2029": [32, 23, 24]}
    assert by_week(case, case.profiles["inflow_Tarn"]) == [32, 18, 19]
    assert (case.horizon.first_stage_hours, case.scenarios[0].probability) == (168, 0.5)


def test_a_sample_year_wraps_round_to_its_own_start(valley):
    options = {"first_week_known": False, "years": range(2029, 2030), "terminal_value": False}
    case = valley(options, run=("week,2", "week,52,the last"))
    assert inflows(case) == {"2029": [72, 21, 22]}
    assert (case.horizon.first_stage_hours, case.terminal_values) == (0, ())


def test_the_drought_adjustment_follows_from_arithmetic():
    flows = np.array([[1.0, 0, 0, 0], [3, 8, 8, 8]])[..., None]
    # Four weeks from the first sum to 1 and 27: 2 -+ 13 / 2 is cut at 0 and scaled back to a mean of 2.
    # From the second they sum to 3 and 25, and from the last to 19 and 9, running round to the start.
    assert widened(flows, 4)[..., 0] == pytest.approx(np.array([[0, 0, 2.5, 6.5], [4, 8, 5.5, 1.5]]))
    assert not widened(np.zeros((2, 4, 1)), 3).any()


def test_the_adjustment_spares_the_known_week_and_can_be_left_out(valley):
    run = VALLEY["run"] + "Inflow correlation length,4\n"
    # 2028 is 10 below the mean of all three years, so 40 / 2 below it when adjusted.
    assert inflows(valley(run=run))["2028"] == [32, 3, 4]
    assert inflows(valley({"raw_inflows": True}, run=run))["2028"] == [32, 13, 14]


def test_limits_are_priced_by_every_station_below_the_best_lake(valley):
    case = valley()
    assert case.reservoirs[0].mwh_per_hm3 == pytest.approx(1000)  # 2 + 0.5 + 1.1 MW for each m3/s
    assert {row.limit: (row.value, round(row.penalty_per_hm3)) for row in case.water_limits} == {
        "min_flow_Fork_to_Canal": (5, 500_000),
        "max_flow_Fork_to_Canal": (20, 50_000),
        "max_spill_Upper": (0, 50_000),
    }
    own = valley(hydro_arcs="ORIG,DEST,MIN_FLOW,MAX_FLOW,LB_PENALTY,UB_PENALTY\nfork,CANAL,5,20,7,default\n")
    assert [round(row.penalty_per_hm3) for row in own.water_limits[:2]] == [7000, 50_000]


def test_a_station_serves_from_its_first_week_to_its_last(valley):
    rows = "7,2030,3,2030,3\nOld,N,coal,10,50,0,0,0,2029,52"
    case = valley(
        thermal_stations=("7,0,0,0,0", rows),
        station_outages=weekly("YEAR,WEEK,STEAM\n", lambda _, w: 100 * w),
    )
    (unit,), (row,) = case.thermal, case.availability
    assert (row.from_time, row.until_time) == (datetime(2030, 1, 15), datetime(2030, 1, 22))
    assert by_week(case, case.profiles[row.profile]) == [0.5, 0.25, 0]
    fuel = unit.fuel_price_per_mmbtu * case.profiles[unit.fuel_price_profile][200]
    co2 = unit.co2_t_per_mmbtu * case.emissions.co2_price_per_t
    assert unit.variable_cost_per_mwh + unit.heat_rate_mmbtu_per_mwh * (fuel + co2) == pytest.approx(55)


def test_seasonal_levels_and_prices(valley):
    header = (
        "YEAR,WEEK,Tarn MAX_LEVEL,Tarn MIN_1_LEVEL,Tarn MIN_1_PENALTY,Tarn MIN_2_LEVEL,Tarn MIN_2_PENALTY\n"
    )
    case = valley(
        reservoir_limits=header + "2030,2,80,-5,10,-9,30\n2030,3,60,-5,0,-9,30\n2030,4,80,-5,10,na,na\n"
    )
    assert (case.reservoirs[0].min_volume_hm3, case.reservoirs[0].max_volume_hm3) == (-9, 80)
    assert [(row.time, row.max_volume_hm3) for row in case.volume_limits] == [(datetime(2030, 1, 21, 23), 60)]
    shallow, deep = case.contingent_storage
    assert (shallow.price_per_hm3, by_week(case, shallow.below_hm3 * case.profiles[shallow.profile])) == (
        10,
        [0, -5, 0],
    )
    assert (deep.price_per_hm3, deep.below_hm3, deep.profile) == (30, -5, None)
    floor = case.water_limits[0]
    assert by_week(case, floor.value * case.profiles[floor.profile]) == pytest.approx([-9, -9, -5])


def test_tranches_of_one_price_are_merged(valley):
    contracts = [(row.bus, row.share, row.price_per_mwh, row.share_profile) for row in valley().shedding]
    assert contracts == [("N", 0.5, 900, None), ("N", 0.5, 5000, None), ("S", 1, 5000, None)]


def test_the_newer_layout_picks_weeks_blocks_and_nodes(valley):
    case = valley(
        demand_response="SECTOR,TRANCHE,NODE,YEAR,WEEK,LOADBLOCK,MODE,TYPE,BOUND,PRICE\n"
        "mill,a,all;!S,all,1-3;!2,all,power,absolute,60,300\nall,b,all,ALL,all,all,power,proportional,1,5000\n",
        fixed_generation="STATION,NODE,YEAR,WEEK,LOADBLOCK,GENERATION\nWind,N,2029-2030,all,offpeak,20\n",
        generator_outages="YEAR,WEEK,LOADBLOCK,STATION,OUTAGE\nall,4,offpeak,wind,5\n",
        line_outages="YEAR,WEEK,LOADBLOCK,LINE,REDUCTION\nall,2;4,peak,N_TO_S,50\n",
    )

    def weekly_mwh(mw):
        return mw.reshape(3, 168).sum(axis=1)

    (mill,), (link,), (wind,) = (
        [c for c in case.shedding if c.price_per_mwh == 300],
        case.dc_links,
        case.renewables,
    )
    shed_mw = mill.share * case.profiles[mill.share_profile] * 300 * case.profiles["load_N"]
    assert (mill.bus, weekly_mwh(shed_mw)) == ("N", pytest.approx([0, 60 * 168, 0]))
    assert weekly_mwh(wind.capacity_mw * case.profiles[wind.profile]) == pytest.approx([2550, 2550, 1912.5])
    lost_mw = 200 - link.reverse_limit_mw * case.profiles[link.reverse_limit_profile]
    assert (link.limit_profile, weekly_mwh(lost_mw)) == (None, pytest.approx([2025, 0, 2025]))


def test_the_last_loss_tranche_limits_a_line_unless_losses_are_off(valley):
    lines = "FROM_NODE,TO_NODE,CAPACITY,LOSS_TRANCHE_1,LOSS_FRACTION_1\nS,N,200,150,0.04\nN,S,90,100,0\n"
    case = valley(transmission=lines)
    assert (case.dc_links[0].limit_mw, case.dc_links[0].reverse_limit_mw) == (150, 90)
    assert [case.loss_tranches("S_to_N", forward) for forward in (True, False)] == [((150, 0.04),), ()]
    case = valley(transmission=lines, run=VALLEY["run"] + 'Loss model,"none"\n')
    assert (case.dc_links[0].limit_mw, case.losses) == (200, ())


def test_a_folder_saved_by_a_spreadsheet_gives_the_same_case(valley, tmp_path):
    clean = valley()
    for name, text in VALLEY.items():
        saved = '"% Saved again; with ""care"""\n\n' + text.replace(",", ";").replace(".", ",")
        (tmp_path / f"valley/{name}.csv").write_text(saved, encoding="utf-16", newline="\r\n")
    assert fingerprint(import_jade(tmp_path / "valley").case) == fingerprint(clean)


@pytest.mark.parametrize(
    ("file", "change", "row", "column", "cause"),
    [
        ("demand", None, None, None, "is missing"),
        ("run", None, None, None, "--run"),
        ("run", ("weeks,3", "weeks,three"), 3, "Number of weeks", "not a number"),
        ("run", ("penalty,50\n", "penalty,50,5\n"), 7, "UB flow penalty", "one value"),
        ("run", ("Problem start week,2\n", ""), None, None, "Problem start week"),
        ("run", ("UB flow penalty,50", "Loss model,quadratic"), 7, "Loss model", "piecewise or none"),
        ("demand", ("S,2030,3,50,40\n", ""), None, None, "S in week 3 of 2030"),
        ("hours_per_block", ("2030,4,", "2030,3,"), 5, "WEEK", "already in row 4"),
        ("inflows", ("2029,3,23", "2029,3,"), 58, "Tarn", "number is needed"),
        ("inflows", ("2029,3,23\n", ""), None, None, "week 3 of 2029"),
        ("inflows", ("2030,2,32\n", ""), None, None, "--no-known-first-week"),
        ("hydro_arcs", ("Tarn,SEA", "Canal,Tarn"), 3, "DEST", "closes a loop"),
        ("hydro_arcs", ("Tarn,SEA", "Tarn,Bog"), 3, "DEST", "no outlet"),
        ("reservoirs", ("S,50\n", "S,50\nPond,S,1\n"), 3, "RESERVOIR", "no outlet"),
        ("hydro_stations", ("Fork,S,100", "Fork,W,100"), 2, "POWER_SYSTEM_NODE", "not a node"),
        ("hydro_stations", ("Right,", "LEFT,"), 4, "GENERATOR", "already in row 3"),
        ("thermal_stations", ("coal", "peat"), 2, "FUEL", "not a fuel"),
        ("thermal_stations", ("400", "-400"), 2, "CAPACITY", "negative"),
        ("reservoir_limits", ("Tarn MAX", "Tern MAX"), 1, None, "Tarn MAX_LEVEL"),
        ("terminal_water_value", ("80,20", "80,70"), 3, "VALUE", "not concave"),
        (
            "line_outages",
            "YEAR,WEEK,LOADBLOCK,LINE,REDUCTION\nall,9-3,all,S_to_N,5\n",
            2,
            "WEEK",
            "ends before",
        ),
        (
            "line_outages",
            "YEAR,WEEK,LOADBLOCK,LINE,REDUCTION\nall,3,noon,S_to_N,5\n",
            2,
            "LOADBLOCK",
            "block",
        ),
    ],
)
def test_a_fault_is_named_with_its_place(valley, file, change, row, column, cause):
    with pytest.raises(InputError) as refused:
        valley(**{file: change})
    (fault,) = refused.value.faults
    assert (fault.file, fault.row, fault.column) == (f"{file}.csv", row, column)
    assert cause in fault.cause


def test_the_command_passes_its_flags_on_and_can_be_repeated(command, tmp_path):
    source, folder = write_valley(tmp_path / "valley"), tmp_path / "case"
    flags = ["--years", "2028-2030", "--no-terminal-value", "--no-known-first-week"]
    assert "There is no station_outages.csv" in command("import", "jade", source, folder, *flags).stdout
    case = read_case(folder)
    assert (len(case.scenarios), case.terminal_values, case.horizon.first_stage_hours) == (3, (), 0)
    assert "all there already" in command("import", "jade", source, folder, *flags).stdout
    assert "both the case and the import" in command("import", "jade", source, folder).stderr


def test_it_joins_a_case_that_has_no_grid_yet(command, tmp_path):
    source, folder = write_valley(tmp_path / "valley"), tmp_path / "case"
    folder.mkdir()
    (folder / "case.toml").write_text(
        "format = 1\n[horizon]\nstart = 2001-01-01T00:00:00\nhours = 1\nperiod = 1\n"
    )
    (folder / "buses.csv").write_text("bus\nplaceholder\n")
    (folder / "profiles.csv").write_text("time,flat\n2001-01-01T00:00,1\n")
    done = command("import", "jade", source, folder)
    assert done.returncode == 0, done.stderr
    case = read_case(folder)
    assert (len(case.scenarios), case.emissions.co2_price_per_t, case.penalties.surplus_per_mwh) == (2, 20, 0)


def test_a_flow_record_feeds_any_node_by_its_name_or_its_plant_s(command, tmp_path):
    source, folder = write_valley(tmp_path / "valley"), tmp_path / "case"
    command("import", "jade", source, folder)
    flags = ["--map", "Tarn=Canal", "--map", "Tarn=Left", "--historical", "--replace-scenarios"]
    done = command("import", "inflows", source / "inflows.csv", folder, *flags)
    assert done.returncode == 0, done.stderr
    case = read_case(folder)
    assert [node.inflow_profile for node in case.reservoirs] == ["inflow_Tarn", "inflow_Fork", "inflow_Canal"]
    assert by_week(case, case.profiles["inflow_Canal"]) == [22, 23, 24]
