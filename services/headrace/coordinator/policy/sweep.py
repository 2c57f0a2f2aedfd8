"""A sweep: cuts at the states of many paths, stage by stage from the last.

Passes raise the cost-to-go a little at a time, so most of what they learn is soon out of date. In a sweep,
every stage sees all that was learnt about the next (batch learning: Avila, Papavasiliou and Loehndorf 2024).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from headrace.arrays import Floats
from headrace.contracts.scuc import Cuts, PolicyTask, StagePlanes, Sweep
from headrace.contracts.stages import Stages
from headrace.coordinator.runtime.task_runner import TaskRunner, together


def surveyed(stages: Stages, ends: Floats, first: int, count: int) -> Floats:
    """Paths keep to the levels that operation visits, but values are read over each store's whole range.

    So these are the median path, each with one store at one level: `count` of `Stages.survey`, from `first`.
    """
    paths = np.tile(np.median(ends, axis=0), (count, 1, 1))
    for path, number in zip(paths, range(first, first + count), strict=True):
        at, level = stages.survey[number % len(stages.survey)]
        path[:, at] = level
    return paths


def revisited(stages: Stages, ends: Floats, cuts: Cuts) -> Floats:
    """As many paths again, through states at which these cuts were made."""
    paths = ends.copy()
    for period in range(ends.shape[1]):
        if len(states := cuts.state[cuts.stage == stages.following[period]]):
            paths[:, period] = states[np.linspace(0, len(states) - 1, len(ends)).astype(int)]
    return paths


async def sweep(
    stages: Stages,
    ends: Floats,
    cuts: Cuts,
    runner: TaskRunner,
    new_task: Callable[[Cuts], PolicyTask],
    slots: Callable[[], int],
) -> tuple[Cuts, float]:
    """`ends` are each path's states at the periods' ends. Returns all the cuts, and the bound."""
    by_stage = [cuts[cuts.stage == number] for number in range(len(stages))]
    planes, bound = None, -np.inf
    runner.begin("water values", len(stages))
    for number in reversed(range(len(stages))):
        following, states = (
            int(stages.following[number]),
            _in_order(stages, ends[:, stages.period[number] - 1]),
        )
        if number == 0 and 0 not in stages.following:
            states = stages.initial[None]
        known = by_stage[number] + by_stage[following] if following not in (-1, number) else by_stage[number]
        results = await together(
            runner.ask(replace(new_task(known), sweep=Sweep(stage=number, states=share, later=planes)))
            for share in np.array_split(states, min(slots(), len(states)))
        )
        for result in results:
            bound = max(bound, result.bound)
            for each in {number, following} - {-1}:
                by_stage[each] += result.cuts[result.cuts.stage == each]
        found = [result.planes for result in results if result.planes]
        planes = StagePlanes(
            offsets=np.vstack([each.offsets for each in found]),
            slopes=np.vstack([each.slopes for each in found]),
        )
        if number and stages.following[number - 1] != number:
            planes = None
        runner.report(done=len(stages) - number, total=len(stages))
    return sum(by_stage[1:], by_stage[0]), bound


def _in_order(stages: Stages, states: Floats) -> Floats:
    """The distinct ones, from empty to full, so that each solve starts from a like one."""
    states, stores = np.unique(states, axis=0), stages.stores
    return states[np.argsort(states[:, stores.reservoirs] @ stores.river.mwh_per_hm3, kind="stable")]
