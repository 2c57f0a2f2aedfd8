"""Trains one policy, from its case to its folder."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import get_args

from headrace.case.fingerprint import fingerprint
from headrace.case.model import Case
from headrace.contracts.policy import PolicyOptions, TrainedPolicy
from headrace.contracts.scenarios import ScenarioSource
from headrace.contracts.scuc import Cuts, ScucPool
from headrace.contracts.stages import InflowModel, Stages, repeat_discount
from headrace.contracts.study import Iteration, Progress, StudyOptions
from headrace.coordinator.policy.cuts import still_valid
from headrace.coordinator.policy.trainer import Trainer
from headrace.coordinator.problem.options import with_defaults
from headrace.coordinator.runtime.folder import Folder
from headrace.coordinator.runtime.journal import Journal
from headrace.coordinator.runtime.stopping import run_until_cancelled
from headrace.coordinator.runtime.task_runner import TaskRunner
from headrace.coordinator.tuning import DEFAULT_TUNING, Tuning
from headrace.errors import Fault, InfeasibleError, InputError
from headrace.heartbeat import heartbeat
from headrace.results.policy.reader import Policy
from headrace.results.policy.writer import write_policy

_WAIVERS = "Some period has no schedule within every hard limit, so those limits could give way, at a price."
_NO_CAP = "A policy does not heed max_lole_h."


def with_draws(case: Case, options: PolicyOptions, scenarios: ScenarioSource) -> tuple[Case, PolicyOptions]:
    """The case with the scenarios that each period draws from, and the options checked and filled in."""
    asked = StudyOptions(
        gap=options.gap, time_limit_s=options.time_limit_s, seed=options.seed, coupling=options.coupling
    )
    filled = with_defaults(case, asked, None)
    assert filled.scenarios and filled.seed is not None
    if options.inflow_model not in get_args(InflowModel):
        raise InputError([Fault("inflow model", "must be independent or autoregressive")])
    if case.policy.repeat and repeat_discount(case) >= 1:
        cause = "needs policy.repeat_discount or horizon.discount_rate, or its cost would have no end"
        raise InputError([Fault("case.toml", cause, column="policy.repeat")])
    drawn = scenarios.generate(
        case, samples=case.uncertainty.samples, count=filled.scenarios, seed=filled.seed
    )
    return case.with_futures(drawn), replace(options, seed=filled.seed, coupling=filled.coupling)


def run_training(
    case: Case,
    options: PolicyOptions,
    out: Path,
    *,
    pool: ScucPool,
    slots: int,
    on_progress: Callable[[Progress], None],
    cancel: threading.Event,
    start_from: Policy | None = None,
    tuning: Tuning = DEFAULT_TUNING,
) -> None:
    """For what `with_draws` returned, and a pool of solvers for that case. Called again, it resumes."""
    folder = Folder(Path(out))
    identity = {
        "purpose": "policy",
        "case": fingerprint(case),
        "inflow model": options.inflow_model,
        "coupling": options.coupling,
    }
    with (
        heartbeat(on_progress, Progress(phase="water values"), tuning.heartbeat_s) as report,
        folder.claim(identity),
    ):
        finished = Policy(out) if (folder.out / "policy.json").exists() else None
        if finished and finished.status == "gap_reached" and finished.summary["target_gap"] <= options.gap:
            return
        runner = TaskRunner(pool, Journal(folder.journal), options.time_limit_s, report, tuning)
        stages = Stages(case, options.inflow_model)
        train = partial(_train, stages, options, runner, slots, tuning, finished or start_from)
        try:
            policy = run_until_cancelled(train(waivers=False), cancel)
        except InfeasibleError:
            policy = run_until_cancelled(train(waivers=True), cancel)
        write_policy(policy, folder.out)
        if policy.status == "gap_reached":
            folder.drop_journal()


async def _train(
    stages: Stages,
    options: PolicyOptions,
    runner: TaskRunner,
    slots: int,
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
    cost, reached = await neutral.until_proven(0.5 if averse else 1.0)
    if averse:  # aversion only adds to a cost-to-go, so the neutral cuts hold
        final = trainer(risk_averse=True, cuts=neutral.cuts + kept, passes=neutral.passes)
        reached = await final.until_settled() and reached
    paths, operated = await final.operate()
    return TrainedPolicy(
        stages=stages,
        options=options,
        status="gap_reached" if reached else "time_limit",
        cuts=final.cuts,
        lower_bound=neutral.bound,
        objective_bound=final.bound if averse else None,
        cost=operated if averse else cost,
        paths=paths,
        passes=final.passes,
        iterations=tuple(log),
        seconds=runner.elapsed_s,
        notes=tuple(notes),
    )
