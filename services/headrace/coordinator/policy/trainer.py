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
from headrace.contracts.study import Iteration, Status, StudyOptions
from headrace.coordinator.policy.cuts import select
from headrace.coordinator.policy.sweep import revisited, surveyed, sweep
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
    _ranged: bool = field(default=False, init=False)  # a whole sweep has been given to the survey
    _pass_s: float = field(default=0.0, init=False)  # that one more path adds to a round
    _tasks: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        self._recent = Cuts.none(self.stages.size)  # those of the last round of passes
        self._name = f"cuts-{self.stages.inflow_model}-{self.risk_averse}-{self.waivers}"
        if (saved := self.runner.journal.read(self._name, Checkpoint)) is not None:
            self.cuts, self.passes = saved.cuts, saved.passes

    async def until_proven(self, time_share: float = 1.0) -> tuple[Estimate, Status]:
        """Trains until the upper confidence limit of the policy's cost is within the gap of the bound."""
        gap, spare_s, tuning = max(self.options.gap, _LEAST_GAP), self._spare_s(time_share), self.tuning
        while True:
            gain = await self._train_a_while(spare_s)
            last = self.runner.remaining_s <= spare_s
            weary = (
                spare_s == 0
                and self.runner.elapsed_s > tuning.patience_s
                and gain <= tuning.stalled_gain * gap
            )
            if last or weary or (gain <= tuning.test_below_gain * gap and self.passes >= tuning.least_passes):
                if not (last or weary or self._ranged):
                    await self._survey(spare_s)
                cost, found = await self._test(gap, last or weary)
                self._record("test", cost)
                if cost.samples >= tuning.least_tests and relative_gap(self.bound, cost.high) <= gap:
                    return cost, "gap_reached"
                if last or weary:
                    return cost, "time_limit" if last else "stalled"
                self.cuts += found

    async def until_settled(self) -> Status:
        """A simulated mean says nothing of a nested risk measure, so this waits for its bound."""
        quiet, spare_s, tuning, gap = 0, self._spare_s(1.0), self.tuning, max(self.options.gap, _LEAST_GAP)
        while quiet < tuning.settled_rounds:
            gain = await self._train_a_while(spare_s)
            quiet = quiet + 1 if gain <= tuning.settled_gain * gap else 0
            if self.runner.remaining_s <= spare_s:
                return "time_limit"
            if (
                spare_s == 0
                and self.runner.elapsed_s > 2 * tuning.patience_s
                and gain <= tuning.stalled_gain * gap
            ):
                return "stalled"
            if quiet and not self._ranged:
                await self._survey(spare_s)
        return "gap_reached"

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
        """Returns the share by which the bound rose.

        After a sweep the cuts are lowest where it did not go, so operation strays there. Passes mend that.
        """
        before, stages, tuning, runner = self.bound, self.stages, self.tuning, self.runner
        suits = len(stages.case.scenarios) > 1 and not stages.known.all() and not stages.case.policy.repeat
        due = runner.elapsed_s > tuning.sweeps_after_s and self.passes >= tuning.least_passes
        until_s = self._in(tuning.round_share)
        if suits and due and len(self._recent):
            round_s, left_s = tuning.swept_round_share * runner.elapsed_s, runner.remaining_s - spare_s
            if left_s < 2.2 * round_s:  # one large sweep gains more than two small ones
                round_s = left_s
            until_s = runner.elapsed_s + round_s
            await self._sweep(tuning.sweep_share * round_s, tuning.survey_share)
        await self._make_passes(until_s, spare_s)
        return relative_gap(before, self.bound) if np.isfinite(before) else np.inf

    async def _make_passes(self, until_s: float, spare_s: float) -> None:
        runner, known = self.runner, len(self.cuts)
        until_s = min(until_s, runner.elapsed_s + runner.remaining_s - spare_s)
        runner.begin("water values")

        async def work() -> None:
            while True:
                result = await self.ask("train", self.tuning.most_passes, until_s - runner.elapsed_s)
                self.cuts, self.passes = self.cuts + result.cuts, self.passes + len(result.samples)
                self._pass_s = result.effort.seconds / len(result.samples) / self.slots()
                runner.report(iteration=self.passes, lower_bound=self.bound)
                self._save()
                if (
                    runner.elapsed_s >= until_s
                    or runner.remaining_s <= spare_s
                    or len(result.samples) >= self.tuning.most_passes
                ):
                    return

        await together(work() for _ in range(self.slots()))
        self._recent = self.cuts[np.arange(known, len(self.cuts))]
        self._end_round("passes")

    async def _survey(self, spare_s: float) -> None:
        tuning, self._ranged = self.tuning, True
        wanted_s = max(tuning.round_share * self.runner.elapsed_s, tuning.least_survey_s)
        await self._sweep(min(wanted_s, self.runner.remaining_s - spare_s), 1.0)
        await self._make_passes(self._in(tuning.round_share / 2), spare_s)

    async def _sweep(self, limit_s: float, survey_share: float) -> None:
        """At the states of as many paths as there is time for: fresh ones, recent passes, and the survey."""
        tuning, stages = self.tuning, self.stages
        count = int(np.clip(limit_s / self._pass_s, 2, tuning.most_swept))
        surveys = min(round(count * survey_share), len(stages.survey))
        paths = max(round(count * (1 - survey_share) / 2), 1)
        self.runner.begin("simulate")
        results = await self._gather(
            partial(self.ask, "operate"), max(paths, tuning.pilot_tests), lambda _: False
        )
        fresh = np.vstack([each.paths.states for each in results]).reshape(
            len(samples_of(results)), stages.case.horizon.periods, stages.size
        )
        ends = np.vstack(
            [
                fresh[:paths],
                revisited(stages, fresh[:paths], self._recent),
                surveyed(stages, fresh, self._surveyed, surveys),
            ]
        )
        new_task = partial(self.task, "train", 0, 0.0)
        self.cuts, bound = await sweep(stages, ends, self.cuts, self.runner, new_task, self.slots)
        self.bound, self.passes = max(self.bound, bound), self.passes + len(ends)
        self._surveyed += surveys
        self._end_round("sweep")

    def _end_round(self, step: str) -> None:
        tolerance = self.tuning.thinning_share * self.options.gap / len(self.stages)
        self.cuts = select(self.cuts, tolerance, self.tuning.most_cuts)
        self.runner.report(iteration=self.passes, lower_bound=self.bound)
        self._save()
        self._record(step, None)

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
        limit_s = self._in(self.tuning.task_share) - self.runner.elapsed_s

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
