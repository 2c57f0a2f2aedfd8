"""What runs inside a slot's process. The server imports this too, so the solver is imported late."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from headrace.case.model import Case
from headrace.contracts.gas import GasChecker
from headrace.contracts.scuc import ExtensiveFormTask, Result, Task
from headrace.errors import InfeasibleError
from headrace.rpc.logs import configure_logs, logging_study

if TYPE_CHECKING:
    from headrace.scuc.serving.commitment import Commitment
    from headrace.scuc.solver import ScucSolver


class SlotWork:
    def __init__(self, make_gas: Callable[[], GasChecker]) -> None:
        configure_logs("scuc", "warning")
        self._gas = make_gas()
        self._solver: ScucSolver | None = None

    def solve(self, case: Case | None, task: Task, study_id: str) -> Result:
        """With no `case`, the last one given is meant, and its solver is still warm."""
        from headrace.scuc.solver import ScucSolver

        if case is not None:
            self._solver = None  # frees the old one first
            self._solver = ScucSolver(case, self._gas)
        assert self._solver is not None
        with logging_study(study_id):
            return self._solver.solve(task)

    def commit(self, case: Case, task: ExtensiveFormTask, scratch: Path) -> "Commitment":
        """Leaves the study's solver as it is."""
        from headrace.scuc.serving.commitment import audited
        from headrace.scuc.solver import ScucSolver

        solver = ScucSolver(case, self._gas)
        try:
            result = solver.solve(task)
        except InfeasibleError:  # as in a study, limits give way only if they must
            result = solver.solve(task := replace(task, waivers=True))
        return audited(case, task, result, scratch)
