"""The advanced case is the rest of the same problem."""

from dataclasses import replace

import numpy as np
import pytest

from headrace import InputError, advance, read_case
from headrace.case.fingerprint import fingerprint
from headrace.case.scenario import Outage
from headrace.case.schedule import SERIES, Schedule, join_schedules
from headrace.case.settings import Uncertainty
from headrace.case.writer import write_case
from headrace.planning.rolling.window import between
from headrace.results.audit import check_schedule
from headrace.results.replay import Replay
from tests.support.in_process import solve_inline
from tests.support.pond import pond
from tests.support.random_cases import random_case
from tests.support.reference import solve_reference
from tests.support.solved import audited

MIXES = [
    ("must_run", "switching_limits", "startup_tiers", "maintenance", "unit_derates", "storage", "reserve"),
    ("river_graph", "earlier_flows", "pumps", "water_limits", "volume_limits", "terminal_cuts"),
    ("rules", "initial_release", "contingent_storage", "availability", "unequal_periods"),
    ("open_windows", "fuel_stocks", "terminal_cuts", "startup_tiers"),
    ("storage_losses", "slow_withdrawal", "dual_fuel", "contracts", "derates", "well_prices", "daily_wells"),
]


def replayed(case, scenario, schedule):
    replay = Replay(case, scenario, schedule)
    check_schedule(replay)
    assert not replay.violations
    return sum(replay.costs.values())


@pytest.mark.parametrize("seed", [2, 6])
@pytest.mark.parametrize("features", MIXES, ids="+".join)
def test_the_rest_of_the_best_schedule_is_the_best_of_the_advanced_case(tmp_path, seed, features):
    case = random_case(seed, features)
    case = replace(case, scenarios=(replace(case.scenarios[-1], probability=1.0),))
    reference = solve_reference(case, gap=1e-7)
    results, whole = (
        audited(case, tmp_path / "plan", reference),
        join_schedules([*reference.schedules.values()]),
    )
    hourly = replayed(case, case.scenarios[0], whole)
    for hour in range(1, case.horizon.hours):
        rest = advance(case, results, case.horizon.time_of(hour))
        assert [edge + hour for edge in rest.horizon.boundaries[1:]] == [
            edge for edge in case.horizon.boundaries if edge > hour
        ]
        tail = Schedule(start_hour=0, **{name: getattr(whole, name)[hour:] for name in SERIES})
        assert replayed(rest, rest.scenarios[0], tail) == pytest.approx(hourly[hour:], rel=1e-6, abs=0.05)
        if hour == case.horizon.boundaries[1] + seed % 3:
            assert solve_reference(rest, gap=1e-7).optimum == pytest.approx(hourly[hour:].sum(), rel=1e-5)
            write_case(rest, tmp_path / "next")
            assert fingerprint(read_case(tmp_path / "next")) == fingerprint(rest)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """The pond, in three periods, with an outage in each future."""
    case, folder = pond(), tmp_path_factory.mktemp("pond")
    horizon = replace(case.horizon, period=(4, 2, 2))
    scenarios = tuple(
        replace(
            each,
            outages=(Outage(component="H1", start=horizon.time_of(start), hours=3, available_share=0.9),),
        )
        for each, start in zip(case.scenarios, (5, 4), strict=True)
    )
    case = replace(case, horizon=horizon, scenarios=scenarios)
    write_case(case, folder / "case")
    audited(case, folder / "plan")
    return folder / "case", folder / "plan"


def spells(case, outages):
    return [(case.horizon.hour_of(each.start), each.hours) for each in outages]


def test_within_the_first_stage_the_future_is_as_it_was(planned):
    rest = advance(*planned, "2027-01-01 01:00")
    assert (rest.horizon.boundaries, rest.horizon.first_stage_hours) == ((0, 3, 5, 7), 3)
    assert rest.scenarios[1].profiles["power"].tolist() == [1] * 3 + [1.2] * 4
    assert [spells(rest, each.outages) for each in rest.scenarios] == [[(4, 3)], [(3, 3)]]


def test_at_the_fork_the_next_period_follows_the_forecast(planned):
    rest = advance(*planned, "2027-01-01 04:00")
    assert (rest.horizon.first_stage_hours, rest.maintenance) == (2, ())
    assert rest.scenarios[1].profiles["power"].tolist() == [1, 1, 1.2, 1.2]
    assert [spells(rest, each.outages) for each in rest.scenarios] == [[(2, 2)], [(2, 1)]]
    whole = advance(*planned, "2027-01-01 04:00", first_stage_periods=0)
    assert whole.scenarios[1].profiles["power"].tolist() == [1.2] * 4


