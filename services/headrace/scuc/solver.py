"""The unit-commitment service's numerical entry point."""

from headrace.case.model import Case
from headrace.contracts.gas import GasChecker
from headrace.contracts.scuc import BoundTask, CommitTask, LoadBlockTask, PolicyTask, Result, Task
from headrace.scuc.algebra.milp import solving_with
from headrace.scuc.tasks.bound import bound
from headrace.scuc.tasks.cache import SolverCache
from headrace.scuc.tasks.extensive_form import solve_extensive_form
from headrace.scuc.tasks.load_block import solve_load_blocks
from headrace.scuc.tasks.policy.passes import Trainer, variant_of
from headrace.scuc.tasks.schedule import schedule
from headrace.scuc.tuning import SolverTuning


class ScucSolver:
    """Solves one case's tasks, one at a time. It holds only caches, so any task may go to any solver."""

    def __init__(self, case: Case, gas: GasChecker, tuning: SolverTuning | None = None) -> None:
        self._cache = SolverCache(case, gas, tuning)
        self._trainer: Trainer | None = None

    def solve(self, task: Task) -> Result:
        with solving_with(task.solver):
            return self._solve(task)

    def _solve(self, task: Task) -> Result:
        if isinstance(task, PolicyTask):
            if self._trainer is None or self._trainer.variant != variant_of(task):
                self._trainer = Trainer(self._cache, task)
            return self._trainer.run(task)
        if isinstance(task, LoadBlockTask):
            return solve_load_blocks(self._cache, task)
        if isinstance(task, BoundTask):
            return bound(self._cache, task)
        if isinstance(task, CommitTask):
            return schedule(self._cache, task)
        return solve_extensive_form(self._cache, task)
