"""The paper's own scheme: every period as a MILP in every iteration of the bundle method, from zero prices.

It is given Headrace's formulation, cuts and recovery, so only the scheme differs.
"""

import asyncio
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from queue import SimpleQueue

import numpy as np

from benchmarks.cold_start import ascend, open_problem
from benchmarks.peers.answer import Answer
from headrace.case.model import Case
from headrace.contracts.scuc import BoundResult, BoundTask, Result, Task
from headrace.contracts.study import StudyOptions
from headrace.coordinator.dual.bundle import Bundle
from headrace.coordinator.planner import Planner
from headrace.coordinator.problem.problem import TerminalValues
from headrace.gas.checker import LocalGasChecker
from headrace.scuc.acceleration.pieces import full_milp
from headrace.scuc.solver import ScucSolver
from headrace.scuc.tasks.bound import priced_model
from headrace.scuc.tasks.cache import SolverCache
from headrace.slots import Slot

_ITERATIONS = 20  # as in the paper
_RECOVER_EVERY = 4


class MilpSolver(ScucSolver):
    def __init__(self, case: Case, gap: float) -> None:
        super().__init__(case, LocalGasChecker())
        self._own, self._gap = SolverCache(case, LocalGasChecker()), gap

    def solve(self, task: Task) -> Result:
        if not isinstance(task, BoundTask):
            return super().solve(task)
        model, prices = priced_model(self._own, task, water_trades=False)
        model.hydro.add_envelope()
        lp = model.open_lp(None)
        model.solve(lp, ask_gas=True)
        model.strengthen(lp)
        model.anticipate(lp.x)
        x, bound = full_milp(model).solve(absolute_gap=self._gap * model.cost_scale(lp.x))
        assert x is not None
        stores = model.carried.value(x)
        cost = model.program.objective(x) - float((stores * prices).sum())
        return BoundResult(bound=bound, cost=cost, start_stores=stores[0], end_stores=stores[1])


class _Pool:
    def __init__(self, case: Case, gap: float, workers: int) -> None:
        self._slots = [Slot(MilpSolver, case, gap) for _ in range(workers)]
        self._threads = ThreadPoolExecutor(workers)
        self._idle: SimpleQueue[Slot] = SimpleQueue()
        for slot in self._slots:
            self._idle.put(slot)

    def submit(self, task: Task, *, priority: int, affinity: str) -> "Future[Result]":
        return self._threads.submit(self._solve, task)

    def _solve(self, task: Task) -> Result:
        slot = self._idle.get()
        try:
            return slot.call("solve", task)
        finally:
            self._idle.put(slot)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for slot in self._slots:
            slot.kill()


async def _run(case: Case, scenarios: int, gap: float, time_limit_s: float) -> Answer:
    started, cost, bound, iteration = time.monotonic(), np.inf, 0.0, 0
    with (
        closing(_Pool(case, gap / 4, 2)) as pool,
        open_problem(case, scenarios, pool, time_limit_s) as problem,
    ):
        planner = Planner(problem, StudyOptions(gap=gap), [])
        async for ascent, _ in ascend(problem, Bundle, _ITERATIONS):
            iteration, bound = iteration + 1, ascent.value(ascent.best)
            if iteration % _RECOVER_EVERY == 0 or not problem.runner.remaining_s:
                planner.terminal = TerminalValues(
                    prices=ascent.best.prices,
                    targets=ascent.targets(),
                    branch_weights=problem.tree.probabilities,
                )
                cost = min(cost, planner.objective(await planner.sweep()))
            if bound >= cost * (1 - gap) or not problem.runner.remaining_s:
                break
    seconds = time.monotonic() - started
    return Answer(seconds, np.nan, np.nan, cost, bound, f"{iteration} iterations")


def solve_as_paper(case: Case, scenarios: int, gap: float, time_limit_s: float) -> Answer:
    return asyncio.run(_run(case, scenarios, gap, time_limit_s))
