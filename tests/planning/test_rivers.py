"""`compare` and `evaluate` on cases with river graphs, values at the end, stocks and discounting."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import headrace.api
from headrace.case import power, water
from headrace.case.checks import check_case
from headrace.case.scenario import Availability, Scenario
from headrace.case.settings import Uncertainty
from headrace.case.writer import write_case
from headrace.planning.myopic import myopic_case, winter_case
from tests.planning.test_evaluate import inline_runner
from tests.support.in_process import solve_inline
from tests.support.pond import pond
from tests.support.random_cases import RIVER_FEATURES, random_case
from tests.support.solved import reference_runner

MWH = 0.0036  # in hm3, at 1 MW for each m3/s


def lake(**changes):
    """The pond's 40 MWh, held in a lake that feeds the plant through a canal and a junction."""
    parts = {
        "reservoirs": (
            water.Reservoir(reservoir="Lake", max_volume_hm3=40 * MWH, initial_volume_hm3=40 * MWH),
            water.Reservoir(reservoir="Intake"),
        ),
        "channels": (water.Channel(channel="Canal", from_node="Lake", to_node="Intake"),),
        "hydro": (
            water.HydroPlant(unit="H", bus="B1", reservoir="Intake", max_mw=14.0, mw_per_m3s_full=1.0),
        ),
    }
    return replace(pond(), **parts | changes)


def savings(comparison):
    by_kind = comparison.summary["saving_by_kind"]
    assert sum(by_kind.values()) == pytest.approx(comparison.summary["saving"])
    return {kind: saving for kind, saving in by_kind.items() if abs(saving) > 1e-3}


def test_a_lake_with_no_plant_of_its_own_is_spent_in_a_winter_of_listed_periods(tmp_path):
    case = lake(horizon=replace(pond().horizon, period=(1, 3, 4), first_stage_periods=2, discount_rate=1.0))
    comparison = headrace.compare(case, tmp_path, winter_periods=2, runner=reference_runner)
    first, second, last = case.horizon.discounts
    # Myopic: 14 MWh displace fuel in the first hour and 26 in the next three; the peak then sheds 40.
    fuel = 10 * (40 * last * 0.5 - 14 * first - 26 * second)
    assert savings(comparison) == pytest.approx({"shedding": 20_000 * last, "fuel": fuel})
    volumes = comparison.winter_volumes
    assert set(volumes["reservoir"]) == {"Lake"}
    np.testing.assert_allclose(volumes[["myopic", "stochastic"]] / MWH, [[26, 40], [0, 40]], atol=1e-5)


def test_the_winter_ignores_the_terminal_value_but_pays_for_contingent_storage(tmp_path):
    case = lake(
        scenarios=(Scenario(name="mild", probability=1.0),),
        terminal_values=(water.TerminalSegment(up_to=40.0, value_per_unit=25.0),),
        contingent_storage=(
            water.ContingentTier(reservoir="Lake", below_hm3=10 * MWH, price_per_hm3=15 / MWH),
        ),
    )
    comparison = headrace.compare(case, tmp_path, runner=reference_runner)
    assert comparison.winter_volumes["winter"].tolist() == pytest.approx([10 * MWH])
    assert savings(comparison) == pytest.approx({"terminal_water_value": 30 * 25, "fuel": -30 * 10})


def test_the_winter_may_empty_lakes_and_stocks_and_keeps_service_dates(tmp_path):
    full, junction = lake().reservoirs
    case = lake(
        reservoirs=(replace(full, terminal_volume_hm3=40 * MWH), junction),
        fuel_stocks=(
            power.FuelStock(
                stock="Pile", units=("G1",), max_mmbtu=2000.0, initial_mmbtu=2000.0, terminal_mmbtu=2000.0
            ),
        ),
        availability=(
            Availability(component="H", from_time=pond().horizon.time_of(2)),
            Availability(component="G1", until_time=pond().horizon.time_of(7)),
        ),
    )
    winter = headrace.compare(case, tmp_path, runner=reference_runner).winter
    assert winter.expected_cost == pytest.approx(10 * (200 - 2 * 14))