def test_past_the_fork_the_period_under_way_follows_what_was_lived(planned):
    rest = advance(*planned, "2027-01-01 05:00", scenario="peak")
    assert rest.profiles["power"].tolist() == [1.2, 1, 1]
    assert spells(rest, rest.maintenance) == [(-1, 3)]
    assert [spells(rest, each.outages) for each in rest.scenarios] == [[(1, 2)], []]
    assert rest.hydro[0].initial_volume_hm3 == pytest.approx(30 * 0.0036)


def test_results_of_the_first_hours_advance_the_whole_case(tmp_path):
    case = pond()
    short = audited(between(replace(case, scenarios=()), 0, 2), tmp_path)
    left_hm3 = short.schedule("hydro")["volume_hm3"].iloc[-1]
    rest = advance(case, short, case.horizon.time_of(2))
    assert (rest.horizon.hours, rest.hydro[0].initial_volume_hm3) == (6, pytest.approx(left_hm3))
    with pytest.raises(InputError, match="after the results end, at 2027-01-01 02:00"):
        advance(case, short, case.horizon.time_of(3))


def test_results_of_another_case_are_refused(planned):
    other = replace(read_case(planned[0]), profiles={"power": np.full(8, 0.5)}, scenarios=())
    with pytest.raises(InputError, match="not results of this case"):
        advance(other, planned[1], "2027-01-01 02:00")


@pytest.mark.parametrize(
    "text",
    ["store,level\nH1,0.05\n", "\ufeffGauges\r\nStore;Level;Kind;Note\r\nH1;0,05;Reservoir;ok\r\n", None],
)
def test_a_measured_volume_replaces_the_planned_one(command, planned, tmp_path, text):
    (tmp_path / "levels.csv").write_text(text or "", encoding="utf-8")
    flags = ("--measured", tmp_path / "levels.csv") if text else ("--volume", "H1=0.05")
    outcome = command("advance", *planned, "--to", "2027-01-01T04:00", tmp_path / "next", *flags)
    assert (outcome.returncode, "4 hours in 2 periods" in outcome.stdout) == (0, True)
    assert read_case(tmp_path / "next").hydro[0].initial_volume_hm3 == 0.05


@pytest.mark.parametrize(
    ("flags", "text", "message"),
    [
        (("--to", "2027-01-01"), None, "must be within the horizon"),
        (("--to", "2027-01-01T08:00"), None, "must be within the horizon"),
        (("--to", "2027-01-01T02:30"), None, "not the start of an hour"),
        (("--to", "soon"), None, "not one clear time"),
        (("--to", "2027-01-01T05:00"), None, "say which of 'mild'"),
        (("--scenario", "peek"), None, "did you mean 'peak'"),
        (("--volume", "H1=2"), None, "must be from 0 to 0.144 hm3, but is 2"),
        (("--volume", "H1=nan"), None, "must be a finite number"),
        (("--volume", "H1"), None, "is not NAME=HM3"),
        (("--volume", "h1=0.1"), None, "did you mean 'H1'"),
        (("--volume", "H1=0.1", "--volume", "H1=0.1"), None, "given twice"),
        (("--volume", "H1=0.1"), "store,level\nH1,0.1\n", "given twice"),
        ((), "store,level\nH1,full\n", "row 2"),
        ((), "store,level\nH1,-1\n", "row 2"),
        ((), "store,level,kind\nH1,0.1,lake\n", "'lake' is not one of"),
        ((), "store\nH1\n", "this column is needed"),
        ((), "store,level\n", "has no levels"),
        (("--measured", "nowhere.csv"), None, "no such file"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(command, planned, tmp_path, flags, text, message):
    if text:
        (tmp_path / "levels.csv").write_text(text)
        flags = (*flags, "--measured", tmp_path / "levels.csv")
    outcome = command("advance", *planned, tmp_path / "next", "--to", "2027-01-01T04:00", *flags)
    assert (outcome.returncode, (tmp_path / "next").exists()) == (2, False)
    assert message in outcome.stderr


def test_a_sampled_scenario_can_be_the_one_that_was_lived(tmp_path):
    case = replace(pond(), scenarios=(), uncertainty=Uncertainty(samples=6, scenarios=2, load_sigma=0.05))
    case = replace(case, horizon=replace(case.horizon, period=(4, 2, 2)))
    results = solve_inline(case, tmp_path)
    name = results.scenarios["name"][0]
    rest = advance(case, results, case.horizon.time_of(5), scenario=name)
    served_mw = sum(results.schedule(table, name)["output_mw"][5] for table in ("thermal", "hydro"))
    assert served_mw != pytest.approx(50)
    assert (50 * rest.profiles["power"]).tolist() == pytest.approx([served_mw, 50, 50])
    assert (rest.scenarios, rest.samples_futures) == ((), True)
