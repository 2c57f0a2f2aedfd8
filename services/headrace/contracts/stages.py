"""The future as a policy sees it: a chain of stages, each of which draws one of the case's scenarios."""

from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.case.model import Case
from headrace.case.scenario import Scenario
from headrace.contracts.stores import Stores
from headrace.contracts.study import FIRST_STAGE

InflowModel = Literal["independent", "autoregressive"]
FORECAST = Scenario(name=FIRST_STAGE, probability=1.0)
_LEVELS = 21
_MOST_MEMORY = 0.95  # below 1, so that a river that ran dry can flow again


class Stages:
    """One stage a period. If the horizon repeats, its first stage comes round again as stages that are drawn.

    A state is the vector of stores, then the wetness of each node that remembers: its last period's inflow
    over the usual one. All costs are present values at the start of the horizon's current repeat.
    """

    def __init__(self, case: Case, inflow_model: InflowModel) -> None:
        horizon, self.case, self.stores = case.horizon, case, Stores(case)
        self.inflow_model = inflow_model
        periods, known = horizon.periods, min(horizon.first_stage_periods, horizon.periods)
        again = known * case.policy.repeat
        self.period: Ints = np.append(np.arange(periods), np.arange(again))
        self.known: Bools = np.arange(periods + again) < known
        self.following: Ints = np.arange(periods + again) + 1  # -1 at the end
        self.factor: Floats = np.ones(periods + again)  # on the following stage's costs
        self.following[periods - 1] = -1
        if case.policy.repeat:
            start = periods if again else 0
            self.following[-1] = known if known < periods else start
            self.following[periods - 1] = start
            self.factor[self.period == periods - 1] = repeat_discount(case)
        # A day's sum is left out: each period starts it afresh, which can only lower a bound.
        self.carried: Bools = ((self.stores.span > 0) | self._has_transit()) & self.stores.lasting
        self.carried[self.stores.linepack_due] = False  # a free start is taken to have been low
        self.probabilities: Floats = np.array([scenario.probability for scenario in case.scenarios])

        inflows = np.array([self.mean_inflows_m3s(scenario) for scenario in case.scenarios])
        self.usual_m3s: Floats = np.tensordot(self.probabilities, inflows, 1)  # periods x nodes
        memory = self._fit(inflows) if inflow_model == "autoregressive" else np.zeros(self.usual_m3s.shape)
        self.remembering: Ints = np.flatnonzero(memory.any(axis=0))
        self.memory: Floats = memory[:, self.remembering]
        self.size: int = self.stores.size + len(self.remembering)

    def __len__(self) -> int:
        return len(self.period)

    @property
    def initial(self) -> Floats:
        state = np.append(self.stores.initial, np.ones(len(self.remembering)))
        # The first period itself counts what came before it.
        state[self.stores.contracts] = state[self.stores.constraints] = 0.0
        return state

    @cached_property
    def levels(self) -> dict[int, Floats]:
        """By the place of each store that has a value: the levels at which a policy lists it."""
        lowest, span = self.stores.lowest, self.stores.span
        valued = np.flatnonzero((self.carried & (span > 0))[: self.stores.linepack.start]).tolist()
        return {at: lowest[at] + np.linspace(0.0, span[at], _LEVELS) for at in valued}

    @cached_property
    def survey(self) -> list[tuple[int, float]]:
        """Each of those stores and levels, in an order that spans every range early. Just above a level, a
        slope is that of one more unit."""
        return [
            (
                at,
                float(
                    min(levels[rank] + 1e-4 * self.stores.span[at], levels[-1] - 1e-4 * self.stores.span[at])
                ),
            )
            for rank in (np.arange(_LEVELS) * 8 + 2) % _LEVELS
            for at, levels in self.levels.items()
        ]

    def outcomes(self, stage: int) -> tuple[tuple[Scenario, ...], Floats]:
        """What a stage may draw, and how likely each is."""
        return ((FORECAST,), np.ones(1)) if self.known[stage] else (self.case.scenarios, self.probabilities)

    @cached_property
    def mean_future(self) -> Scenario:
        """Every profile at its mean over the draws, and no failures."""
        case = self.case
        profiles = {
            name: self.probabilities @ np.array([each.profiles.get(name, usual) for each in case.scenarios])
            for name, usual in case.profiles.items()
            if any(name in each.profiles for each in case.scenarios)
        }
        return replace(FORECAST, profiles=profiles)

    def mean_inflows_m3s(self, scenario: Scenario) -> Floats:
        """Periods x nodes."""
        edges = np.array(self.case.horizon.boundaries)
        return np.add.reduceat(self.inflows_m3s(scenario), edges[:-1]) / np.diff(edges)[:, None]

    def wetness(self, scenario: Scenario) -> Floats:
        """Periods x the nodes that remember."""
        return _ratio(self.mean_inflows_m3s(scenario), self.usual_m3s)[:, self.remembering]

    def inflows_m3s(self, scenario: Scenario) -> Floats:
        case, names = self.case, [node.inflow_profile for node in self.stores.river.nodes]
        inflows = np.zeros((case.horizon.hours, len(names)))
        for node, name in enumerate(names):
            if name:
                inflows[:, node] = scenario.profiles.get(name, case.profiles[name])
        return inflows

    def _has_transit(self) -> Bools:
        river = self.stores.river
        return np.pad(river.delays_h @ river.enters > 0, (0, self.stores.size - len(river.nodes)))

    def _fit(self, inflows_m3s: Floats) -> Floats:
        """A periodic autoregression with errors that multiply, so that no inflow turns negative.

        A period's inflow is that of the scenario drawn, times (1 - m + m x the wetness before), over the same
        for the scenario's own period before. All rivers take the same draw, which keeps their correlation.
        """
        departure = _ratio(inflows_m3s, self.usual_m3s) - 1
        covariance = np.tensordot(self.probabilities, departure[:, 1:] * departure[:, :-1], 1)
        variance = np.tensordot(self.probabilities, departure[:, :-1] ** 2, 1)
        memory = np.zeros(self.usual_m3s.shape)
        np.divide(covariance, variance, out=memory[1:], where=variance > 1e-9)
        scenarios = (FORECAST, *self.case.scenarios)
        never_negative = np.all([(self.inflows_m3s(each) >= 0).all(axis=0) for each in scenarios], axis=0)
        return memory.clip(0.0, _MOST_MEMORY) * never_negative


def repeat_discount(case: Case) -> float:
    horizon = case.horizon
    return case.policy.repeat_discount or float((1 + horizon.discount_rate) ** (-horizon.hours / 8760))


def _ratio(inflow_m3s: Floats, usual_m3s: Floats) -> Floats:
    return np.divide(inflow_m3s, usual_m3s, out=np.ones(inflow_m3s.shape), where=usual_m3s > 0)
