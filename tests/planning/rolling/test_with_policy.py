"""A policy's cost-to-go as a short case's terminal value."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from headrace import InputError, Results, advance, train_policy, with_policy
from headrace.case.checks import check_case
from headrace.case.gas import GasContract
from headrace.case.writer import write_case
from headrace.contracts.stores import Stores, terminal_cuts
from headrace.planning.rolling.window import between
from tests.support.in_process import solve_inline
from tests.support.pond import pond

MWH = 0.0036


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """Three periods, of which each later one is as likely as not to lack 16 MWh. The pond holds 40."""
    mild, peak = pond().scenarios
    case = replace(
        pond(),
        horizon=replace(pond().horizon, hours=12, discount_rate=1.0),
        profiles={"power": np.ones(12)},
        hydro=(replace(pond().hydro[0], terminal_volume_hm3=2 * MWH, min_up_h=1, min_down_h=1),),
        gas_contracts=(
            GasContract(
                contract="K",
                units=("G1",),
                window="horizon",
                take_or_pay_mmbtu=5e3,
                shortfall_price_per_mmbtu=0.5,
            ),
        ),
        scenarios=(mild, replace(peak, profiles={"power": np.repeat([1, 1.08, 1.08], 4)})),
    )
    return case, train_policy(case, tmp_path_factory.mktemp("policy"), gap=1e-4, workers=1)


def cost_to_go(costs, prices, stores):
    levels = np.tile(stores.initial, (41, 1))
    levels[:, 0] = np.arange(41) * MWH
    values = (costs - levels @ prices.T).max(axis=1)
    return values - values[-1]


@pytest.mark.parametrize(
    ("hours", "weights"), [(2, (1, 0)), (4, (1, 0)), (5, (0.75, 0.25)), (8, (0, 1)), (11, (0, 1))]
)
def test_an_end_gets_the_boundaries_on_either_side(trained, hours, weights):
    case, policy = trained
    short, stores = with_policy(case, policy, hours=hours), Stores(case)
    assert check_case(short) == []
    assert (short.hydro[0].terminal_volume_hm3, short.gas_contracts[0].take_or_pay_mmbtu) == (0, 0)
    wanted = np.dot(weights, [cost_to_go(*policy.cuts_from(case, hour), stores) for hour in (4, 8)])
    found = cost_to_go(*terminal_cuts(short, stores), stores) * short.horizon.discounts[-1]
    assert wanted[0] > 1000
    assert found == pytest.approx(wanted, rel=1e-6, abs=1e-6)


def test_at_the_policys_end_the_case_keeps_its_own_targets(trained):
    assert with_policy(*trained) is trained[0]


def test_a_first_period_keeps_what_the_peaks_need_and_the_next_goes_on_from_it(trained, command, tmp_path):
    case, policy = trained
    write_case(between(replace(case, scenarios=()), 0, 4), tmp_path / "week")
    flags = "--policy", policy.folder
    solved = command(
        "solve", tmp_path / "week", "--out", tmp_path / "out", "--gap", 1e-6, "--workers", 1, *flags
    )
    assert solved.returncode == 0
    assert Results(tmp_path / "out").schedule("hydro")["output_mw"].sum() == pytest.approx(
        40 - 32 - 2, abs=0.01
    )
    assert command("audit", tmp_path / "week", tmp_path / "out", *flags).returncode == 0

    rest = advance(case, tmp_path / "out", case.horizon.time_of(4))
    assert rest.gas_contracts[0].initial_mmbtu == pytest.approx(10 * (200 - 6), abs=0.1)
    second = solve_inline(
        with_policy(replace(rest, scenarios=()), policy, hours=4), tmp_path / "next", gap=1e-6
    )
    assert second.schedule("hydro")["output_mw"].sum() == pytest.approx(16, abs=0.01)


def test_another_system_or_time_is_refused(trained):
    case, policy = trained
    later = replace(case.horizon, start=case.horizon.start + timedelta(hours=1))
    with pytest.raises(InputError, match="within the policy's horizon"):
        with_policy(replace(case, horizon=later), policy)
    with pytest.raises(InputError, match="max_mw of 'H1'"):
        with_policy(replace(case, hydro=(replace(case.hydro[0], max_mw=13.0),)), policy)
    with pytest.raises(InputError, match="from 1 to 12"):
        with_policy(case, policy, hours=13)
