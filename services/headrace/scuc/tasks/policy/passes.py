"""Answers a policy's tasks."""

from collections.abc import Callable
from dataclasses import fields

import numpy as np

from headrace.arrays import Floats
from headrace.contracts.scuc import Effort, Paths, PolicyResult, PolicyTask
from headrace.scuc.algebra.clock import Clock
from headrace.scuc.tasks.cache import SolverCache
from headrace.scuc.tasks.policy.chain import Chain
from headrace.scuc.tasks.policy.foresight import cost_with_foresight
from headrace.scuc.tasks.policy.learning import Learner
from headrace.scuc.tasks.policy.replanning import Replanner


class Trainer:
    def __init__(self, cache: SolverCache, task: PolicyTask) -> None:
        self.variant, self._chain = variant_of(task), Chain(cache, task)
        self._learners: dict[bool, Learner] = {}
        self._replanner: Replanner | None = None

    def run(self, task: PolicyTask) -> PolicyResult:
        clock, chain, stages = Clock(task.time_limit_s), self._chain, self._chain.stages
        chain.take(task)
        if task.risk_averse not in self._learners:
            self._learners[task.risk_averse] = Learner(chain)
        learner = self._learners[task.risk_averse]
        self._rows: list[Floats] = []
        ways: dict[str, Callable[[], float | None]] = {
            "train": learner.make_pass,
            "test": self._test,
            "operate": self._operate,
            "foresee": self._foresee,
            "replan": self._replan,
        }
        planes, samples = learner.sweep(task.sweep) if task.sweep else None, list[float]()
        while len(samples) < task.passes and (not samples or clock.remaining_s > 0):
            samples.append(ways[task.purpose]() or 0.0)
        names = [each.name for each in fields(Paths)[1:]]
        rows = np.array(self._rows).reshape(len(self._rows), len(names) + stages.size)
        return PolicyResult(
            bound=-np.inf if task.sweep and task.sweep.stage else chain.expect(0, stages.initial)[0],
            cuts=chain.cuts_made(),
            planes=planes,
            samples=np.array(samples),
            paths=Paths(states=rows[:, len(names) :], **dict(zip(names, rows.T, strict=False))),
            effort=Effort(seconds=clock.elapsed_s),
        )

    def _test(self) -> float:
        """The policy's cost, less the bound, is the expected sum along a path of what each cost-to-go misses
        of the next stage's mean value. That varies far less than a path's cost, and is never negative."""
        chain, stages, missed, number = self._chain, self._chain.stages, 0.0, 0
        state = chain.solve(0, chain.draw(0), stages.initial).end
        while stages.following[number] >= 0 and chain.rng.random() < stages.factor[number]:
            number = int(stages.following[number])
            value, prices, answers = chain.expect(number, state)
            chain.note_cut(number, value, prices, state, use=False)
            missed += value - chain.futures[number].at(state)
            state = answers[chain.outcome(number)].end
        return missed

    def _operate(self) -> float:
        chain, total, weight, start = self._chain, 0.0, 1.0, (0, self._chain.stages.initial)
        while True:
            for number, draw, answer in chain.lap(*start):
                total += weight * answer.cost
                if weight == 1.0:
                    self._rows.append(np.append(chain.lps[number].figures(draw, answer), answer.end))
            # Only a risk-averse policy's cost is taken from these paths, so only it needs the later repeats.
            if weight * chain.discount < chain.tuning.least_weight or not chain.risk_averse:
                return total / (1 - weight * chain.discount)
            start, weight = (int(chain.stages.following[number]), answer.end), weight * chain.discount

    def _foresee(self) -> float:
        chain = self._chain
        path = [(answer.cost, draw.lp.block()) for _, draw, answer in chain.lap(0, chain.stages.initial)]
        return cost_with_foresight([block for _, block in path]) - sum(cost for cost, _ in path)

    def _replan(self) -> float:
        chain = self._chain
        self._replanner = self._replanner or Replanner(chain)
        path = list(chain.lap(0, chain.stages.initial))
        return self._replanner.cost([draw for _, draw, _ in path]) - sum(answer.cost for *_, answer in path)


def variant_of(task: PolicyTask) -> tuple[object, ...]:
    """Tasks that agree in this can use the same LPs."""
    return task.coupling, task.waivers, task.autoregressive
