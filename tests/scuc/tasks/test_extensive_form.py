"""What the whole tree's MILP does where its relaxations promise too much."""

from dataclasses import replace

import pytest

from headrace.case.power import Bus, Line, LossTranche
from headrace.scuc.algebra.milp import Milp
from tests.support.in_process import solve_inline
from tests.support.one_unit import one_unit
from tests.support.random_cases import random_case
from tests.support.reference import solve_reference


def test_a_unit_that_is_paid_to_burn_fuel_cannot_hide_power_in_losses(tmp_path):
    case = one_unit([38.0] * 4, bus="A", fuel_price_per_mmbtu=-1.0)
    case = replace(
        case,
        buses=(*case.buses, Bus(bus="A")),
        lines=(Line(line="AB", from_bus="A", to_bus="B", reactance_pu=0.1, limit_mw=100.0),),
        losses=(
            LossTranche(branch="AB", up_to_mw=50.0, loss_share=0.1),
            LossTranche(branch="AB", up_to_mw=100.0, loss_share=0.3),
        ),
        shedding=(replace(case.shedding[0], price_per_mwh=1000.0),),
    )
    results = solve_inline(case, tmp_path, gap=1e-4)
    # A flow of 40 MW loses 4, half at each end. So the unit makes 42 MW, and earns 10 for each.
    assert results.expected_cost == pytest.approx(-4 * 420)
    assert results.lower_bound == pytest.approx(-4 * 420, rel=1e-4)


def test_scenarios_with_nothing_in_common_are_searched_apart_to_the_same_optimum(tmp_path, monkeypatch):
    case = random_case(5, ["storage"])
    case = replace(case, horizon=replace(case.horizon, first_stage_periods=0))
    sizes, solve = [], Milp.solve

    def counting(milp, **limits):
        sizes.extend([milp.integer.sum()] * ("nodes" not in limits))
        return solve(milp, **limits)

    monkeypatch.setattr(Milp, "solve", counting)
    results, reference = solve_inline(case, tmp_path, gap=1e-4), solve_reference(case, gap=1e-5)
    assert len(sizes) >= len(case.scenarios) > 1
    assert results.status == "gap_reached"
    assert results.lower_bound <= reference.optimum * (1 + 1e-6)
    assert results.expected_cost == pytest.approx(reference.optimum, rel=1e-4)


def test_commitments_that_suit_only_the_heads_envelope_are_made_again(tmp_path):
    case = random_case(153, ["battery_reserve", "contingent_storage", "grid", "head"])
    assert solve_inline(case, tmp_path, gap=0.02).status == "gap_reached"  # it would stall at 3.7%
