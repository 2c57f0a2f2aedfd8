"""Sets a policy beside two other ways of operating, on the same paths of the training model."""

from dataclasses import replace
from functools import partial

from headrace.contracts.policy import Comparison
from headrace.contracts.scuc import Cuts, PolicyResult
from headrace.coordinator.policy.cuts import select
from headrace.coordinator.policy.sampler import Sampler, estimate_of, samples_of
from headrace.coordinator.runtime.task_runner import together


async def compare(sampler: Sampler) -> Comparison | None:
    """None where the future is certain or has no end, or the time is up."""
    case, runner, tuning = sampler.stages.case, sampler.runner, sampler.tuning
    if (
        case.policy.repeat
        or sampler.stages.known.all()
        or len(case.scenarios) == 1
        or runner.remaining_s <= 0
    ):
        return None
    runner.begin("compare")
    replanning = partial(_beside_the_policy, sampler, await cuts_on_means(sampler))
    replanned = await sampler.sample(replanning, tuning.least_tests, tuning.operating_share)
    if runner.remaining_s <= 0:
        return None
    foreseen = await sampler.sample(
        partial(sampler.ask, "foresee"), tuning.pilot_tests, tuning.operating_share
    )
    return Comparison(
        perfect_foresight=estimate_of(samples_of(foreseen)), mean_inflows=estimate_of(samples_of(replanned))
    )


async def cuts_on_means(sampler: Sampler) -> Cuts:
    """Following these is to plan again in each period, as though every later one would bring the means."""
    tuning, cuts = sampler.tuning, Cuts.none(sampler.stages.size)
    left = min(sampler.passes, tuning.most_mean_passes)

    async def work() -> None:
        nonlocal cuts, left
        while left > 0 and sampler.runner.remaining_s > 0:
            task = sampler.task("train", tuning.mean_passes_a_task, tuning.longest_task_s)
            result = await sampler.runner.ask(replace(task, cuts=cuts, on_means=True, risk_averse=False))
            cuts, left = select(cuts + result.cuts), left - len(result.samples)

    await together(work() for _ in range(sampler.slots()))
    return cuts


async def _beside_the_policy(sampler: Sampler, cuts: Cuts, paths: int, limit_s: float) -> PolicyResult:
    """What following other cuts adds to the cost of each path. The same seed draws the same paths."""
    ours = await sampler.runner.ask(task := sampler.task("operate", paths, limit_s))
    theirs = await sampler.runner.ask(replace(task, cuts=cuts, passes=len(ours.samples), time_limit_s=None))
    return replace(theirs, samples=theirs.samples - ours.samples)
