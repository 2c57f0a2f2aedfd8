"""Hands a small study to one MILP, when prices alone leave a gap."""

import numpy as np

from headrace.contracts.scuc import ExtensiveFormResult, ExtensiveFormTask
from headrace.coordinator.primal.recovery import Decision, Decisions
from headrace.coordinator.problem.problem import Problem
from headrace.coordinator.runtime.task_runner import started

# Of the study's gap. The MILP's own leaves out what true heads and gas add, so it may have to close further.
EXTENSIVE_GAP_SHARES = (0.9, 0.2)
_SMALL_UNIT_HOURS = 6_000
_LONGEST_S, _LONGEST_ALONE_S = 120.0, 3600.0  # the second for one period, where nothing else is left to try
_GRACE_S = 2.0  # for the MILP to stop and its schedule to be dispatched


def is_small(problem: Problem) -> bool:
    tree = problem.tree
    hours = sum(tree.hours(node).stop - tree.hours(node).start for node in tree.nodes)
    units = len(tree.case.thermal) + len(tree.case.hydro)
    return problem.held is None and (len(tree.nodes) == 1 or hours * units <= _SMALL_UNIT_HOURS)


async def solve_extensive_form(
    problem: Problem, incumbent: Decisions, gap: float, cap_lole: bool = False
) -> tuple[Decisions, float, bool]:
    """A schedule if one was found; a bound, infinite if there is none to find; and whether time was left."""
    tree, runner = problem.tree, problem.runner
    longest_s = _LONGEST_ALONE_S if len(tree.nodes) == 1 else _LONGEST_S
    limit_s = min(longest_s, 0.9 * runner.remaining_s)  # the rest is for its dispatch
    task = ExtensiveFormTask(
        stretches=tree.stretches(tree.nodes, np.maximum(tree.weights(tree.probabilities), 1e-9)),
        coupling=problem.coupling,
        time_limit_s=limit_s,
        gap=gap,
        incumbent=tuple(incumbent[node.index].load(runner.journal) for node in tree.nodes if incumbent),
        cap_lole=cap_lole,
    )
    with started([runner.solve(task, ExtensiveFormResult, priority=0)]) as (job,):
        if (answer := await runner.in_time(job, _GRACE_S)) is None:
            return {}, 0.0, False
    result, key = answer
    if result.effort.seconds >= limit_s < longest_s:
        runner.call_time()
    decisions: Decisions = {}
    for node, committed in zip(tree.nodes, result.committed, strict=False):
        start = tree.stores.initial if node.parent is None else decisions[node.parent].end.stores
        decisions[node.index] = Decision.of(committed, start, (key, f"result.committed.{node.index}"))
    return decisions, result.bound, result.effort.seconds < limit_s
