"""From zero prices, the dual methods climb to the value of the undecomposed LP."""

import asyncio
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.cold_start import ascend, open_problem
from headrace.case.power import FuelPoint
from headrace.coordinator.dual.bundle import Bundle
from headrace.coordinator.dual.subgradient import Subgradient
from tests.support.in_process import InlinePool
from tests.support.random_cases import random_case
from tests.support.reference import solve_reference


@pytest.fixture(scope="module")
def convex_case():
    """With nothing to commit, only water ties the periods together and there is no duality gap."""
    case = random_case(7, ["hydro"])
    free = {
        "min_mw": 0.0,
        "min_up_h": 1,
        "min_down_h": 1,
        "startup_cost": 0.0,
        "initial_h": 5,
        "initial_mw": 0.0,
    }
    thermal = tuple(
        replace(u, **free, ramp_up_mw_h=u.max_mw, ramp_down_mw_h=u.max_mw, shutdown_cost=0.0)
        for u in case.thermal
    )
    return replace(
        case,
        thermal=thermal,
        fuel_curves=tuple(
            FuelPoint(unit=unit.unit, output_mw=mw, fuel_mmbtu_h=(8 + 3 * rank) * mw)
            for rank, unit in enumerate(thermal)
            for mw in (0.0, unit.max_mw)
        ),
        hydro=tuple(
            replace(
                p,
                **free,
                min_discharge_m3s=0.0,
                ramp_mw_h=p.max_mw,
                delay_h=0,
                terminal_volume_hm3=p.min_volume_hm3,
            )
            for p in case.hydro
        ),
    )


def climb(case, method, iterations):
    async def run():
        with open_problem(case, len(case.scenarios), InlinePool(case)) as problem:
            return np.array(
                [
                    (a.value(latest), a.violation_hm3)
                    async for a, latest in ascend(problem, method, iterations)
                ]
            )

    return asyncio.run(run()).T


def test_the_bundle_method_closes_the_gap_and_the_violation(convex_case):
    optimum = solve_reference(convex_case).optimum
    values, violations_hm3 = climb(convex_case, Bundle, 15)
    assert values[0] < 0.99 * optimum
    assert values.max() == pytest.approx(optimum, rel=1e-3)
    assert values.max() <= optimum * (1 + 1e-6)
    assert violations_hm3[-1] < 0.1 * violations_hm3[0]


def test_the_subgradient_method_climbs(convex_case):
    values, _ = climb(convex_case, Subgradient, 6)
    assert values[0] < values.max() <= solve_reference(convex_case).optimum * (1 + 1e-6)
