"""The model admits any schedule that passes the audit, and puts the same cost on it."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

from headrace.gas.checker import LocalGasChecker
from headrace.scuc.acceleration.pieces import full_milp
from headrace.scuc.algebra.linear import Linear
from headrace.scuc.formulation.context import Solution
from headrace.scuc.tasks.cache import SolverCache
from headrace.scuc.tasks.extensive_form import state_tree
from tests.support.random_cases import random_case
from tests.support.reference import solve_reference
from tests.support.reference.paper import whole_task, with_settings
from tests.support.soak import truth_of
from tests.support.soak.design import each_feature_once
from tests.support.solved import audited

NEAR = 1e-7, 1e-6, 1e-5  # the first that HiGHS finds feasible, since the model gains from any slack


def misled(case, seed):
    """The same limits at other prices, so that its optimum is a poor schedule of the case itself."""
    rng = np.random.default_rng(seed)
    thermal = [
        replace(unit, fuel_price_per_mmbtu=unit.fuel_price_per_mmbtu * 4 ** rng.uniform(-1, 1.5))
        for unit in case.thermal
    ]
    cheap = ["surplus_per_mwh", "reserve_shortfall_per_mwh", "gas_curtailment_per_mmbtu"]
    cheap += ["terminal_shortfall_per_hm3", "storage_shortfall_per_mwh", "release_violation_per_hm3"]
    penalties = {name: getattr(case.penalties, name) * 10 ** rng.uniform(-4, 0) for name in cheap}
    return with_settings(replace(case, thermal=tuple(thermal)), "penalties", **penalties)


def expressions_of(model):
    """The series of a schedule that are plain values of an expression, found by watching them being read."""
    program, read, value = model.program, [], Linear.value

    def watched(expression, x):
        read.append((value(expression, x), expression))
        return read[-1][0]

    nothing = Solution(np.zeros(len(program.cost)), np.zeros(program.row_count), model.hours.weight)
    with patch.object(Linear, "value", watched):
        series = [
            item for family in model.context.families.values() for item in family.series(nothing).items()
        ]
    return {name: expression for name, values in series for seen, expression in read if seen is values}


def cost_in_the_model(case, schedules, waivers):
    costs = (cost_within(slack, case, schedules, waivers) for slack in NEAR)
    return next(cost for cost in costs if cost is not None)


def cost_within(slack, case, schedules, waivers):
    task = whole_task(case, waivers=waivers)
    model = state_tree(SolverCache(case, LocalGasChecker()), task, "envelope")
    lp = model.open_lp(None, sifted=False)
    assert model.solve(lp, ask_gas=True) and model.strengthen(lp)  # no cut may exclude the schedule either
    model.grid.split_by_bus(np.ones(len(model.hours), bool))
    units = model.context.system
    held = expressions_of(model) | {
        "thermal_on": model.on[:, units.thermal],
        "hydro_on": model.on[:, units.hydro],
    }
    decided = {"thermal_on": units.needs_status[units.thermal], "hydro_on": units.needs_status[units.hydro]}
    assert {"thermal_output_mw", "bus_shed_mw"} < set(held)
    for name, expression in held.items():
        values = np.vstack(
            [
                getattr(part, name)[stretch.start_hour - part.start_hour :][: stretch.hours]
                for stretch in task.stretches
                for part in [schedules[stretch.scenario]]
            ]
        )
        near = slack * (1e-3 if name.endswith("hm3") else 1.0)
        # A unit whose status decides nothing is simply on, which gives the same dispatch at the same cost.
        where = decided.get(name, True)
        model.program.require(f"held {name}", expression - values, -near, near, where=where)
    x, _ = full_milp(model).solve()
    return None if x is None else model.program.objective(x)


@pytest.mark.parametrize(("seed", "features"), each_feature_once(), ids=str)
def test_the_cost_of_a_good_and_of_a_poor_schedule(seed, features, tmp_path):
    # The cap on shed hours and the weight on risk are no part of a schedule's cost.
    case = random_case(seed + 50, set(features) - {"lole_cap", "risk"})
    truth = truth_of(case)
    for solution in truth.reference, solve_reference(misled(case, seed), waivers=truth.waivers, gap=0.05):
        solution = replace(solution, bound=-1e12)
        results = audited(case, tmp_path, solution, waivers=truth.waivers)
        assert cost_in_the_model(case, solution.schedules, truth.waivers) == pytest.approx(
            results.expected_cost, rel=1e-6, abs=0.05
        )
