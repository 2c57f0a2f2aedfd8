"""Sets a policy beside two other ways of operating, on the same paths of the training model."""

from functools import partial

from headrace.contracts.policy import Comparison
from headrace.contracts.scuc import PolicyPurpose
from headrace.coordinator.policy.sampler import Sampler, estimate_of, samples_of

_WAYS: tuple[PolicyPurpose, ...] = ("foresee", "replan")


async def compare(sampler: Sampler) -> Comparison | None:
    """None where the future is certain or has no end, or the time is up."""
    case, runner, tuning = sampler.stages.case, sampler.runner, sampler.tuning
    if case.policy.repeat or sampler.stages.known.all() or len(case.scenarios) == 1:
        return None
    runner.begin("compare")
    extra = {}
    for way in _WAYS:
        if runner.remaining_s <= 0:
            return None
        found = await sampler.sample(partial(sampler.ask, way), tuning.pilot_tests, tuning.operating_share)
        extra[way] = estimate_of(samples_of(found))
    return Comparison(perfect_foresight=extra["foresee"], mean_inflows=extra["replan"])
