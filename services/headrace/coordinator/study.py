"""Runs one study, from its case to its audited results folder."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from headrace.case.model import Case
from headrace.case.schedule import Schedule, join_schedules
from headrace.contracts.scenarios import ScenarioSource
from headrace.contracts.scuc import ScucPool
from headrace.contracts.study import FIRST_STAGE, Iteration, Plan, Progress, StudyOptions
from headrace.coordinator.lole_cap import meet_cap
from headrace.coordinator.planner import Planner
from headrace.coordinator.problem.boundary_prices import BoundaryPrices
from headrace.coordinator.problem.decision import Decisions
from headrace.coordinator.problem.first_stage import state_after, waives_a_limit
from headrace.coordinator.problem.options import with_defaults
from headrace.coordinator.problem.problem import Problem
from headrace.coordinator.problem.standing import check_bound
from headrace.coordinator.problem.store_values import (
    commitments_are_free,
    horizon_prices,
    store_values,
    with_hourly_fuel_values,
)
from headrace.coordinator.problem.tree import Tree
from headrace.coordinator.runtime.folder import Folder, study_identity
from headrace.coordinator.runtime.journal import Journal
from headrace.coordinator.runtime.stopping import finishing_on_interrupt, run_until_cancelled
from headrace.coordinator.runtime.task_runner import TaskRunner
from headrace.coordinator.tuning import DEFAULT_TUNING, Tuning
from headrace.errors import InfeasibleError
from headrace.heartbeat import heartbeat
from headrace.results.writer import write_results

_WAIVERS = (
    "No schedule was found within every hard limit, so the study was planned again with minimum up times, "
    "must-run, ramps down, well minimums, rule curves and fuel caps allowed to give way as a last resort."
)
_INTERRUPTED = (
    "The study was interrupted, and this is its best schedule so far. Run it again to carry on improving it."
)


def run_study(
    case: Case,
    options: StudyOptions,
    out: Path,
    *,
    scenarios: ScenarioSource,
    pool: ScucPool,
    on_progress: Callable[[Progress], None],
    cancel: threading.Event,
    first_stage: Schedule | None = None,
    tuning: Tuning = DEFAULT_TUNING,
    slots: Callable[[], int] = lambda: 1,
) -> None:
    """Called again with the same input and folder, it resumes. `first_stage` holds that decision as given."""
    options = with_defaults(case, options, first_stage)
    assert options.coupling and options.scenarios and options.seed is not None
    folder = Folder(Path(out))
    with (
        heartbeat(on_progress, Progress(phase="scenarios"), tuning.heartbeat_s) as report,
        folder.claim(study_identity(case, options, first_stage)),
    ):
        if folder.has_reached(options.gap):
            return
        runner = TaskRunner(
            pool, Journal(folder.journal), options.time_limit_s, report, tuning, options.solver
        )
        with finishing_on_interrupt(runner):
            runner.begin("scenarios")
            drawn = scenarios.generate(
                case, samples=case.uncertainty.samples, count=options.scenarios, seed=options.seed
            )
            problem = Problem(
                tree=Tree(case, drawn),
                runner=runner,
                coupling=options.coupling,
                tuning=tuning,
                slots=slots,
                held=None if first_stage is None else state_after(case, first_stage),
            )
            plan = run_until_cancelled(_plan_with_last_resort(problem, options, first_stage), cancel)
            runner.begin("audit")
            write_results(plan, folder.out)
            if folder.has_reached(options.gap):
                folder.drop_journal()


async def _plan_with_last_resort(
    problem: Problem, options: StudyOptions, first_stage: Schedule | None
) -> Plan:
    """Limits give way only in a study that finds no schedule with all of them hard."""
    if first_stage is None or not waives_a_limit(problem.tree.case, first_stage, problem.coupling):
        try:
            return await _plan(problem, options, first_stage)
        except InfeasibleError:
            problem.runner.start_again()
    problem = replace(problem, waivers=True, boundary_prices=BoundaryPrices(), notes=[_WAIVERS])
    return await _plan(problem, options, first_stage)


async def _plan(problem: Problem, options: StudyOptions, first_stage: Schedule | None) -> Plan:
    case, runner = problem.tree.case, problem.runner
    log: list[Iteration] = []
    planner = Planner(problem, options, log)
    standing = planner.standing

    await planner.run()
    neutral_bound = await planner.prover.bound_expected_cost()
    cap = None
    if case.reliability.max_lole_h is not None and first_stage is None:
        cap = await meet_cap(planner, options, case.reliability.max_lole_h, neutral_bound)
    prices, exact_duals = planner.end_prices(), commitments_are_free(problem, standing.decisions)
    await planner.dispatch_as_one()
    prices = with_hourly_fuel_values(
        problem,
        standing.decisions,
        planner.end_prices() if exact_duals else prices,
        planner.prover.ascent.best.branch_weights,
    )

    expected_cost = problem.expected(standing.decisions, "cost")
    expected_cost_bound = neutral_bound if case.risk.cvar_weight else standing.bound
    check_bound(expected_cost_bound, expected_cost)
    status = "stalled" if cap and not cap.met else standing.status
    if runner.interrupted and status != "gap_reached":
        status = "time_limit"
        problem.note(_INTERRUPTED)
    return Plan(
        case=case,
        scenarios=problem.tree.scenarios,
        coupling=problem.coupling,
        options=options,
        status=status,
        objective_bound=standing.bound,
        expected_cost_bound=expected_cost_bound,
        first_stage_held=first_stage is not None,
        load_schedule=partial(load_schedule, problem, standing.decisions, first_stage),
        store_values=tuple(store_values(problem.tree, prices)),
        iterations=tuple(log),
        lole_cap=cap,
        seconds=runner.elapsed_s,
        waivers=problem.waivers,
        solver_cost=expected_cost,
        notes=tuple(problem.notes),
        horizon_prices=horizon_prices(problem, standing.decisions, planner.prover.ascent.best.prices),
    )


def load_schedule(
    problem: Problem, decisions: Decisions, first_stage: Schedule | None, name: str
) -> Schedule | None:
    if name == FIRST_STAGE and first_stage is not None:
        return first_stage
    nodes = [node for node in problem.nodes if problem.tree.scenario(node).name == name]
    parts = [decisions[node.index].load(problem.runner.journal) for node in nodes]
    return join_schedules(parts) if parts else None
