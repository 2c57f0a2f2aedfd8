"""Simulates a policy, from a case to its audited results folder."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from headrace.case.model import Case
from headrace.contracts.scenarios import ScenarioSource
from headrace.contracts.scuc import ScucPool
from headrace.contracts.study import Iteration, LoleCap, Plan, Progress, StudyOptions
from headrace.coordinator.dual.first_prices import first_prices
from headrace.coordinator.dual.lagrangian import allow_for_units, dual_value, evaluate
from headrace.coordinator.planner import Planner
from headrace.coordinator.policy.operation import Operation
from headrace.coordinator.primal.extensive_form import is_small
from headrace.coordinator.problem.boundary_prices import BoundaryPrices
from headrace.coordinator.problem.options import with_defaults
from headrace.coordinator.problem.problem import Problem
from headrace.coordinator.problem.store_values import store_values
from headrace.coordinator.problem.tree import Tree
from headrace.coordinator.runtime.folder import Folder
from headrace.coordinator.runtime.journal import Journal
from headrace.coordinator.runtime.purpose import Simulation
from headrace.coordinator.runtime.stopping import run_until_cancelled
from headrace.coordinator.runtime.task_runner import TaskRunner
from headrace.coordinator.study import load_schedule
from headrace.coordinator.tuning import DEFAULT_TUNING, Tuning
from headrace.errors import InfeasibleError
from headrace.heartbeat import heartbeat
from headrace.results.figures import relative_gap
from headrace.results.policy.reader import Policy
from headrace.results.writer import write_results

_WAIVERS = "Some period had no schedule within every hard limit, so from then on those limits could give way."


def run_simulation(
    case: Case,
    simulation: Simulation,
    options: StudyOptions,
    out: Path,
    *,
    scenarios: ScenarioSource,
    pool: ScucPool,
    on_progress: Callable[[Progress], None],
    cancel: threading.Event,
    tuning: Tuning = DEFAULT_TUNING,
) -> None:
    """Called again with the same input and folder, it resumes. The gap is for each period's schedule."""
    policy, folder = simulation.policy, Folder(Path(out))
    policy.check_fits(case)
    options = with_defaults(case, simulation.coupled(options), None)
    assert options.coupling and options.scenarios and options.seed is not None
    with (
        heartbeat(on_progress, Progress(phase="scenarios"), tuning.heartbeat_s) as report,
        folder.claim(simulation.identity(case, options)),
    ):
        if simulation.is_done(folder, options.gap):
            return
        runner = TaskRunner(
            pool, Journal(folder.journal), options.time_limit_s, report, tuning, options.solver
        )
        drawn = scenarios.generate(
            case, samples=case.uncertainty.samples, count=options.scenarios, seed=options.seed
        )
        problem = Problem(tree=Tree(case, drawn), runner=runner, coupling=options.coupling, tuning=tuning)
        plan = run_until_cancelled(_simulate(problem, policy, options), cancel)
        runner.begin("audit")
        write_results(plan, folder.out)
        folder.drop_journal()


async def _simulate(problem: Problem, policy: Policy, options: StudyOptions) -> Plan:
    tree, runner, operation = problem.tree, problem.runner, Operation(problem, policy, options.gap)
    runner.begin("schedule", len(tree.nodes))
    await operation.run()
    decisions, cost = operation.decisions, problem.expected(operation.decisions, "cost")
    problem = replace(problem, waivers=operation.waived, notes=[_WAIVERS] * operation.waived)
    runner.report(best_cost=cost)
    bound = await _bound_with_foresight(problem, options)
    runner.report(lower_bound=bound, best_cost=cost, gap=(gap := relative_gap(bound, cost)))
    cap = None
    if tree.case.reliability.max_lole_h is not None:  # a policy does not heed it
        lole_h, met = problem.expected(decisions, "shed_hours"), not problem.hours_over_cap(decisions)
        cap = LoleCap(met=met, uncapped_cost=cost, uncapped_lower_bound=bound, uncapped_lole_h=lole_h)
    step = Iteration(
        iteration=1,
        step="simulation",
        lower_bound=bound,
        best_cost=cost,
        gap=gap,
        coupling_violation_hm3=None,
        seconds=runner.elapsed_s,
    )
    return Plan(
        case=tree.case,
        scenarios=tree.scenarios,
        coupling=problem.coupling,
        options=options,
        status="simulated",
        objective_bound=bound,
        expected_cost_bound=bound,
        load_schedule=partial(load_schedule, problem, decisions, None),
        store_values=tuple(store_values(tree, {index: each.end_prices for index, each in decisions.items()})),
        iterations=(step,),
        lole_cap=cap,
        seconds=runner.elapsed_s,
        waivers=problem.waivers,
        solver_cost=cost,
        notes=tuple(problem.notes),
    )


async def _bound_with_foresight(problem: Problem, options: StudyOptions) -> float:
    """That of `solve` on the expected cost: in full for a small study, and from its first pass otherwise."""
    tree = problem.tree
    if is_small(problem):
        with suppress(InfeasibleError):  # its schedule is not needed
            planner = Planner(replace(problem, boundary_prices=BoundaryPrices()), options, [])
            await planner.run()
            return await planner.prover.bound_expected_cost()
    terminal = await first_prices(problem, options.gap, tree.probabilities)
    problem.fix_anchors(terminal)
    problem.runner.begin("bound", 2 * len(tree.nodes))
    gap = options.gap * problem.tuning.first_bound_gap_share / 2
    blocks = await evaluate(problem, terminal.prices, tree.probabilities, gap, in_blocks=True, needed=True)
    allow_for_units(problem, blocks)
    hourly = await evaluate(problem, terminal.prices, tree.probabilities, gap)
    return dual_value(problem, hourly, np.maximum(blocks.bounds, hourly.bounds))
