"""A period with a free start may open with all the water that a history could leave, and little more."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.contracts.scuc import BoundTask
from headrace.coordinator.problem.tree import Tree
from headrace.gas.checker import LocalGasChecker
from headrace.scuc.tasks.bound import priced_model
from headrace.scuc.tasks.cache import SolverCache
from tests.support.random_cases import random_case
from tests.support.reference import scenarios_of


def cascade(seed):
    case, rng = random_case(seed, ["hydro", "run_of_river", "no_plant"]), np.random.default_rng(seed)
    plants = [
        replace(plant, delay_h=int(rng.integers(1, 3)) * bool(plant.downstream)) for plant in case.hydro
    ]
    return replace(case, hydro=tuple(plants))


def most_by_any_history(tree, node, worth):
    """The earlier hours' releases are the unknowns; every reservoir starts full."""
    plants, hours, stores = tree.case.hydro, tree.hours(node).start, tree.stores
    river = stores.river
    feeds = river.enters[river.turbines]
    so_far = np.tril(np.ones((hours, hours)))
    gained = -np.kron(np.eye(len(plants)), so_far)
    for source, target in np.argwhere(feeds):
        rows, columns = (slice(index * hours, (index + 1) * hours) for index in (target, source))
        gained[rows, columns] += np.tril(so_far, -river.delays_h[source])
    inflow = tree.inflows_m3s(node)[:hours].cumsum(axis=0).T.ravel()
    span = np.repeat(stores.span[stores.reservoirs], hours) / HM3_PER_M3S_HOUR
    # Water counts for the next reservoir as soon as it is let go.
    per_release = np.repeat(feeds @ worth - worth, hours)
    best = linprog(-per_release, np.vstack([gained, -gained]), np.append(-inflow, inflow + span))
    full_hm3 = worth @ [plant.max_volume_hm3 for plant in plants]
    return full_hm3 + HM3_PER_M3S_HOUR * (worth @ inflow[hours - 1 :: hours] - best.fun)


def most_at_a_free_start(tree, node, worth):
    task = BoundTask(
        stretches=(tree.stretch(node),),
        coupling="reservoir",
        start_prices=-1e9 * worth,
        end_prices=0 * worth,
        max_inflow_m3s=tree.max_inflow_m3s(node),
    )
    model = priced_model(SolverCache(tree.case, LocalGasChecker()), task, water_trades=False)[0]
    lp = model.open_lp(None)
    assert model.solve(lp)
    return worth @ model.carried.value(lp.x)[0]


@pytest.mark.parametrize("seed", range(12))
def test_a_free_start_admits_every_history_and_only_inflow_beyond_full(seed):
    case = cascade(seed)
    tree, rng = Tree(case, scenarios_of(case)), np.random.default_rng(seed)
    node, count = tree.nodes[-1], len(case.hydro)
    for worth in (*tree.stores.river.above.T, rng.random(count)):
        assert most_at_a_free_start(tree, node, worth) >= most_by_any_history(tree, node, worth) - 1e-6

    flowing_hm3 = HM3_PER_M3S_HOUR * tree.max_inflow_m3s(node) @ tree.stores.river.above
    limit_hm3 = (
        sum(plant.max_volume_hm3 for plant in case.hydro) + flowing_hm3 @ tree.stores.river.delays_h[:count]
    )
    assert most_at_a_free_start(tree, node, np.ones(count)) <= limit_hm3 + 1e-6
