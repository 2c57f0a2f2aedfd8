"""The Python counterparts of `headrace policy` and `headrace simulate`."""

from collections.abc import Callable
from pathlib import Path

from headrace.api import checked_case
from headrace.case.model import Case
from headrace.case.settings import Coupling
from headrace.contracts.policy import PolicyOptions
from headrace.contracts.stages import InflowModel
from headrace.contracts.study import Progress, StudyOptions
from headrace.errors import Fault, InputError
from headrace.local import simulate_locally, train_locally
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
    options = PolicyOptions(
        gap=gap, time_limit_s=time_limit, seed=seed, coupling=coupling, inflow_model=inflow_model
    )
    earlier = None if start_from is None else _opened(start_from)
    train_locally(checked_case(case), options, Path(out), _checked(workers), on_progress, earlier)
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
    simulate_locally(checked_case(case), _opened(policy), options, Path(out), _checked(workers), on_progress)
    return Results(Path(out))


def _opened(policy: Policy | str | Path) -> Policy:
    return policy if isinstance(policy, Policy) else Policy(policy)


def _checked(workers: int | None) -> int | None:
    if workers is not None and workers < 1:
        raise InputError([Fault("workers", "must be at least 1")])
    return workers
