"""`headrace.compare` and `headrace.evaluate`."""

from collections.abc import Callable
from pathlib import Path

from headrace.api import checked_case
from headrace.case.model import Case
from headrace.case.settings import Coupling
from headrace.contracts.study import DualMethod, Progress, StudyOptions
from headrace.local import Runner, local_runner
from headrace.planning.comparison import Comparison, run_comparison
from headrace.planning.evaluation import Evaluation, run_evaluation
from headrace.results.reader import Results
from headrace.scenarios.source import LocalScenarioSource


def compare(
    case: Case | str | Path,
    out: str | Path,
    *,
    winter_periods: int | None = None,
    gap: float = 0.01,
    time_limit: float | None = None,
    workers: int | None = None,
    scenarios: int | None = None,
    seed: int | None = None,
    coupling: Coupling | None = None,
    dual: DualMethod = "bundle",
    solver: str = "highs",
    on_progress: Callable[[Progress], None] | None = None,
    runner: Runner | None = None,
) -> Comparison:
    """Scores a myopic winter and the two-stage plan on the same scenarios.

    The options are those of `solve`, and apply to each of the three studies. A `runner`, such as a client's,
    runs them in place of local workers.
    """
    options = StudyOptions(
        gap=gap,
        time_limit_s=time_limit,
        scenarios=scenarios,
        seed=seed,
        coupling=coupling,
        dual=dual,
        solver=solver,
    )
    runner = runner or local_runner(workers, on_progress)
    return run_comparison(checked_case(case), Path(out), options, runner, winter_periods)


def evaluate(
    case: Case | str | Path,
    plan: Results | str | Path,
    out: str | Path | None = None,
    *,
    scenarios: int | None = None,
    seed: int | None = None,
    gap: float = 0.01,
    time_limit: float | None = None,
    workers: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    runner: Runner | None = None,
) -> Evaluation:
    """Holds the first stage of the results in `plan`, and scores it on fresh, equally likely scenarios.

    By default there are 30, from the plan's seed plus one, and `out` is `plan` with "-evaluation" added.
    """
    options = StudyOptions(gap=gap, time_limit_s=time_limit, scenarios=scenarios, seed=seed)
    runner = runner or local_runner(workers, on_progress)
    folder = plan.folder if isinstance(plan, Results) else Path(plan)
    target = None if out is None else Path(out)
    return run_evaluation(checked_case(case), folder, target, options, runner, LocalScenarioSource())
