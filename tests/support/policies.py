"""Trains and simulates policies in the test's own process."""

import threading

from headrace.contracts.study import StudyOptions
from headrace.coordinator.policy.simulation import run_simulation
from headrace.coordinator.policy.training import run_training
from headrace.coordinator.runtime.purpose import Simulation, Training
from headrace.coordinator.tuning import DEFAULT_TUNING
from headrace.results.policy.reader import Policy
from headrace.results.reader import Results
from headrace.scenarios.source import LocalScenarioSource
from tests.support.in_process import InlinePool


def train_inline(
    case,
    out,
    solver_tuning=None,
    start_from=None,
    on_progress=lambda _: None,
    inflow_model="independent",
    tuning=DEFAULT_TUNING,
    **options,
):
    run_training(
        case,
        Training(inflow_model, start_from),
        StudyOptions(**options),
        out,
        scenarios=LocalScenarioSource(),
        open_pool=lambda drawn: InlinePool(drawn, solver_tuning),
        slots=lambda: 1,
        on_progress=on_progress,
        cancel=threading.Event(),
        tuning=tuning,
    )
    return Policy(out)


def simulate_inline(case, policy, out, **options):
    run_simulation(
        case,
        Simulation(policy),
        StudyOptions(**options),
        out,
        scenarios=LocalScenarioSource(),
        pool=InlinePool(case),
        on_progress=lambda _: None,
        cancel=threading.Event(),
    )
    return Results(out)
