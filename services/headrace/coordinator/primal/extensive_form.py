"""Hands a small study to one MILP when prices alone leave a gap, or to one LP for its last dispatch."""

from dataclasses import dataclass

import numpy as np

from headrace.contracts.scuc import ExtensiveFormResult, ExtensiveFormTask
from headrace.contracts.stores import initial_state
from headrace.coordinator.problem.decision import Decision, Decisions
from headrace.coordinator.problem.problem import Problem
from headrace.coordinator.runtime.task_runner import started
from headrace.errors import InfeasibleError

_LEAST_WEIGHT = 1e-9  # prices are read by dividing by a weight


@dataclass(frozen=True)
class Found:
    decisions: Decisions  # empty if no schedule was found
    bound: float  # infinite if no schedule can meet the LOLE cap
    finished: bool  # it reached its gap
    most_provable: float = np.inf


def unit_hours(problem: Problem) -> int:
    tree = problem.tree
    hours = sum(tree.hours(node).stop - tree.hours(node).start for node in tree.nodes)
    return hours * (len(tree.case.thermal) + len(tree.case.hydro))


def is_small(problem: Problem) -> bool:
    """Whether the study can be stated as one model."""
    tuning = problem.tuning
    fits = len(problem.tree.nodes) == 1 or unit_hours(problem) <= tuning.small_unit_hours
    return tuning.extensive_form and problem.held is None and fits


async def solve_extensive_form(
    problem: Problem, incumbent: Decisions, gap: float, cap_lole: bool = False
) -> Found:
    found = await _solve(problem, incumbent, gap, cap_lole=cap_lole, dispatch_only=False)
    if found.bound == np.inf and not cap_lole:
        raise InfeasibleError("no feasible schedule: the scenarios' limits cannot all be met together")
    return found


async def dispatch_as_one(problem: Problem, incumbent: Decisions, gap: float) -> Decisions:
    """Keeps the incumbent's commitments. Empty if that fails, or goes further over the LOLE cap."""
    over_h = problem.hours_over_cap(incumbent)
    cap_lole = problem.tree.case.reliability.max_lole_h is not None and not over_h
    try:
        decisions = (await _solve(problem, incumbent, gap, cap_lole=cap_lole, dispatch_only=True)).decisions
    except InfeasibleError:  # the incumbent is a schedule, so this says nothing of the case
        return {}
    return decisions if problem.hours_over_cap(decisions) <= over_h else {}


async def _solve(
    problem: Problem, incumbent: Decisions, gap: float, *, cap_lole: bool, dispatch_only: bool
) -> Found:
    tree, runner, tuning = problem.tree, problem.runner, problem.tuning
    cap_to_come = tree.case.reliability.max_lole_h is not None and not (cap_lole or dispatch_only)
    limit_s = runner.task_limit_s(tuning.extensive_time_share * (0.5 if cap_to_come else 1.0))
    task = ExtensiveFormTask(
        stretches=tree.stretches(tree.nodes, np.maximum(tree.weights(tree.probabilities), _LEAST_WEIGHT)),
        coupling=problem.coupling,
        waivers=problem.waivers,
        time_limit_s=limit_s,
        gap=gap,
        incumbent=tuple(incumbent[node.index].load(runner.journal) for node in tree.nodes if incumbent),
        cap_lole=cap_lole,
        dispatch_only=dispatch_only,
    )
    runner.begin("improve", 1)
    with started([runner.solve(task, ExtensiveFormResult, priority=0)]) as (job,):
        if (answer := await runner.in_time(job, tuning.extensive_grace_s)) is None:
            return Found({}, -np.inf, finished=False)
    result, key = answer
    if limit_s is not None and result.effort.seconds >= limit_s and not cap_to_come:
        runner.call_time()
    decisions: Decisions = {}
    for node, committed in zip(tree.nodes, result.committed, strict=False):
        start = initial_state(tree.case) if node.parent is None else decisions[node.parent].end
        decisions[node.index] = Decision.of(committed, start, (key, f"result.committed.{node.index}"))
    return Found(decisions, result.bound, not result.cut_short, result.most_provable)
