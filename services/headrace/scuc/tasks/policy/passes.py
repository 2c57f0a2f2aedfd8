"""Forward and backward passes over the stages."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import fields
from itertools import count

import numpy as np

from headrace.arrays import Floats
from headrace.contracts.risk import risk_weights
from headrace.contracts.scuc import Cuts, Effort, Paths, PolicyResult, PolicyTask
from headrace.contracts.stages import FORECAST, Stages, repeat_discount
from headrace.scuc.algebra.clock import Clock
from headrace.scuc.formulation.cost_to_go import TerminalCost
from headrace.scuc.tasks.cache import SolverCache
from headrace.scuc.tasks.policy.cost_to_go import CostToGo
from headrace.scuc.tasks.policy.foresight import cost_with_foresight
from headrace.scuc.tasks.policy.stage import Answer, Draw, InflowRecord, Stage


class Trainer:
    """Holds every stage's LPs from one task to the next."""

    def __init__(self, cache: SolverCache, task: PolicyTask) -> None:
        self.variant, self._tuning = variant_of(task), cache.tuning.policy
        case = cache.system.case
        self._stages = Stages(case, "autoregressive" if task.autoregressive else "independent")
        record = InflowRecord(self._stages)
        self._lps = [Stage(cache, self._stages, task, number, record) for number in range(len(self._stages))]
        last = self._lps[case.horizon.periods - 1].draws
        self._least = _least_fuel_cost(cache, self._stages) + min(
            0.0, *(draw.lp.model.context[TerminalCost].least for draw in last)
        )
        span = self._stages.stores.span
        self._least_worth = np.divide(record.money, span, out=np.zeros(len(span)), where=span > 0)
        self._resume = 0, self._stages.initial
        self._discount = repeat_discount(case) if case.policy.repeat else 0.0

    def run(self, task: PolicyTask) -> PolicyResult:
        clock, stages, cuts = Clock(task.time_limit_s), self._stages, task.cuts
        self._rng, self._risk_averse = np.random.default_rng(task.seed), task.risk_averse
        self._futures = [
            CostToGo(cuts.cost[own], cuts.prices[own].reshape(-1, stages.size), self._least)
            for own in (cuts.stage == number for number in range(len(stages)))
        ]
        self._made: list[tuple[int, float, Floats, Floats]] = []
        self._rows: list[Floats] = []
        train = self._train_on_means if task.on_means else self._train
        self._surveyed = count(task.first_survey)
        passes = {
            "train": train,
            "survey": self._survey,
            "test": self._test,
            "operate": self._operate,
            "foresee": self._foresee,
        }
        one_pass = passes[task.purpose]
        samples: list[float] = []
        while len(samples) < task.passes and (not samples or clock.remaining_s > 0):
            samples.append(one_pass())
        bound = self._expect(0, stages.initial, keep=False)[0]
        stage, cost, prices, state = (
            map(np.array, zip(*self._made, strict=True))
            if self._made
            else vars(Cuts.none(stages.size)).values()
        )
        names = [each.name for each in fields(Paths)[1:]]
        rows = np.array(self._rows).reshape(len(self._rows), len(names) + stages.size)
        return PolicyResult(
            cuts=Cuts(stage=stage, cost=cost, prices=prices, state=state),
            bound=bound,
            samples=np.array(samples),
            paths=Paths(states=rows[:, len(names) :], **dict(zip(names, rows.T, strict=False))),
            effort=Effort(seconds=clock.elapsed_s),
        )

    def _train(self) -> float:
        """Once through the horizon and back. If it repeats, most passes start where the last one ended."""
        stages, tuning, visited = self._stages, self._tuning, []
        carried_share = min(max(self._discount, 0.5), tuning.most_carried_share) * bool(self._discount)
        number, state = self._resume if self._rng.random() < carried_share else (0, stages.initial)
        tilt = tuning.tilt * (self._rng.random() < tuning.tilted_share)
        for _ in range(stages.case.horizon.periods):
            if (following := int(stages.following[number])) < 0:
                break
            draw = self._choose(number)
            with draw.lp.tilted(self._tilt(following, state, tilt)) if tilt else nullcontext():
                number, state = following, self._solve(number, draw, state).end
            visited.append((number, state))
        if visited:
            self._resume = visited[-1]
        return self._go_back(visited)

    def _tilt(self, number: int, state: Floats, share: float) -> Floats:
        """Where the cuts rate several states alike, operation may end in any of them. Small random prices
        lead training to those too, so that the cuts hold none of them too cheap."""
        worth = np.abs(self._futures[number].slope(state))[: self._stages.stores.size]
        return share * (worth + self._least_worth) * self._rng.normal(size=len(worth))

    def _survey(self) -> float:
        """Cuts along one path, but with one store at one of the levels for which its value is listed."""
        stages = self._stages
        at, level = stages.survey[next(self._surveyed) % len(stages.survey)]
        path = [(int(stages.following[n]), answer.end) for n, _, answer in self._lap(0, stages.initial)]
        moved = np.arange(stages.size) == at
        return self._go_back(
            [(number, np.where(moved, level, state)) for number, state in path if number >= 0]
        )

    def _go_back(self, visited: list[tuple[int, Floats]]) -> float:
        for number, state in reversed(visited):
            self._expect(number, state, keep=True)
            self._futures[number].add(*self._made[-1][1:3])
        return 0.0

    def _train_on_means(self) -> float:
        """Drawn periods lead to where a planner may find itself; from some period on, it plans on means."""
        stages, state, visited = self._stages, self._stages.initial, []
        plans_from = self._rng.integers(len(stages) * 2)
        for number, stage in enumerate(self._lps[:-1]):
            state = self._solve(
                number, self._choose(number) if number < plans_from else stage.mean_draw, state
            ).end
            visited.append((number + 1, state))
        for number, state in reversed(visited):
            answer = self._solve(number, self._lps[number].mean_draw, state)
            self._made.append(
                (number, answer.value - float(answer.gradient @ state), -answer.gradient, state)
            )
            self._futures[number].add(*self._made[-1][1:3])
        return 0.0

    def _foresee(self) -> float:
        path = [(answer.cost, draw.lp.block()) for _, draw, answer in self._lap(0, self._stages.initial)]
        return cost_with_foresight([block for _, block in path]) - sum(cost for cost, _ in path)

    def _test(self) -> float:
        """The policy's cost, less the bound, is the expected sum along a path of what each cost-to-go misses
        of the next stage's mean value. That varies far less than a path's cost, and is never negative."""
        stages, missed, number = self._stages, 0.0, 0
        state = self._solve(0, self._choose(0), stages.initial).end
        while stages.following[number] >= 0 and self._rng.random() < stages.factor[number]:
            number = int(stages.following[number])
            value, answers = self._expect(number, state, keep=True)
            missed += value - self._futures[number].at(state)
            state = answers[self._outcome(number)].end
        return missed

    def _operate(self) -> float:
        stages, total, weight, start = self._stages, 0.0, 1.0, (0, self._stages.initial)
        while True:
            for number, draw, answer in self._lap(*start):
                total += weight * answer.cost
                if weight == 1.0:
                    self._rows.append(np.append(self._lps[number].figures(draw, answer), answer.end))
            # Only a risk-averse policy's cost is taken from these paths, so only it needs the later repeats.
            if weight * self._discount < self._tuning.least_weight or not self._risk_averse:
                return total / (1 - weight * self._discount)
            start, weight = (int(stages.following[number]), answer.end), weight * self._discount

    def _lap(self, number: int, state: Floats) -> Iterator[tuple[int, Draw, Answer]]:
        for _ in range(self._stages.case.horizon.periods):
            answer = self._solve(number, draw := self._choose(number), state)
            yield number, draw, answer
            number, state = int(self._stages.following[number]), answer.end

    def _choose(self, number: int) -> Draw:
        return self._lps[number].draws[self._outcome(number)]

    def _outcome(self, number: int) -> int:
        probabilities = self._lps[number].probabilities
        return int(self._rng.choice(len(probabilities), p=probabilities / probabilities.sum()))

    def _solve(self, number: int, draw: Draw, state: Floats) -> Answer:
        following = self._stages.following[number]
        return self._lps[number].solve(draw, state, self._futures[following] if following >= 0 else None)

    def _expect(self, number: int, state: Floats, *, keep: bool) -> tuple[float, list[Answer]]:
        """A stage's value over all its draws, which gives a cut."""
        stage = self._lps[number]
        found = {outcome: self._solve(number, stage.draws[outcome], state) for outcome in stage.order}
        stage.order.reverse()  # the next sweep starts where this one ended
        answers = [found[outcome] for outcome in range(len(found))]
        values = np.array([answer.value for answer in answers])
        weights = stage.probabilities
        if self._risk_averse:
            settings = self._stages.case.policy
            weights = risk_weights(values, weights, settings.cvar_level, settings.cvar_weight)
        value, prices = float(weights @ values), -weights @ np.array([answer.gradient for answer in answers])
        if keep:
            self._made.append((number, value + float(prices @ state), prices, state))
        return value, answers


def variant_of(task: PolicyTask) -> tuple[object, ...]:
    """Tasks that agree in this can use the same LPs."""
    return task.coupling, task.waivers, task.autoregressive


def _least_fuel_cost(cache: SolverCache, stages: Stages) -> float:
    """Within the horizon, only fuel at a negative price earns anything."""
    case, earned = stages.case, 0.0
    for unit, (_, fuel) in zip(case.thermal, cache.system.fuel.curves, strict=True):
        name = unit.fuel_price_profile
        factors = (
            [each.profiles.get(name, case.profiles[name]) for each in (FORECAST, *case.scenarios)]
            if name
            else [1.0]
        )
        earned += max(-float(np.min(unit.fuel_price_per_mmbtu * np.array(factors))), 0.0) * fuel.max()
    return -earned * case.horizon.hours / (1 - (repeat_discount(case) if case.policy.repeat else 0.0))
