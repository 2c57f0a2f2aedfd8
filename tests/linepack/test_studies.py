"""Studies with linepack, against arithmetic and against an independent nonlinear solve."""

from dataclasses import replace

import pytest

from headrace import advance
from headrace.case.checks import check_case
from headrace.case.scenario import Outage, Scenario
from headrace.case.schedule import SERIES, Schedule
from headrace.coordinator.tuning import Tuning
from headrace.errors import InfeasibleError
from headrace.results.audit import check_schedule
from headrace.results.replay import Replay
from headrace.scuc.tuning import LinepackTuning, PolicyTuning, SolverTuning
from tests.support.in_process import solve_inline
from tests.support.policies import train_inline
from tests.support.reference import solve_reference
from tests.support.reference.packed_pipe import packed_pipe
from tests.support.reference.transient import least_cost, peaking_case

pytestmark = pytest.mark.usefixtures("no_report")

# The hour before the peak can fill the pipe, to 5,000 MMBtu. At 30 bar it holds 4,000, and half of the 1,000
# that it gives up comes out at the city: 450 MW in all.
PEAK = [0, 500, 0, 0]
COST = 450 * 10 + 50 * 100
AS_IF_LARGE = SolverTuning(linepack=LinepackTuning(stated_corridor_hours=0))
BY_PERIOD = Tuning(extensive_form=False, rounds=1)


def column(results, table, name):
    return results.schedule(table)[name].to_numpy()


def test_a_pipe_that_holds_nothing_is_in_a_steady_state(tmp_path):
    results = solve_inline(packed_pipe(PEAK, linepack_mmbtu_per_bar=0.0), tmp_path, gap=1e-4)
    assert results.expected_cost == pytest.approx(400 * 10 + 100 * 100, rel=1e-3)


@pytest.mark.parametrize("tuning", [None, AS_IF_LARGE], ids=["stated", "left out at first"])
def test_packed_gas_meets_some_of_the_peak(tmp_path, tuning):
    case = packed_pipe([0, 0, 0, 500, 0, 0, 0], initial_linepack_mmbtu=5000.0, terminal_linepack_mmbtu=4500.0)
    results = solve_inline(case, tmp_path, solver_tuning=tuning, gap=1e-4)
    assert results.expected_cost == pytest.approx(COST, rel=2e-3)
    assert 0.99 * COST < results.lower_bound <= COST + 0.01
    assert column(results, "gas_links", "linepack_mmbtu")[2:4] == pytest.approx([5000, 4000], abs=2)
    assert column(results, "gas_links", "flow_mmbtu_h")[3] == pytest.approx(4000, abs=2)
    # An MMBtu more at the peak sheds 0.1 MWh, at 100 less the 10 of fuel that it saves.
    assert column(results, "gas_nodes", "price_per_mmbtu").reshape(-1, 2)[3, 1] == pytest.approx(9, rel=1e-3)


def test_a_free_start_must_be_made_good_by_the_end(tmp_path):
    """The well alone limits these hours, so nothing can be gained from the pipe."""
    results = solve_inline(packed_pipe([300] * 3, well_mmbtu_h=2000.0), tmp_path, gap=1e-4)
    assert results.expected_cost == pytest.approx(3 * (200 * 10 + 100 * 100), rel=1e-5)
    assert results.lower_bound == pytest.approx(results.expected_cost, rel=1e-4)


@pytest.fixture(scope="module")
def two_periods():
    """The well gives 2,000 MMBtu/h. What the first period does not burn is worth 9 in the second."""
    return packed_pipe([100, 100, 100, 300, 300, 300], 3, 2000.0, initial_linepack_mmbtu=4500.0)


def test_gas_is_carried_from_one_period_to_the_next_and_into_advance(two_periods, tmp_path):
    optimum = solve_reference(two_periods).optimum
    results = solve_inline(two_periods, tmp_path, tuning=BY_PERIOD, gap=1e-3)
    held = column(results, "gas_links", "linepack_mmbtu")
    assert held[2] > 4900
    assert results.expected_cost == pytest.approx(optimum, rel=2e-3)
    assert 0.95 * optimum < results.lower_bound <= optimum
    (pipe,) = advance(two_periods, results, two_periods.horizon.time_of(3)).pipes
    assert (pipe.initial_linepack_mmbtu, pipe.terminal_linepack_mmbtu) == pytest.approx((held[2], 4500))


def test_advance_keeps_what_a_free_start_made_due(tmp_path):
    case = packed_pipe([100, 450, 100, 100], 2)
    results = solve_inline(case, tmp_path, tuning=BY_PERIOD, solver_tuning=AS_IF_LARGE)
    links = results.schedule("gas_links")
    start = links.linepack_mmbtu.iloc[0] - links.packing_mmbtu_h.iloc[0]
    assert advance(case, results, case.horizon.time_of(3)).pipes[0].terminal_linepack_mmbtu == pytest.approx(
        start
    )


@pytest.mark.parametrize(("start", "hourly_asset_hours"), [(4500.0, 500), (None, 0)], ids=["hours", "blocks"])
def test_a_policy_counts_on_the_gas_in_the_pipes(two_periods, tmp_path, start, hourly_asset_hours):
    case = replace(two_periods, pipes=(replace(two_periods.pipes[0], initial_linepack_mmbtu=start),))
    case = case.with_futures((Scenario(name="only", probability=1.0),))
    tuning = SolverTuning(policy=PolicyTuning(hourly_asset_hours=hourly_asset_hours))
    bound, optimum = train_inline(case, tmp_path, tuning, gap=1e-3).lower_bound, solve_reference(case).optimum
    # A free start is not carried to the end, so the bound may have one filling of the pipe for nothing.
    assert 0.9 * optimum - 9 * 1000 * (start is None) < bound <= optimum + 0.01


