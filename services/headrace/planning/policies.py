"""The Python counterparts of `headrace policy` and `headrace simulate`."""

from collections.abc import Callable
from pathlib import Path

from headrace.api import checked_case
from headrace.case.model import Case
from headrace.case.settings import Coupling
from headrace.contracts.stages import InflowModel
from headrace.contracts.study import Progress, StudyOptions
from headrace.coordinator.runtime.purpose import Simulation, Training
from headrace.local import local_runner
from headrace.results.policy.reader import Policy
from headrace.results.reader import Results


def train_policy(
    case: Case | str | Path,
    out: str | Path,
    *,
    gap: float = 0.01,
    time_limit: float | None = None,
    workers: int | None = None,
    seed: int | None = None,
    coupling: Coupling | None = None,
    inflow_model: InflowModel = "independent",
    start_from: Policy | str | Path | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Policy:
    """Trains a policy into the folder `out`, or resumes its training there.

    `start_from` is an earlier policy, whose cuts are kept where they still hold.
    """
    options = StudyOptions(gap=gap, time_limit_s=time_limit, seed=seed, coupling=coupling)
    training = Training(inflow_model, None if start_from is None else _opened(start_from))
    local_runner(workers, on_progress)(checked_case(case), options, Path(out), purpose=training)
    return Policy(out)


def simulate(
    case: Case | str | Path,
    policy: Policy | str | Path,
    out: str | Path,
    *,
    gap: float = 0.01,
    workers: int | None = None,
    scenarios: int | None = None,
    seed: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Results:
    """Operates the case's scenarios hour by hour under the policy, and returns the audited results."""
    options = StudyOptions(gap=gap, scenarios=scenarios, seed=seed)
    simulation = Simulation(_opened(policy))
    local_runner(workers, on_progress)(checked_case(case), options, Path(out), purpose=simulation)
    return Results(Path(out))


def _opened(policy: Policy | str | Path) -> Policy:
    return policy if isinstance(policy, Policy) else Policy(policy)
