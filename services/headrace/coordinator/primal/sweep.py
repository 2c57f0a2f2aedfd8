"""Schedules the whole tree: the first stage once, then each scenario's periods.

With more solvers than scenarios, a scenario is cut into parts that are scheduled side by side. Each later
part starts from the end of a trial schedule of the period before it. The part before must then end there too.
"""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from headrace.contracts.scuc import State
from headrace.contracts.stores import initial_state
from headrace.coordinator.primal.extensive_form import is_small
from headrace.coordinator.primal.recovery import Recovery, can_hand_over
from headrace.coordinator.problem.decision import Decisions
from headrace.coordinator.problem.problem import Problem, TerminalValues
from headrace.coordinator.problem.tree import Node
from headrace.coordinator.runtime.task_runner import started, together
from headrace.errors import InfeasibleError


async def schedule_tree(problem: Problem, recovery: Recovery) -> Decisions:
    decisions = Decisions()

    async def fork() -> State:
        decisions.update(await recovery.chain(problem.trunk, initial_state(problem.tree.case)))
        return recovery.start_after(problem.tree.trunk[-1].index if problem.trunk else None, decisions)

    with started([fork()]) as (start,):
        parts = (_parts(problem, recovery.terminal, nodes) for nodes in problem.tree.branches)
        for branch in await together(_branch(problem, recovery, each, start) for each in parts):
            decisions.update(branch)
    return decisions


def _parts(problem: Problem, terminal: TerminalValues, nodes: list[Node]) -> list[list[Node]]:
    """Of about equal length, counting the first stage. A cut avoids the times when stores are dear."""
    tuning, solvers = problem.tuning, problem.slots() // len(problem.tree.branches)
    periods = len(problem.trunk) + len(nodes)
    count = min(solvers * tuning.parts_a_solver, periods // tuning.shortest_part)
    if solvers < 2 or count < 2 or not (tuning.side_by_side and can_hand_over(problem)) or is_small(problem):
        return [nodes]
    worth = np.abs(terminal.prices[[node.index for node in nodes]]) @ problem.tree.stores.span
    dear = worth > tuning.dear_stores * np.median(worth)
    calm = [at for at in range(1, len(nodes) - 1) if not dear[at - 1 : at + 2].any()]
    wanted = np.arange(1, count) * periods / count - len(problem.trunk)
    cuts = [0]
    for cut in sorted({min(calm, key=lambda at: abs(at - place)) for place in wanted if calm}):
        cuts += [cut] * (cut >= cuts[-1] + (tuning.shortest_part if cuts[-1] else 1))
    return [nodes[first:last] for first, last in pairwise([*cuts, len(nodes)])]


async def _branch(
    problem: Problem, recovery: Recovery, parts: list[list[Node]], start: Awaitable[State]
) -> Decisions:
    if len(parts) == 1:
        return await recovery.chain(parts[0], await asyncio.shield(start))
    bodies = [*(nodes[:-1] for nodes in parts[:-1]), parts[-1]]  # all but the periods that hand over

    async def draft(at: int) -> Decisions:
        """Empty if the guessed start proves impossible."""
        if at == 0:
            return await recovery.chain(bodies[0], await asyncio.shield(start))
        before, guess = parts[at - 1][-1], initial_state(problem.tree.case)
        if before.parent is not None:
            guess = replace(guess, stores=recovery.terminal.targets[before.parent])
        with suppress(InfeasibleError):
            return await recovery.chain(bodies[at], (await recovery.chain([before], guess))[before.index].end)
        return {}

    async def finish(at: int, body: Decisions, state: State) -> tuple[Decisions, bool]:
        """The whole part, and whether it ends where the next one's draft begins."""
        if at == len(parts) - 1:
            return body, True
        last, state = parts[at][-1:], body[bodies[at][-1].index].end if body else state
        if following := (await drafts[at + 1]).get(parts[at + 1][0].index):
            with suppress(InfeasibleError):
                return body | await recovery.window(last, state, following, 0), True
        return body | await recovery.chain(last, state), False

    async def finish_draft(at: int) -> tuple[Decisions, bool]:
        body = await drafts[at]
        return await finish(at, body, await asyncio.shield(start)) if body or not at else ({}, False)

    async def rejoin(at: int, state: State) -> tuple[Decisions, bool]:
        """The part from another start than its draft's, handing over to the draft as soon as it can."""
        (drafted, fits), body = await jobs[at], Decisions()
        for node, after in list(pairwise(parts[at]))[: problem.tuning.rejoinings if drafted else 0]:
            with suppress(InfeasibleError):
                return drafted | body | await recovery.window([node], state, drafted[after.index], 0), fits
            body |= await recovery.chain([node], state)
            state = body[node.index].end
        return await finish(at, body | await recovery.chain(bodies[at][len(body) :], state), state)

    with (
        started(map(draft, range(len(parts)))) as drafts,
        started(map(finish_draft, range(len(parts)))) as jobs,
    ):
        decisions, state, fits = Decisions(), await asyncio.shield(start), True
        for at, nodes in enumerate(parts):
            own, fits = await (jobs[at] if fits else rejoin(at, state))
            decisions, state = decisions | own, own[nodes[-1].index].end
        return decisions
