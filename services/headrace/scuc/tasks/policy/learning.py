"""Making cuts: in passes, forward and back along one path, or in a sweep of one stage over many states."""

from contextlib import nullcontext
from functools import partial

import numpy as np

from headrace.arrays import Floats
from headrace.contracts.scuc import StagePlanes, Sweep
from headrace.scuc.tasks.policy.chain import Chain
from headrace.scuc.tasks.policy.planes import Planes


class Learner:
    """Its planes hold for one attitude to risk."""

    def __init__(self, chain: Chain) -> None:
        self._chain, self._stages, self._tuning, stages = chain, chain.stages, chain.tuning, chain.stages
        self._planes = [
            Planes.empty(len(stage.draws), stages.size, chain.tuning.planes_a_draw * len(stage.draws))
            for stage in chain.lps
        ]
        span = stages.stores.span
        self._least_worth = np.divide(chain.money, span, out=np.zeros(len(span)), where=span > 0)
        self._resume = 0, stages.initial

    def make_pass(self) -> None:
        """Once through the horizon and back. If it repeats, most passes start where the last one ended."""
        chain, stages, tuning, visited = self._chain, self._stages, self._tuning, []
        for number, planes in enumerate(self._planes):
            self._draw_on(number, planes)
        carried_share = min(max(chain.discount, 0.5), tuning.most_carried_share) * bool(chain.discount)
        number, state = self._resume if chain.rng.random() < carried_share else (0, stages.initial)
        tilted = chain.rng.random() < tuning.tilted_share
        for _ in range(stages.case.horizon.periods):
            if (following := int(stages.following[number])) < 0:
                break
            draw = chain.draw(number)
            with draw.lp.tilted(self._tilt(following, state)) if tilted else nullcontext():
                number, state = following, chain.solve(number, draw, state).end
            visited.append((number, state))
        if visited:
            self._resume = visited[-1]
        for number, state in reversed(visited):
            self._cut_at(number, state[None], self._planes[number])

    def sweep(self, sweep: Sweep) -> StagePlanes:
        stage, following = self._chain.lps[sweep.stage], int(self._stages.following[sweep.stage])
        if sweep.later is not None:
            self._draw_on(following, Planes(sweep.later.offsets.T, sweep.later.slopes))
        solves = len(sweep.states) * sum(min(self._tuning.draws_solved, len(k)) for k in stage.kinds.values())
        self._cut_at(
            sweep.stage, sweep.states, planes := Planes.empty(len(stage.draws), self._stages.size, solves)
        )
        return StagePlanes(offsets=planes.offsets.T, slopes=planes.slopes)

    def _tilt(self, number: int, state: Floats) -> Floats:
        """Where the cuts rate several states alike, operation may end in any of them. Small random prices
        lead training to those too, so that the cuts hold none of them too cheap."""
        worth = np.abs(self._chain.futures[number].slope(state))[: self._stages.stores.size]
        return self._tuning.tilt * (worth + self._least_worth) * self._chain.rng.normal(size=len(worth))

    def _cut_at(self, number: int, states: Floats, planes: Planes) -> None:
        """At each state, solves a few draws of each kind, evenly spread from dry to wet."""
        chain, stage = self._chain, self._chain.lps[number]
        for state in states:
            for kind in stage.kinds.values():
                count = min(self._tuning.draws_solved, len(kind))
                for rank in range(count):
                    outcome = kind[int((rank + chain.rng.random()) * len(kind) / count)]
                    answer = chain.solve(number, stage.draws[outcome], state)
                    planes.add(stage.plane(outcome, state, answer), answer.gradient)
                kind.reverse()  # the next state starts where this one ended
        for state in states:
            self._cut_from(planes, number, 0.0, state, chain.futures[number].at(state))

    def _draw_on(self, number: int, planes: Planes) -> None:
        self._chain.futures[number].refine = partial(
            self._cut_from, planes, number, self._tuning.least_refinement
        )

    def _cut_from(self, planes: Planes, number: int, least_share: float, state: Floats, known: float) -> bool:
        """Adds the cut that a stage's planes give at the state, if it is this much above what is known."""
        if (highest := planes.highest(state)) is None:
            return False
        value, prices = self._chain.average(number, *highest)
        if gains := value > known + least_share * abs(known):
            self._chain.note_cut(number, value, prices, state)
        return gains
