"""Sifting is a guess. Here it is a wild one, on tiny random cases, and must still give true answers."""

from dataclasses import replace

import numpy as np
import pytest

from headrace.contracts.scuc import BoundTask
from headrace.coordinator.problem.tree import Tree
from headrace.coordinator.tuning import Tuning
from headrace.gas.checker import LocalGasChecker
from headrace.scuc.acceleration import sifting
from headrace.scuc.acceleration.pieces import full_milp
from headrace.scuc.acceleration.self_schedule import Choice
from headrace.scuc.tasks.bound import priced_model
from headrace.scuc.tasks.cache import SolverCache
from headrace.scuc.tuning import AccelerationTuning, SimplexTuning, SolverTuning
from tests.support.brackets import assert_brackets
from tests.support.random_cases import random_case
from tests.support.reference import scenarios_of

ALWAYS = SolverTuning(acceleration=AccelerationTuning(sifting_least_units=1))
OF_UNITS = ["ramp_limited_reserve", "switching_limits", "startup_tiers", "fuel_prices", "maintenance", "grid"]


@pytest.fixture
def wild_guesses(monkeypatch):
    """Each unit is expected to be off throughout, on, or flat out."""
    rng = np.random.default_rng(7)

    def guess(context, *_):
        max_mw = context.system.fleet.max_mw[context.system.thermal]
        kind = np.tile(rng.integers(3, size=len(max_mw)), (len(context.hours), 1))
        return [Choice(kind > 0, max_mw * (kind == 2), 0 * kind, 0 * max_mw)]

    monkeypatch.setattr(sifting, "likely_choices", guess)


def last_period(case, seed, tuning=ALWAYS):
    tree, rng = Tree(case, scenarios_of(case)), np.random.default_rng(seed)
    node, prices = tree.nodes[-1], np.zeros(tree.stores.size)
    task = BoundTask(
        stretches=(tree.stretch(node),),
        coupling="reservoir",
        start_prices=prices,
        end_prices=prices,
        max_inflow_m3s=tree.max_inflow_m3s(node),
        start_on_prices=rng.uniform(0, 200, len(case.thermal)),
    )
    return priced_model(SolverCache(case, LocalGasChecker(), tuning), task, water_trades=False)[0]


def test_a_sifted_lp_proves_a_true_bound_and_ends_at_the_whole_lp(wild_guesses):
    misled = 0
    for seed in range(40):
        case = random_case(seed, OF_UNITS[seed % 3 :])
        whole, sifted = last_period(case, seed), last_period(case, seed)
        whole_lp, lp = whole.open_lp(None, sifted=False), sifted.open_lp(None)
        assert whole.solve(whole_lp)
        whole.grid.split_by_bus(np.ones(len(whole.hours), bool))
        while whole.separate(x := full_milp(whole).solve()[0]):
            pass
        optimum = whole.program.objective(x) + 1e-4

        assert lp.solve()
        assert sifted.proven(lp) <= optimum, seed
        misled += lp.objective > optimum
        assert sifted.solve(lp)
        # A fraction of a start is not worth chasing, so the two LPs may differ by that.
        assert whole_lp.objective * 0.999 <= sifted.proven(lp) <= optimum, seed
    assert misled >= 5  # or the guesses were too good to test anything


@pytest.mark.parametrize("seed", range(4))
def test_a_study_recovers_from_wild_guesses(seed, wild_guesses, tmp_path):
    case = random_case(seed, [*OF_UNITS[seed % 2 :], "hydro", "gas"])
    assert_brackets(case, tmp_path, 0.01, tuning=Tuning(extensive_form=False, rounds=0), solver_tuning=ALWAYS)


@pytest.mark.parametrize("seed", range(6))
def test_a_sifted_lp_that_is_stopped_after_any_pivot_still_proves_a_bound(seed, wild_guesses):
    case = random_case(seed, ["hydro", "head", "startup_tiers"])
    model = last_period(case, seed, replace(ALWAYS, simplex=SimplexTuning(batch_work=1)))
    lp = model.open_lp(None)
    assert model.approach(lp, 0.0)
    model.hydro.add_envelope()
    model.program.enforce_all()
    model.program.require("held back", model.hydro.output_mw, upper=0.8 * model.hydro.highest_mw)
    bounds = []
    while len(bounds) < 50 and lp.advance() and not lp.solved:
        bounds.append(model.proven(lp))
    milp = full_milp(model)
    optimum = milp.cost @ milp.solve(gap=0.0)[0] + milp.offset
    assert bounds and max(bounds) <= optimum + 1e-6 * abs(optimum)
