"""Makes a policy's tasks, each with paths of its own, and gathers their answers until there are enough."""

import zlib
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.special import stdtrit

from headrace.arrays import Floats
from headrace.contracts.policy import Estimate
from headrace.contracts.scuc import Cuts, Paths, PolicyPurpose, PolicyResult, PolicyTask
from headrace.contracts.stages import Stages
from headrace.contracts.study import StudyOptions
from headrace.coordinator.runtime.task_runner import TaskRunner, together
from headrace.coordinator.tuning import TrainingTuning

Ask = Callable[[int, float], Awaitable[PolicyResult]]  # for at most so many paths, in about so many seconds


@dataclass(kw_only=True)
class Sampler:
    """For one set of cuts: neutral to risk, or averse."""

    stages: Stages
    options: StudyOptions
    runner: TaskRunner
    slots: Callable[[], int]  # how many tasks to keep running
    tuning: TrainingTuning
    waivers: bool
    risk_averse: bool
    cuts: Cuts
    passes: int = 0
    bound: float = -np.inf
    _tasks: int = field(default=0, init=False)

    async def operate(self) -> tuple[Paths, Estimate]:
        """Follows the cuts along fresh paths."""
        self.runner.begin("simulate")
        results = await self.sample(
            partial(self.ask, "operate"), self.tuning.least_tests, self.tuning.operating_share
        )
        paths = {
            name: np.concatenate([getattr(each.paths, name) for each in results])
            for name in vars(results[0].paths)
        }
        return Paths(**paths), estimate_of(samples_of(results))

    async def sample(self, ask: Ask, least: int, time_share: float) -> list[PolicyResult]:
        """At least so many paths, and more for this share of the time so far."""
        until_s = self.after(time_share)
        return await self.gather(
            ask,
            self.tuning.paths,
            lambda found: len(samples_of(found)) >= least and self.runner.elapsed_s > until_s,
        )

    async def gather(
        self, ask: Ask, most: int, enough: Callable[[list[PolicyResult]], bool]
    ) -> list[PolicyResult]:
        results: list[PolicyResult] = []
        limit_s = self.after(self.tuning.task_share) - self.runner.elapsed_s

        async def work() -> None:
            while not results or not (len(samples_of(results)) >= most or enough(results)):
                results.append(await ask(-(-most // (2 * self.slots())), limit_s))

        await together(work() for _ in range(self.slots()))
        return results

    async def ask(self, purpose: PolicyPurpose, passes: int, limit_s: float) -> PolicyResult:
        result = await self.runner.ask(self.task(purpose, passes, limit_s))
        self.bound = max(self.bound, result.bound)
        return result

    def task(
        self, purpose: PolicyPurpose, passes: int, limit_s: float, cuts: Cuts | None = None
    ) -> PolicyTask:
        """With paths of its own."""
        assert self.options.coupling
        self._tasks, cuts = self._tasks + 1, self.cuts if cuts is None else cuts
        return PolicyTask(
            stretches=(),
            coupling=self.options.coupling,
            waivers=self.waivers,
            time_limit_s=float(np.clip(limit_s, 0.0, self.tuning.longest_task_s)),
            purpose=purpose,
            cuts=replace(cuts, state=cuts.state[:, :0]),  # solvers have no use for those
            autoregressive=self.stages.inflow_model == "autoregressive",
            risk_averse=self.risk_averse,
            seed=zlib.crc32(repr((self.options.seed, self.passes, self._tasks)).encode()),
            passes=passes,
        )

    def after(self, share: float) -> float:
        """The time after this share of the time so far."""
        return self.runner.elapsed_s + max(share * self.runner.elapsed_s, self.tuning.least_round_s)


def samples_of(results: list[PolicyResult]) -> Floats:
    return np.concatenate([each.samples for each in results])


def estimate_of(samples: Floats) -> Estimate:
    mean, count = float(samples.mean()), len(samples)
    margin = float(stdtrit(count - 1, 0.975) * samples.std(ddof=1) / np.sqrt(count))
    return Estimate(mean=mean, low=mean - margin, high=mean + margin, samples=count)
