"""Trains one policy, from its case to its folder."""

import threading
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import get_args

from headrace.case.model import Case
from headrace.contracts.policy import TrainedPolicy
from headrace.contracts.scenarios import ScenarioSource
from headrace.contracts.scuc import Cuts, ScucPool
from headrace.contracts.stages import InflowModel, Stages, repeat_discount
from headrace.contracts.study import Iteration, Progress, StudyOptions
from headrace.coordinator.policy.comparison import compare
from headrace.coordinator.policy.cuts import still_valid
from headrace.coordinator.policy.stopping import until_proven, until_settled
from headrace.coordinator.policy.trainer import Trainer
from headrace.coordinator.problem.options import with_defaults
from headrace.coordinator.runtime.folder import Folder
from headrace.coordinator.runtime.journal import Journal
from headrace.coordinator.runtime.purpose import Training
from headrace.coordinator.runtime.stopping import run_until_cancelled
from headrace.coordinator.runtime.task_runner import TaskRunner
from headrace.coordinator.tuning import DEFAULT_TUNING, Tuning
from headrace.errors import Fault, InfeasibleError, InputError
from headrace.heartbeat import heartbeat
from headrace.results.policy.reader import Policy
from headrace.results.policy.writer import write_policy

_WAIVERS = "Some period has no schedule within every hard limit, so those limits could give way, at a price."
_NO_CAP = "A policy does not heed max_lole_h."


def check_training(case: Case, training: Training) -> None:
    if training.inflow_model not in get_args(InflowModel):
        raise InputError([Fault("inflow model", "must be independent or autoregressive")])
    if case.policy.repeat and repeat_discount(case) >= 1:
        cause = "needs policy.repeat_discount or horizon.discount_rate, or its cost would have no end"
        raise InputError([Fault("case.toml", cause, column="policy.repeat")])


def run_training(
    case: Case,
    training: Training,
    options: StudyOptions,
    out: Path,
    *,
    scenarios: ScenarioSource,
    open_pool: Callable[[Case], ScucPool],
    slots: Callable[[], int],
    on_progress: Callable[[Progress], None],
    cancel: threading.Event,
    tuning: Tuning = DEFAULT_TUNING,
) -> None:
    """The solvers get the case with the scenarios that each period draws from. Called again, it resumes."""
    check_training(case, training)
    options, folder = with_defaults(case, options, None), Folder(Path(out))
    assert options.scenarios and options.seed is not None
    with (
        heartbeat(on_progress, Progress(phase="scenarios"), tuning.heartbeat_s) as report,
        folder.claim(training.identity(case, options)),
    ):
        if training.is_done(folder, options.gap):
            return
        earlier = Policy(out) if (folder.out / "policy.json").exists() else training.start_from
        draws = scenarios.generate(
            case, samples=case.uncertainty.samples, count=options.scenarios, seed=options.seed
        )
        stages = Stages(case.with_futures(draws), training.inflow_model)
        with closing(open_pool(stages.case)) as pool:
            runner = TaskRunner(pool, Journal(folder.journal), options.time_limit_s, report, tuning)
            train = partial(_train, stages, options, runner, slots, tuning, earlier)
            try:
                policy = run_until_cancelled(train(waivers=False), cancel)
            except InfeasibleError:
                policy = run_until_cancelled(train(waivers=True), cancel)
        write_policy(policy, folder.out)
        if policy.status == "gap_reached":
            folder.drop_journal()


async def _train(
    stages: Stages,
    options: StudyOptions,
    runner: TaskRunner,
    slots: Callable[[], int],
    tuning: Tuning,
    earlier: Policy | None,
    *,
    waivers: bool,
) -> TrainedPolicy:
    """A risk-averse policy is trained after a neutral one, which bounds the expected cost."""
    case, log, none = stages.case, list[Iteration](), Cuts.none(stages.size)
    averse = bool(case.policy.cvar_weight)
    notes = [_WAIVERS] * waivers + [_NO_CAP] * (case.reliability.max_lole_h is not None)
    kept = none
    if earlier is not None:
        # Cuts made with every limit hard would be too high once limits can give way.
        if (_WAIVERS in earlier.summary["notes"]) >= waivers:
            kept = still_valid(earlier, stages, str(options.coupling))
        notes.append(
            f"Training started from {len(kept):,} of an earlier policy's {len(earlier.cuts):,} cuts."
        )
    trainer = partial(
        Trainer,
        stages=stages,
        options=options,
        runner=runner,
        slots=slots,
        tuning=tuning.training,
        waivers=waivers,
        log=log,
    )

    final = neutral = trainer(risk_averse=False, cuts=none if averse else kept)
    cost, status = await until_proven(neutral, 0.5 if averse else 1.0)
    if averse:  # aversion only adds to a cost-to-go, so the neutral cuts hold
        final = trainer(risk_averse=True, cuts=neutral.cuts + kept, passes=neutral.passes)
        settled = await until_settled(final)
        status = status if settled == "gap_reached" else settled
    paths, operated = await final.operate()
    return TrainedPolicy(
        stages=stages,
        options=options,
        status=status,
        cuts=final.cuts,
        lower_bound=neutral.bound,
        objective_bound=final.bound if averse else None,
        cost=operated if averse else cost,
        paths=paths,
        comparison=await compare(final),
        passes=final.passes,
        iterations=tuple(log),
        seconds=runner.elapsed_s,
        notes=tuple(notes),
    )
