"""Improves a set of cuts in rounds of passes and sweeps, and keeps a checkpoint of them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from headrace.contracts.policy import Estimate
from headrace.contracts.scuc import Cuts
from headrace.contracts.study import Iteration
from headrace.coordinator.policy.cuts import select
from headrace.coordinator.policy.sampler import Sampler, samples_of
from headrace.coordinator.policy.sweep import revisited, surveyed, sweep
from headrace.coordinator.runtime.task_runner import together
from headrace.results.figures import relative_gap


@dataclass(frozen=True, kw_only=True)
class Checkpoint:
    cuts: Cuts
    passes: int


@dataclass(kw_only=True)
class Trainer(Sampler):
    log: list[Iteration]

    def __post_init__(self) -> None:
        self.has_surveyed = False  # a whole sweep has been given to the survey
        self._surveyed = 0  # of its states, in all sweeps
        self._pass_s = 0.0  # that one more path adds to a round
        self._recent = Cuts.none(self.stages.size)  # those of the last round of passes
        self._name = f"cuts-{self.stages.inflow_model}-{self.risk_averse}-{self.waivers}"
        if (saved := self.runner.journal.read(self._name, Checkpoint)) is not None:
            self.cuts, self.passes = saved.cuts, saved.passes

    async def train_a_while(self, spare_s: float) -> float:
        """Returns the share by which the bound rose.

        After a sweep the cuts are lowest where it did not go, so operation strays there. Passes mend that.
        """
        before, stages, tuning, runner = self.bound, self.stages, self.tuning, self.runner
        suits = len(stages.case.scenarios) > 1 and not stages.known.all() and not stages.case.policy.repeat
        due = runner.elapsed_s > tuning.sweeps_after_s and self.passes >= tuning.least_passes
        until_s = self.after(tuning.round_share)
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

    async def survey(self, spare_s: float) -> None:
        tuning, self.has_surveyed = self.tuning, True
        wanted_s = max(tuning.round_share * self.runner.elapsed_s, tuning.least_survey_s)
        await self._sweep(min(wanted_s, self.runner.remaining_s - spare_s), 1.0)
        await self._make_passes(self.after(tuning.round_share / 2), spare_s)

    async def _sweep(self, limit_s: float, survey_share: float) -> None:
        """At the states of as many paths as there is time for: fresh ones, recent passes, and the survey."""
        tuning, stages = self.tuning, self.stages
        most = min(tuning.most_swept, tuning.most_plane_numbers / len(stages.case.scenarios) ** 2)
        count = max(int(min(limit_s / self._pass_s, most)), 2)
        surveys = min(round(count * survey_share), len(stages.survey))
        paths = max(round(count * (1 - survey_share) / 2), 1)
        self.runner.begin("simulate")
        results = await self.gather(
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
        self.record(step, None)

    def _save(self) -> None:
        self.runner.journal.write(self._name, Checkpoint(cuts=self.cuts, passes=self.passes))

    def record(self, step: str, cost: Estimate | None) -> None:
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
