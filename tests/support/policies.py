"""Trains and simulates policies in the test's own process."""

import threading

from headrace.contracts.policy import PolicyOptions
from headrace.contracts.study import StudyOptions
from headrace.coordinator.policy.simulation import run_simulation
from headrace.coordinator.policy.training import run_training, with_draws
from headrace.results.policy.reader import Policy
from headrace.results.reader import Results
from headrace.scenarios.source import LocalScenarioSource
from tests.support.in_process import InlinePool


def train_inline(case, out, solver_tuning=None, start_from=None, on_progress=lambda _: None, **options):
    case, options = with_draws(case, PolicyOptions(**options), LocalScenarioSource())
    pool = InlinePool(case, solver_tuning)
    run_training(
        case,
        options,
        out,
        pool=pool,
        slots=1,
        on_progress=on_progress,
        cancel=threading.Event(),
        start_from=start_from,
    )
    return Policy(out)


def simulate_inline(case, policy, out, **options):
    run_simulation(
        case,
        policy,
        StudyOptions(**options),
        out,
        scenarios=LocalScenarioSource(),
        pool=InlinePool(case),
        on_progress=lambda _: None,
        cancel=threading.Event(),
    )
    return Results(out)
