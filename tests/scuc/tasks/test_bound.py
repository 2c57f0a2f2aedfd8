"""One real week: each shortcut of the bound stays below the next, and all below a schedule."""

from dataclasses import replace

import numpy as np
import pytest

from headrace import read_case
from headrace.case.scenario import Scenario
from headrace.contracts.scuc import BoundTask, CommitTask
from headrace.contracts.stores import initial_state
from headrace.coordinator.problem.tree import Tree
from headrace.gas.checker import LocalGasChecker
from headrace.scuc.inputs.network import Network
from headrace.scuc.solver import ScucSolver
from headrace.scuc.tuning import AccelerationTuning, SimplexTuning, SolverTuning


def test_rough_full_and_integer_bounds_rise_towards_a_schedule():
    case = read_case("six-bus")
    case = replace(case, horizon=replace(case.horizon, period=96))
    tree = Tree(case, [Scenario(name="forecast", probability=1.0)])
    node, price, solver = tree.nodes[10], np.array([45_000.0]), ScucSolver(case, LocalGasChecker())
    common = {"stretches": (tree.stretch(node),), "coupling": "rule", "end_prices": price}
    task = BoundTask(**common, start_prices=price, max_inflow_m3s=tree.max_inflow_m3s(node))
    rough, full = solver.solve(replace(task, gap=0.5)), solver.solve(task)
    integer = solver.solve(replace(task, piece_hours=24, gap=1e-3))

    start = replace(initial_state(case), stores=np.array([6.0]))
    aims = {"end_targets": start.stores, "end_floors": 0 * price, "later_prices": price}
    found = solver.solve(CommitTask(**common, **aims, start=start, gap=0.01)).committed
    value = found.cost + price @ (start.stores - found.end.stores)
    assert (rough.rough, full.rough) == (True, False)
    assert 0.98 * value < rough.bound < full.bound <= integer.bound <= value

    hasty = SolverTuning(
        simplex=SimplexTuning(batch_work=50_000), acceleration=AccelerationTuning(batch_gain=1e4)
    )
    stopped = ScucSolver(case, LocalGasChecker(), hasty).solve(replace(task, gap=1e-6))
    assert stopped.rough and rough.bound <= stopped.bound < full.bound
    assert case.hydro[0].min_volume_hm3 <= stopped.end_stores[0] <= case.hydro[0].max_volume_hm3


def test_outage_factors_match_the_flows_without_the_line():
    case = read_case("ieee118")
    network = Network(replace(case, security=replace(case.security, n_minus_1=True)), 1e8)
    everything = np.ones(len(case.lines), bool)
    whole = network.topology(everything)
    injection_mw = np.random.default_rng(1).normal(size=len(case.buses))
    controls = np.append(100 * (injection_mw - injection_mw.mean()), 7.0)
    flows_mw = whole.factors @ controls
    for lost in range(len(case.lines)):
        without = network.topology(np.arange(len(case.lines)) != lost)
        assert whole.guarded[lost] == (without.islands == 1)
        if whole.guarded[lost]:
            after_mw = flows_mw + whole.outage_factors[:, lost] * flows_mw[lost]
            assert after_mw == pytest.approx(without.factors @ controls, abs=1e-5)