def test_an_end_that_cannot_be_reached_is_waived_and_listed(tmp_path):
    case = packed_pipe(
        [0, 0], well_mmbtu_h=3000.0, initial_linepack_mmbtu=4990.0, terminal_linepack_mmbtu=4990.0
    )
    case = replace(
        case,
        gas_nodes=(replace(case.gas_nodes[0], min_pressure_bar=30.0), case.gas_nodes[1]),
        pipes=(replace(case.pipes[0], initial_linepack_mmbtu=4500.0),),
        maintenance=(Outage(component="well", start=case.horizon.start, hours=2),),
    )
    waived = solve_inline(case, tmp_path).summary["waivers"]
    assert waived["linepack"]["expected_amount"] == pytest.approx(490)


def test_a_start_that_no_first_hour_can_follow_names_the_node(tmp_path):
    case = packed_pipe([0, 0], well_mmbtu_h=100.0, initial_linepack_mmbtu=4000.0)
    with pytest.raises(InfeasibleError, match=r"2027-01-01T00:00.*MMBtu/h more is given at field"):
        solve_inline(case, tmp_path)


@pytest.mark.parametrize(("seed", "period"), [(3, 6), (4, 3), (5, 2)])
def test_random_meshes_agree_with_a_nonlinear_solver(tmp_path, seed, period):
    case = peaking_case(seed, period=period)
    optimum = least_cost(case, starts=2)
    whole = period == case.horizon.hours
    results = solve_inline(case, tmp_path, tuning=Tuning() if whole else BY_PERIOD, gap=0.02)
    assert results.lower_bound <= optimum * (1 + 1e-6)
    assert results.expected_cost == pytest.approx(optimum, rel=1e-3 if whole else 0.02)


def test_a_schedule_that_skips_the_planes_is_as_good(tmp_path):
    case = peaking_case(8)
    tuning = SolverTuning(linepack=LinepackTuning(stated_corridor_hours=0, many_loops=0))
    results = solve_inline(case, tmp_path, tuning=BY_PERIOD, solver_tuning=tuning)
    assert results.expected_cost == pytest.approx(least_cost(case), rel=2e-3)


@pytest.fixture(scope="module")
def good():
    case = packed_pipe([100, 450, 100, 100])
    return case, *solve_reference(case).schedules.values()


def violations(case, schedule, **changes):
    series = {name: getattr(schedule, name).copy() for name in SERIES}
    for name, (hour, more) in changes.items():
        series[name][hour, -1] += more
    replay = Replay(case, Scenario(name="only", probability=1.0), Schedule(start_hour=0, **series))
    check_schedule(replay)
    return " ".join(f"{each.check}: {each.cause}" for each in replay.violations)


def test_the_audit_finds_gas_that_comes_from_nowhere(good):
    case, schedule = good
    assert not violations(case, schedule)
    assert "from what its pressures hold" in violations(case, schedule, gas_link_linepack_mmbtu=(2, 0.2))
    assert "from the change in what" in violations(case, schedule, gas_link_packing_mmbtu_h=(2, 0.2))
    assert "gas balance" in violations(case, schedule, gas_node_pressure_bar=(2, -0.005))
    assert "bar outside its limits" in violations(case, schedule, gas_link_packing_mmbtu_h=(0, 2000))
    start = float(schedule.gas_link_linepack_mmbtu[0, 0] - schedule.gas_link_packing_mmbtu_h[0, 0])
    end = float(schedule.gas_link_linepack_mmbtu[-1, 0])

    def with_ends(first, last):
        pipe = replace(case.pipes[0], initial_linepack_mmbtu=first, terminal_linepack_mmbtu=last)
        return violations(replace(case, pipes=(pipe,)), schedule)

    assert not with_ends(start, end)
    assert "gas balance" in with_ends(start + 1, end)
    assert "too little" in with_ends(start, end + 0.2)


@pytest.mark.parametrize(
    ("pipe", "column_", "cause"),
    [
        ({"initial_linepack_mmbtu": 3000.0}, "initial_linepack_mmbtu", "must be from 4000 to 5000"),
        ({"terminal_linepack_mmbtu": 4500.0}, "terminal_linepack_mmbtu", "needs initial_linepack_mmbtu"),
        (
            {"initial_linepack_mmbtu": 4e3, "terminal_linepack_mmbtu": 6e3},
            "terminal_linepack_mmbtu",
            "above 5000",
        ),
        (
            {"linepack_mmbtu_per_bar": 0.0, "initial_linepack_mmbtu": 1.0},
            "initial_linepack_mmbtu",
            "holds nothing",
        ),
        ({"linepack_mmbtu_per_bar": -1.0}, "linepack_mmbtu_per_bar", "-1"),
    ],
)
def test_holdings_that_cannot_be_are_refused(pipe, column_, cause):
    (fault,) = check_case(packed_pipe(PEAK, **pipe))
    assert (fault.file, fault.column) == ("pipes.csv", column_)
    assert cause in fault.cause.replace(",", "")
