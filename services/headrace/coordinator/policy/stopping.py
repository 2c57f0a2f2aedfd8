"""When training ends: on a statistical test, or for a nested risk measure when its bound has settled."""

from functools import partial

import numpy as np

from headrace.contracts.policy import Estimate
from headrace.contracts.scuc import Cuts, PolicyResult
from headrace.contracts.study import Status
from headrace.coordinator.policy.sampler import estimate_of, samples_of
from headrace.coordinator.policy.trainer import Trainer
from headrace.results.figures import relative_gap

_LEAST_GAP = 1e-6  # the solver's own precision


async def until_proven(trainer: Trainer, time_share: float) -> tuple[Estimate, Status]:
    """Trains until the upper confidence limit of the policy's cost is within the gap of the bound."""
    gap, spare_s, tuning = max(trainer.options.gap, _LEAST_GAP), _spare_s(trainer, time_share), trainer.tuning
    started_s = trainer.runner.elapsed_s
    while True:
        gain = await trainer.train_a_while(spare_s)
        ending = _ending(trainer, spare_s, started_s, gain / gap)
        if ending or (gain <= tuning.test_below_gain * gap and trainer.passes >= tuning.least_passes):
            if not (ending or trainer.has_surveyed):
                await trainer.survey(spare_s)
            cost, found = await _test(trainer, gap, last=bool(ending))
            trainer.record("test", cost)
            if cost.samples >= tuning.least_tests and relative_gap(trainer.bound, cost.high) <= gap:
                return cost, "gap_reached"
            if ending:
                return cost, ending
            trainer.cuts += found


async def until_settled(trainer: Trainer) -> Status:
    """A simulated mean says nothing of a nested risk measure, so this waits for its bound."""
    gap, spare_s, tuning = max(trainer.options.gap, _LEAST_GAP), _spare_s(trainer, 1.0), trainer.tuning
    quiet, started_s = 0, trainer.runner.elapsed_s
    while quiet < tuning.settled_rounds:
        gain = await trainer.train_a_while(spare_s)
        quiet = quiet + 1 if gain <= tuning.settled_gain * gap else 0
        if ending := _ending(trainer, spare_s, started_s, gain / gap):
            return ending
        if quiet and not trainer.has_surveyed:
            await trainer.survey(spare_s)
    return "gap_reached"


def _ending(trainer: Trainer, spare_s: float, started_s: float, gain_in_gaps: float) -> Status | None:
    runner, tuning = trainer.runner, trainer.tuning
    if runner.remaining_s <= spare_s:
        return "time_limit"
    weary = np.isinf(runner.remaining_s) and runner.elapsed_s - started_s > tuning.patience_s
    return "stalled" if weary and gain_in_gaps <= tuning.stalled_gain else None


async def _test(trainer: Trainer, gap: float, *, last: bool) -> tuple[Estimate, Cuts]:
    """Each test draws paths of its own, with the cuts held fixed. It gives up early if it cannot pass."""
    runner, tuning = trainer.runner, trainer.tuning
    until_s = trainer.after(tuning.testing_share)
    runner.begin("simulate")

    def enough(found: list[PolicyResult]) -> bool:
        missed = samples_of(found)
        if len(missed) < tuning.pilot_tests:
            return len(missed) > 1 and runner.remaining_s <= 0
        hopeless = not last and relative_gap(trainer.bound, found[0].bound + missed.mean()) > gap
        due = len(missed) >= tuning.least_tests and runner.elapsed_s > until_s
        return hopeless or due or runner.remaining_s <= 0

    results = await trainer.gather(partial(trainer.ask, "test"), tuning.most_tests, enough)
    found = sum((each.cuts for each in results), Cuts.none(trainer.stages.size))
    return estimate_of(results[0].bound + samples_of(results)), found


def _spare_s(trainer: Trainer, time_share: float) -> float:
    """Of a time limit, what training must leave for testing and for whatever follows."""
    left_s = trainer.runner.remaining_s
    return left_s * (1 - time_share * (1 - trainer.tuning.closing_share)) if np.isfinite(left_s) else 0.0
