"""SDDP's outer loop: solvers make cuts in batches of passes, and a statistical test says when to stop."""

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
from headrace.contracts.study import Iteration, StudyOptions
from headrace.coordinator.policy.cuts import select
from headrace.coordinator.runtime.task_runner import TaskRunner, together
from headrace.coordinator.tuning import TrainingTuning
from headrace.results.figures import relative_gap

_LEAST_GAP = 1e-6  # the solver's own precision

Ask = Callable[[int, float], Awaitable[PolicyResult]]  # for at most so many paths, in about so many seconds


@dataclass(frozen=True, kw_only=True)
class Checkpoint:
    cuts: Cuts
    passes: int


@dataclass(kw_only=True)
class Trainer:
    """One set of cuts: neutral to risk, or averse."""

    stages: Stages
    options: StudyOptions
    runner: TaskRunner
    slots: Callable[[], int]  # how many tasks to keep running
    tuning: TrainingTuning
    waivers: bool
    risk_averse: bool
    cuts: Cuts
    log: list[Iteration]
    passes: int = 0
    bound: float = -np.inf
    _surveyed: int = field(default=0, init=False)
    _tasks: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        self._name = f"cuts-{self.stages.inflow_model}-{self.risk_averse}-{self.waivers}"
        if (saved := self.runner.journal.read(self._name, Checkpoint)) is not None:
            self.cuts, self.passes = saved.cuts, saved.passes

    async def until_proven(self, time_share: float = 1.0) -> tuple[Estimate, bool]:
        """Trains until the upper confidence limit of the policy's cost is within the gap of the bound."""
        gap, spare_s = max(self.options.gap, _LEAST_GAP), self._spare_s(time_share)
        while True:
            gain = await self._train_a_while(spare_s)
            last = self.runner.remaining_s <= spare_s
            if last or gain <= self.tuning.test_below_gain * gap:
                if not (last or self._surveyed):
                    await self._survey(spare_s)
                cost, found = await self._test(gap, last)
                self._record("test", cost)
                reached = (
                    cost.samples >= self.tuning.least_tests and relative_gap(self.bound, cost.high) <= gap
                )
                if reached or last:
                    return cost, reached
                self.cuts += found

    async def until_settled(self) -> bool:
        """A simulated mean says nothing of a nested risk measure, so this waits for its bound."""
        quiet, spare_s = 0, self._spare_s(1.0)
        await self._survey(spare_s)
        while quiet < self.tuning.settled_rounds:
            gain = await self._train_a_while(spare_s)
            quiet = quiet + 1 if gain <= self.tuning.settled_gain * max(self.options.gap, _LEAST_GAP) else 0
            if self.runner.remaining_s <= spare_s:
                break
        return quiet >= self.tuning.settled_rounds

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
        until_s = self._in(time_share)
        return await self._gather(
            ask,
            self.tuning.paths,
            lambda found: len(samples_of(found)) >= least and self.runner.elapsed_s > until_s,
        )

    async def _train_a_while(self, spare_s: float) -> float:
        """Returns the share by which the bound rose."""
        before, runner = self.bound, self.runner
        until_s = min(self._in(self.tuning.round_share), runner.elapsed_s + runner.remaining_s - spare_s)
        runner.begin("water values")

        async def work() -> None:
            while True:
                result = await self.ask("train", self.tuning.most_passes, until_s - runner.elapsed_s)
                self.cuts, self.passes = self.cuts + result.cuts, self.passes + len(result.samples)
                runner.report(iteration=self.passes, lower_bound=self.bound)
                self._save()
                if (
                    runner.elapsed_s >= until_s
                    or runner.remaining_s <= spare_s
                    or len(result.samples) >= self.tuning.most_passes
                ):
                    return

        await together(work() for _ in range(self.slots()))
        self.cuts = select(self.cuts)
        self._record("passes", None)
        return relative_gap(before, self.bound) if np.isfinite(before) else np.inf

    async def _survey(self, spare_s: float) -> None:
        """Passes keep to the levels that operation visits, but values are read over each whole range."""
        runner, tuning, levels = self.runner, self.tuning, len(self.stages.survey)
        until_s = max(self._in(tuning.survey_share), runner.elapsed_s + tuning.least_survey_s)
        runner.begin("water values")

        async def work() -> None:
            passes = 1
            while self._surveyed < 2 * levels and runner.elapsed_s < until_s and runner.remaining_s > spare_s:
                task = replace(
                    self.task("survey", passes, tuning.longest_task_s), first_survey=self._surveyed
                )
                self._surveyed += passes
                result = await runner.ask(task)
                self.cuts += result.cuts
                passes = int(
                    np.clip(passes * tuning.least_round_s / max(result.effort.seconds, 1e-3), 1, levels)
                )

        await together(work() for _ in range(self.slots()))

    async def _test(self, gap: float, last: bool) -> tuple[Estimate, Cuts]:
        """Each test draws paths of its own, with the cuts held fixed. It gives up early if it cannot pass."""
        tuning, until_s = self.tuning, self._in(self.tuning.testing_share)
        self.runner.begin("simulate")

        def enough(found: list[PolicyResult]) -> bool:
            missed = samples_of(found)
            if len(missed) < tuning.pilot_tests:
                return len(missed) > 1 and self.runner.remaining_s <= 0
            hopeless = not last and relative_gap(self.bound, found[0].bound + missed.mean()) > gap
            due = len(missed) >= tuning.least_tests and self.runner.elapsed_s > until_s
            return hopeless or due or self.runner.remaining_s <= 0

        results = await self._gather(partial(self.ask, "test"), tuning.most_tests, enough)
        found = sum((each.cuts for each in results), Cuts.none(self.stages.size))
        return estimate_of(results[0].bound + samples_of(results)), found

    async def _gather(
        self, ask: Ask, most: int, enough: Callable[[list[PolicyResult]], bool]
    ) -> list[PolicyResult]:
        results: list[PolicyResult] = []

        async def work() -> None:
            while not results or not (len(samples_of(results)) >= most or enough(results)):
                results.append(await ask(-(-most // (2 * self.slots())), self.tuning.least_round_s))

        await together(work() for _ in range(self.slots()))
        return results

    async def ask(self, purpose: PolicyPurpose, passes: int, limit_s: float) -> PolicyResult:
        result = await self.runner.ask(self.task(purpose, passes, limit_s))
        self.bound = max(self.bound, result.bound)
        return result

    def task(self, purpose: PolicyPurpose, passes: int, limit_s: float) -> PolicyTask:
        """With paths of its own."""
        assert self.options.coupling
        self._tasks += 1
        return PolicyTask(
            stretches=(),
            coupling=self.options.coupling,
            waivers=self.waivers,
            time_limit_s=float(np.clip(limit_s, 0.0, self.tuning.longest_task_s)),
            purpose=purpose,
            cuts=self.cuts,
            autoregressive=self.stages.inflow_model == "autoregressive",
            risk_averse=self.risk_averse,
            seed=zlib.crc32(repr((self.options.seed, self.passes, self._tasks)).encode()),
            passes=passes,
        )

    def _in(self, share: float) -> float:
        """The time after this share of the time so far."""
        return self.runner.elapsed_s + max(share * self.runner.elapsed_s, self.tuning.least_round_s)

    def _spare_s(self, time_share: float) -> float:
        """Of a time limit, what training must leave for testing and for whatever follows."""
        left_s = self.runner.remaining_s
        return left_s * (1 - time_share * (1 - self.tuning.closing_share)) if np.isfinite(left_s) else 0.0

    def _save(self) -> None:
        self.runner.journal.write(self._name, Checkpoint(cuts=self.cuts, passes=self.passes))

    def _record(self, step: str, cost: Estimate | None) -> None:
        best, gap = (cost.mean, relative_gap(self.bound, cost.high)) if cost else (None, None)
        self.log.append(
            Iteration(
                iteration=self.passes,
                step=f"risk-averse {step}" if self.risk_averse else step,
                lower_bound=self.bound,
                best_cost=best,
                gap=gap,
                coupling_violation_hm3=None,
                seconds=self.runner.elapsed_s,
            )
        )
        if cost:
            self.runner.report(best_cost=best, gap=gap)


def samples_of(results: list[PolicyResult]) -> Floats:
    return np.concatenate([each.samples for each in results])


def estimate_of(samples: Floats) -> Estimate:
    mean, count = float(samples.mean()), len(samples)
    margin = float(stdtrit(count - 1, 0.975) * samples.std(ddof=1) / np.sqrt(count))
    return Estimate(mean=mean, low=mean - margin, high=mean + margin, samples=count)
