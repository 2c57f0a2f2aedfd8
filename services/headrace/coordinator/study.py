"""Runs one study, from its case to its audited results folder."""

import asyncio
import threading
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from headrace.case.model import Case
from headrace.case.schedule import Schedule, join_schedules
from headrace.contracts.scenarios import ScenarioSource
from headrace.contracts.scuc import ScucPool
from headrace.contracts.study import FIRST_STAGE, Iteration, Plan, Progress, StoreValue, StudyOptions
from headrace.coordinator.dual.lagrangian import dual_value, evaluate
from headrace.coordinator.dual.merit_order import merit_order_bound
from headrace.coordinator.lole_cap import meet_cap
from headrace.coordinator.planner import Planner
from headrace.coordinator.problem.first_stage import state_after
from headrace.coordinator.problem.problem import Problem
from headrace.coordinator.problem.tree import Tree
from headrace.coordinator.runtime.folder import Folder, study_identity
from headrace.coordinator.runtime.journal import Journal
from headrace.coordinator.runtime.task_runner import TaskRunner
from headrace.errors import CancelledError, Fault, InputError
from headrace.results.writer import write_results

_CANCEL_POLL_S = 0.1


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
) -> None:
    """Called again with the same input and folder, it resumes. `first_stage` holds that decision as given."""
    options = _with_defaults(case, options, first_stage)
    assert options.coupling and options.scenarios and options.seed is not None
    folder = Folder(Path(out))
    with folder.claim(study_identity(case, options, first_stage)):
        if folder.has_reached(options.gap):
            return
        runner = TaskRunner(pool, Journal(folder.journal), options.time_limit_s, on_progress)
        runner.begin("scenarios")
        drawn = scenarios.generate(
            case, samples=case.uncertainty.samples, count=options.scenarios, seed=options.seed
        )
        problem = Problem(tree=Tree(case, drawn), runner=runner, coupling=options.coupling)
        if first_stage is not None:
            problem = replace(problem, held=state_after(case, first_stage))
        plan = _run_until_cancelled(_plan(problem, options, first_stage), cancel)
        runner.begin("audit")
        write_results(plan, folder.out)
        if folder.has_reached(options.gap):
            folder.drop_journal()


def _with_defaults(case: Case, options: StudyOptions, first_stage: Schedule | None) -> StudyOptions:
    horizon = case.horizon
    checks = (
        ("gap", 0 <= options.gap < 1, "must be at least 0 and below 1"),
        ("time limit", options.time_limit_s is None or options.time_limit_s > 0, "must be above 0"),
        ("scenarios", options.scenarios is None or options.scenarios >= 1, "must be at least 1"),
        ("seed", options.seed is None or options.seed >= 0, "must not be negative"),
        ("coupling", options.coupling in (None, "rule", "reservoir"), "must be rule or reservoir"),
        ("coupling", options.coupling != "rule" or case.operation_rules, "rule needs an operation_rules.csv"),
        ("dual", options.dual in ("bundle", "subgradient"), "must be bundle or subgradient"),
        (
            "first stage",
            first_stage is None or 0 < first_stage.hours == horizon.first_stage_hours < horizon.hours,
            "must cover the case's first stage exactly, and leave a second",
        ),
    )
    if faults := [Fault(name, cause) for name, holds, cause in checks if not holds]:
        raise InputError(faults)
    return replace(
        options,
        scenarios=options.scenarios or len(case.scenarios) or case.uncertainty.scenarios,
        seed=case.uncertainty.seed if options.seed is None else options.seed,
        coupling=options.coupling or case.default_coupling,
    )


async def _plan(problem: Problem, options: StudyOptions, first_stage: Schedule | None) -> Plan:
    tree, case = problem.tree, problem.tree.case
    log: list[Iteration] = []
    planner = Planner(problem, options, log)
    await planner.run()
    expected_cost_bound = 0.0
    if case.risk.cvar_weight:
        neutral = await evaluate(problem, planner.ascent.best.prices, tree.probabilities, planner.first_gap)
        loose = merit_order_bound(tree) if first_stage is None else 0.0
        expected_cost_bound = max(loose, dual_value(problem, neutral, neutral.bounds))
    cap_h = case.reliability.max_lole_h if first_stage is None else None
    cap = None if cap_h is None else await meet_cap(planner, options, cap_h)
    chains = {FIRST_STAGE: tree.trunk} | {
        s.name: b for s, b in zip(tree.scenarios, tree.branches, strict=True)
    }

    def load_schedule(name: str) -> Schedule | None:
        if name == FIRST_STAGE and first_stage is not None:
            return first_stage
        parts = [planner.decisions[node.index].load(problem.runner.journal) for node in chains[name]]
        return join_schedules(parts) if parts else None

    return Plan(
        case=case,
        scenarios=tree.scenarios,
        coupling=problem.coupling,
        options=options,
        status="stalled" if cap and not cap.met else planner.status,
        objective_bound=planner.bound,
        expected_cost_bound=expected_cost_bound if case.risk.cvar_weight else planner.bound,
        first_stage_held=first_stage is not None,
        load_schedule=load_schedule,
        store_values=tuple(_store_values(planner)),
        iterations=tuple(log),
        lole_cap=cap,
        seconds=problem.runner.elapsed_s,
    )


def _store_values(planner: Planner) -> Iterator[StoreValue]:
    """The prices that prove the bound; where there are none, or a better plan ignored them, its own duals."""
    problem, at = planner.problem, planner.ascent.best
    tree, stores = problem.tree, problem.tree.stores
    for node in tree.nodes:
        if node.index in planner.decisions and not (planner.follows_prices and tree.children[node.index]):
            values = planner.decisions[node.index].end_prices
        else:
            values = problem.end_prices(node, at.prices, at.branch_weights)
        value_of = partial(StoreValue, scenario=tree.scenario(node).name, period=node.period)
        for plant, value in zip(tree.case.hydro, values[stores.reservoirs].tolist(), strict=True):
            yield value_of(kind="reservoir", name=plant.unit, value_per_unit=value)
        for store, value in zip(tree.case.gas_storage, values[stores.gas].tolist(), strict=True):
            yield value_of(kind="gas_storage", name=store.storage, value_per_unit=value)


def _run_until_cancelled(planning: Coroutine[Any, Any, Plan], cancel: threading.Event) -> Plan:
    """In a thread of its own, since the caller's may have an event loop already, as a notebook's does."""
    interrupted = threading.Event()

    async def watch() -> Plan:
        work = asyncio.ensure_future(planning)
        while not (cancel.is_set() or interrupted.is_set()):
            if (await asyncio.wait([work], timeout=_CANCEL_POLL_S))[0]:
                return work.result()
        raise CancelledError("the study was cancelled")

    with ThreadPoolExecutor(1, "planner") as thread:
        try:
            return thread.submit(asyncio.run, watch()).result()
        finally:
            interrupted.set()