def test_a_lake_that_cannot_spill_keeps_a_wet_futures_extra_water(tmp_path):
    half_full = replace(lake().reservoirs[0], initial_volume_hm3=20 * MWH, inflow_profile="river")
    wet = Scenario(name="wet", probability=0.5, profiles={"river": np.array([0, 0, 6, 6, 0, 0, 0, 0.0])})
    case = lake(
        horizon=replace(pond().horizon, period=2),
        profiles={**pond().profiles, "river": np.zeros(8)},
        reservoirs=(half_full, lake().reservoirs[1]),
        channels=(replace(lake().channels[0], max_flow_m3s=4.0),),
        scenarios=(Scenario(name="dry", probability=0.5), wet),
    )
    comparison = headrace.compare(case, tmp_path, winter_periods=2, runner=reference_runner)
    held = headrace.read_case(tmp_path / "derived-cases/myopic").volume_limits
    assert [limit.max_volume_hm3 / MWH for limit in held] == pytest.approx([12, 4 + 12])
    free = myopic_case(replace(case, channels=lake().channels), comparison.winter.reservoirs, "reservoir")
    assert [limit.max_volume_hm3 / MWH for limit in free.volume_limits] == pytest.approx([12, 4])


def test_lakes_go_onto_their_rule_curves():
    lakes = [replace(lake().reservoirs[0], reservoir=name, catchment="Hills") for name in ("Lake", "Tarn")]
    case = lake(
        reservoirs=(*lakes, lake().reservoirs[1]),
        operation_rules=tuple(
            water.RulePoint(unit=row.reservoir, gamma=gamma, volume_hm3=gamma * row.max_volume_hm3)
            for row in lakes
            for gamma in (0.0, 1.0)
        ),
    )
    rows = pd.DataFrame({"reservoir": ["Lake", "Tarn"], "volume_hm3": [0.1, 0.02]})
    held = myopic_case(case, rows.assign(period=1, time=case.horizon.time_of(3)), "rule")
    assert [limit.max_volume_hm3 for limit in held.volume_limits] == pytest.approx([0.06, 0.06])


@pytest.mark.parametrize("seed", range(8))
def test_the_winter_of_any_river_system_is_a_valid_case(seed):
    case = random_case(seed, RIVER_FEATURES)
    winter = winter_case(case, 1)
    assert check_case(winter) == []
    assert (winter.horizon.boundaries, winter.terminal_values) == (case.horizon.boundaries[:2], ())
    assert all(node.terminal_volume_hm3 == node.min_volume_hm3 for node in winter.water_nodes)


def test_evaluate_carries_lakes_and_stocks_out_of_the_first_stage(tmp_path):
    case = lake(
        horizon=replace(pond().horizon, period=(4, 1, 3), discount_rate=1.0),
        uncertainty=Uncertainty(load_sigma=0.05, seed=4),
        fuel_stocks=(power.FuelStock(stock="Pile", units=("G1",), max_mmbtu=3e3, initial_mmbtu=3e3),),
        terminal_values=(water.TerminalSegment(reservoir="Lake", up_to=40 * MWH, value_per_unit=2e3 / MWH),),
    )
    plan = solve_inline(case, tmp_path / "plan", gap=1e-6)
    fresh = headrace.evaluate(case, plan, scenarios=4, gap=1e-6, runner=inline_runner).fresh
    # Water is worth more than shedding, so all of it stays, and the pile holds 300 MWh for the whole horizon.
    assert fresh.reservoirs["volume_hm3"].to_numpy() == pytest.approx(40 * MWH)
    futures = headrace.read_case(tmp_path / "plan-evaluation/derived-cases/fresh").scenarios
    assert fresh.scenarios["shed_mwh"].tolist() == pytest.approx(
        [50 * each.profiles["power"].sum() - 300 for each in futures], rel=1e-4
    )


def test_a_case_built_in_memory_is_warned_about(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(headrace.api, "local_runner", lambda *_: reference_runner)
    headrace.solve(lake(uncertainty=Uncertainty(load_sigma=0.1)), tmp_path)
    assert "nothing is sampled from load_sigma" in caplog.text


def test_a_case_that_was_read_is_warned_about_once(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(headrace.api, "local_runner", lambda *_: lambda *_: None)
    monkeypatch.setattr(headrace.api, "Results", str)
    write_case(lake(uncertainty=Uncertainty(load_sigma=0.1)), tmp_path / "case")
    headrace.solve(case := headrace.read_case(tmp_path / "case"), tmp_path / "out")
    assert caplog.text.count("nothing is sampled") == 1
    headrace.solve(replace(case, name="changed"), tmp_path / "out")
    assert caplog.text.count("nothing is sampled") == 2
