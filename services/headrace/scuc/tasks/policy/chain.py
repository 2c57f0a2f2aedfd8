"""Every stage's LPs, which a solver keeps from task to task, and the cuts that one task gives them."""

from collections.abc import Iterator

import numpy as np

from headrace.arrays import Floats
from headrace.contracts.risk import risk_weights
from headrace.contracts.scuc import Cuts, PolicyTask
from headrace.contracts.stages import FORECAST, Stages, repeat_discount
from headrace.scuc.formulation.cost_to_go import TerminalCost
from headrace.scuc.tasks.cache import SolverCache
from headrace.scuc.tasks.policy.cost_to_go import CostToGo
from headrace.scuc.tasks.policy.stage import Answer, Draw, InflowRecord, Stage


class Chain:
    def __init__(self, cache: SolverCache, task: PolicyTask) -> None:
        case, self.tuning = cache.system.case, cache.tuning.policy
        self.stages = Stages(case, "autoregressive" if task.autoregressive else "independent")
        record = InflowRecord(self.stages)
        self.lps = [Stage(cache, self.stages, task, number, record) for number in range(len(self.stages))]
        last = self.lps[case.horizon.periods - 1].draws
        self._least = _least_fuel_cost(cache, self.stages) + min(
            0.0, *(draw.lp.model.context[TerminalCost].least for draw in last)
        )
        self.money, self.discount = record.money, repeat_discount(case) if case.policy.repeat else 0.0

    def take(self, task: PolicyTask) -> None:
        self.rng, self.risk_averse = np.random.default_rng(task.seed), task.risk_averse
        self.futures = self.futures_of(task.cuts)
        self._made: list[tuple[int, float, Floats, Floats]] = []

    def futures_of(self, cuts: Cuts) -> list[CostToGo]:
        return [
            CostToGo(cuts.cost[own], cuts.prices[own], self._least)
            for own in (cuts.stage == number for number in range(len(self.stages)))
        ]

    def note_cut(self, number: int, value: float, prices: Floats, state: Floats, *, use: bool = True) -> None:
        self._made.append((number, cost := value + float(prices @ state), prices, state.copy()))
        if use:
            self.futures[number].add(cost, prices)

    def cuts_made(self) -> Cuts:
        if not self._made:
            return Cuts.none(self.stages.size)
        stage, cost, prices, state = map(np.array, zip(*self._made, strict=True))
        return Cuts(stage=stage, cost=cost, prices=prices, state=state)

    def outcome(self, number: int) -> int:
        probabilities = self.lps[number].probabilities
        return int(self.rng.choice(len(probabilities), p=probabilities / probabilities.sum()))

    def draw(self, number: int) -> Draw:
        return self.lps[number].draws[self.outcome(number)]

    def solve(self, number: int, draw: Draw, state: Floats) -> Answer:
        following = self.stages.following[number]
        return self.lps[number].solve(draw, state, self.futures[following] if following >= 0 else None)

    def lap(self, number: int, state: Floats) -> Iterator[tuple[int, Draw, Answer]]:
        """A horizon's length of stages, each with a fresh draw."""
        for _ in range(self.stages.case.horizon.periods):
            answer = self.solve(number, draw := self.draw(number), state)
            yield number, draw, answer
            number, state = int(self.stages.following[number]), answer.end

    def expect(self, number: int, state: Floats) -> tuple[float, Floats, list[Answer]]:
        """Solves all of a stage's draws. Returns its value, the prices of its states, and each answer."""
        stage = self.lps[number]
        found = {outcome: self.solve(number, stage.draws[outcome], state) for outcome in stage.order}
        stage.order.reverse()  # the next sweep starts where this one ended
        answers = [found[outcome] for outcome in range(len(found))]
        values, slopes = (
            np.array([each.value for each in answers]),
            np.array([each.gradient for each in answers]),
        )
        return *self.average(number, values, slopes), answers

    def average(self, number: int, values: Floats, slopes: Floats) -> tuple[float, Floats]:
        weights, settings = self.lps[number].probabilities, self.stages.case.policy
        if self.risk_averse:
            weights = risk_weights(values, weights, settings.cvar_level, settings.cvar_weight)
        return float(weights @ values), -weights @ slopes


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
