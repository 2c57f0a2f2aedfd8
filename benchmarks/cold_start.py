"""Maximises the dual function from zero prices, as the paper does."""

import tempfile
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from headrace.case.model import Case
from headrace.contracts.scuc import ScucPool
from headrace.coordinator.dual.ascent import Ascent
from headrace.coordinator.dual.bundle import Bundle
from headrace.coordinator.dual.lagrangian import Evaluation, evaluate
from headrace.coordinator.dual.subgradient import Subgradient
from headrace.coordinator.problem.problem import Problem
from headrace.coordinator.problem.tree import Tree
from headrace.coordinator.runtime.journal import Journal
from headrace.coordinator.runtime.task_runner import TaskRunner
from headrace.scenarios.source import LocalScenarioSource

_COLD_STEP = 3.0  # for both methods; from zero, a price must travel its whole size


@contextmanager
def open_problem(
    case: Case, scenarios: int, pool: ScucPool, time_limit_s: float | None = None
) -> Iterator[Problem]:
    settings = case.uncertainty
    drawn = LocalScenarioSource().generate(
        case, samples=settings.samples, count=scenarios, seed=settings.seed
    )
    with tempfile.TemporaryDirectory() as folder:
        runner = TaskRunner(pool, Journal(Path(folder)), time_limit_s, lambda _: None)
        yield Problem(tree=Tree(case, drawn), runner=runner, coupling=case.default_coupling)


async def ascend(
    problem: Problem, method: type[Bundle] | type[Subgradient], iterations: int
) -> AsyncIterator[tuple[Ascent, Evaluation]]:
    tree = problem.tree
    latest = await evaluate(problem, np.zeros((len(tree.nodes), tree.stores.size)), tree.probabilities, 0.0)
    ascent = method(problem, latest, _COLD_STEP)
    for left in reversed(range(iterations)):
        prices, _ = ascent.propose()
        yield ascent, latest
        if left:
            ascent.observe(latest := await evaluate(problem, prices, tree.probabilities, 0.0))
