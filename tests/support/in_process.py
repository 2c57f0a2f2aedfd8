"""Runs studies in the test's own process, which saves starting workers for a tiny case."""

import threading
from concurrent.futures import Future

from headrace.contracts.study import StudyOptions
from headrace.coordinator.study import run_study
from headrace.coordinator.tuning import DEFAULT_TUNING
from headrace.gas.checker import LocalGasChecker
from headrace.results.reader import Results
from headrace.scenarios.source import LocalScenarioSource
from headrace.scuc.solver import ScucSolver


class InlinePool:
    def __init__(self, case, solver_tuning=None):
        tuning = [] if solver_tuning is None else [solver_tuning]
        self.solver, self.tasks = ScucSolver(case, LocalGasChecker(), *tuning), []

    def submit(self, task, *, priority, affinity):
        self.tasks.append(task)
        future = Future()
        future.set_result(self.solver.solve(task))
        return future

    def close(self):
        pass


def solve_inline(
    case,
    out,
    pool=None,
    cancel=None,
    on_progress=lambda _: None,
    first_stage=None,
    tuning=DEFAULT_TUNING,
    solver_tuning=None,
    solvers=1,
    **options,
):
    run_study(
        case,
        StudyOptions(**options),
        out,
        scenarios=LocalScenarioSource(),
        pool=pool or InlinePool(case, solver_tuning),
        on_progress=on_progress,
        cancel=cancel or threading.Event(),
        first_stage=first_stage,
        tuning=tuning,
        slots=lambda: solvers,
    )
    return Results(out)
