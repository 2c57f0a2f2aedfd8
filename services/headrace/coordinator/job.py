"""Carries out a study of any kind, on whatever solvers it is given."""

import threading
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from headrace.case.model import Case
from headrace.case.schedule import Schedule
from headrace.contracts.scenarios import ScenarioSource
from headrace.contracts.scuc import ScucPool
from headrace.contracts.study import Progress, StudyOptions
from headrace.coordinator.policy.simulation import run_simulation
from headrace.coordinator.policy.training import run_training
from headrace.coordinator.runtime.purpose import Purpose, Training
from headrace.coordinator.study import run_study


def carry_out(
    case: Case,
    options: StudyOptions,
    out: Path,
    *,
    first_stage: Schedule | None = None,
    purpose: Purpose | None = None,
    scenarios: ScenarioSource,
    open_pool: Callable[[Case], ScucPool],
    slots: Callable[[], int],
    on_progress: Callable[[Progress], None],
    cancel: threading.Event,
) -> None:
    """`slots` says how many tasks the solvers can run at once just now."""
    if isinstance(purpose, Training):
        run_training(
            case,
            purpose,
            options,
            out,
            scenarios=scenarios,
            open_pool=open_pool,
            slots=slots,
            on_progress=on_progress,
            cancel=cancel,
        )
        return
    with closing(open_pool(case)) as pool:
        if purpose is None:
            run_study(
                case,
                options,
                out,
                scenarios=scenarios,
                pool=pool,
                on_progress=on_progress,
                cancel=cancel,
                first_stage=first_stage,
                slots=slots,
            )
        else:
            run_simulation(
                case,
                purpose,
                options,
                out,
                scenarios=scenarios,
                pool=pool,
                on_progress=on_progress,
                cancel=cancel,
            )
