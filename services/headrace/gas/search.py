"""Looks for pressures and flows, and for which stations to bypass. It proves nothing by failing."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.gas.barrier import Barrier
from headrace.gas.newton import BatchNewton
from headrace.gas.program import Projection
from headrace.gas.relaxation import Relaxation
from headrace.gas.slp import LocalSearch
from headrace.gas.system import USABLE_TOLERANCE, Attempt, GasSystem, States

_DENSE_NODES = 40  # up to here, dense algebra is the quicker
_RANDOM_STARTS = 6
_FEW_STATIONS = 3  # up to here, every choice of bypasses is tried
_SWITCHES_AN_HOUR, _HOURS_SWITCHED = 40, 3  # beyond it, the most in one call
_CHOICES_KEPT = 4
_DOUBTFUL_SHARE = 0.02  # of an hour's withdrawals: a smaller shortfall may be only a poor local optimum

Choice = tuple[bool, ...]  # by station: whether it is bypassed


class _Methods:
    """For one choice of bypasses. Each is built when it is first needed."""

    def __init__(self, system: GasSystem) -> None:
        self.system = system

    @cached_property
    def newton(self) -> BatchNewton:
        return BatchNewton(self.system)

    @cached_property
    def barrier(self) -> Barrier:
        return Barrier(self.system)

    @cached_property
    def linear(self) -> LocalSearch:
        return LocalSearch(self.system)


class StateSearch:
    def __init__(self, system: GasSystem) -> None:
        self._system, stations = system, len(system.stations)
        self.is_large = system.nodes > _DENSE_NODES
        self._methods = lru_cache(maxsize=16)(lambda choice: _Methods(system.set_to(np.array(choice, bool))))
        self._running: Choice = (False,) * stations
        # What is tried where running every station fails: all else, or what has helped lately.
        self._choices: list[Choice] = [(True,) * stations]
        if stations <= _FEW_STATIONS:
            self._choices = list(product((False, True), repeat=stations))[1:]

    def attempt(self, asked: Floats, *, thorough: bool = False) -> Attempt:
        """Tries all the hours at once. If `thorough`, a large network's near misses get a second start."""
        if not self.is_large:
            return self._attempt(asked, thorough)
        distinct, which = np.unique(asked, axis=0, return_inverse=True)
        return self._attempt(distinct, thorough).of(which)

    def _attempt(self, asked: Floats, thorough: bool) -> Attempt:
        first = self._methods(self._running)
        best = (first.barrier if self.is_large else first.newton).solve(asked)
        for choice in [] if self.is_large else self._choices:
            if len(hours := _failing(best)):
                best.improve(hours, self._methods(choice).newton.solve(asked[hours]))
        # Newton's estimates cannot say which choice comes nearer.
        for choice in [self._running] * (bool(self._choices) and not self.is_large) + self._choices:
            if len(hours := _failing(best)):
                best.improve(hours, self._solve(choice, asked[hours]))
        if len(self._running) > _FEW_STATIONS:
            self._switch_for_the_worst(asked, best)
        hours = _failing(best)
        plainly_short = best.settled & (best.distance > _DOUBTFUL_SHARE * np.abs(asked).sum(axis=1))
        hours = hours[~plainly_short[hours]]
        for seed in (1, 2) if thorough and self.is_large else ():
            again = np.zeros(len(asked), dtype=bool)
            for choice in {tuple(row) for row in best.bypassed[hours].tolist()}:
                alike = hours[(best.bypassed[hours] == choice).all(axis=1)]
                again[alike] = best.improve(alike, self._methods(choice).barrier.solve(asked[alike], seed))
            hours = np.flatnonzero((again | ~best.settled) & (best.error > USABLE_TOLERANCE))
        return best

    def _solve(self, choice: Choice, asked: Floats) -> Attempt:
        return self._methods(choice).barrier.solve(asked)

    def _switch_for_the_worst(self, asked: Floats, best: Attempt) -> None:
        """Switches one station at a time for the worst hour, and offers a choice that helps to the others."""
        for _ in range(_HOURS_SWITCHED):
            if not len(hours := _failing(best)):
                return
            hour = hours[[best.distance[hours].argmax()]]
            before = _choice_of(best.of(hour))
            best.improve(hour, self._solve(self._rounded(asked[hour]), asked[hour]))
            self._switch(asked[hour], hour, best)
            if (choice := _choice_of(best.of(hour))) == before:
                return
            self._choices = list(dict.fromkeys([choice, *self._choices]))[:_CHOICES_KEPT]
            if len(hours := _failing(best)):
                best.improve(hours, self._solve(choice, asked[hours]))

    @cached_property
    def _undecided(self) -> Barrier:
        return Barrier(self._system)

    def _rounded(self, asked: Floats) -> Choice:
        """Lets each station be both things at once, and then bypasses those that running would not do for."""
        system, states = self._system, self._undecided.solve(asked).states
        running, at = system.set_to(system.bypassed), system.stations
        forward, backward = states.flow[0, system.bypasses].reshape(2, -1)
        flow = states.flow[0, system.compressors][at] + forward - backward
        bar = system.pressure_bar(states)[0]
        ratio = bar[system.outlet[at]] / np.maximum(bar[system.inlet[at]], 1e-6)
        off = np.abs(ratio - np.clip(ratio, running.min_ratio[at], running.max_ratio[at]))
        beyond = (flow < 0) | (flow > system.max_flow[system.compressors][at])
        return tuple((beyond | (off > np.abs(ratio - 1))).tolist())

    def _switch(self, asked: Floats, hour: Ints, best: Attempt) -> None:
        tried = {_choice_of(best.of(hour))}
        for _ in range(_SWITCHES_AN_HOUR):
            choice = next((each for each in self._neighbours(best.of(hour)) if each not in tried), None)
            if choice is None or best.error[hour] <= USABLE_TOLERANCE:
                return
            tried.add(choice)
            best.improve(hour, self._solve(choice, asked))

    def _neighbours(self, found: Attempt) -> Iterator[Choice]:
        """Each switches one station, or all those side by side. The likeliest to help come first."""
        system, bypassed, price = self._system, found.bypassed[0], found.price[0]
        inlet, outlet = system.inlet[system.stations], system.outlet[system.stations]
        # A running station stands in the way if gas is dearer behind it; a bypassed one, if it is ahead.
        promise = np.where(bypassed, 1.0, -1.0) * (price[outlet] - price[inlet])
        for station in np.argsort(-promise, kind="stable").tolist():
            beside: Bools = (inlet == inlet[station]) | (outlet == outlet[station])
            yield tuple(np.where(beside, ~bypassed[station], bypassed).tolist())
            yield tuple((bypassed ^ (np.arange(len(bypassed)) == station)).tolist())

    def settle(self, asked: Floats, found: Attempt) -> Attempt:
        """One hour's attempt, with its estimates made exact if that can be done."""
        return found if found.settled[0] else self._methods(_choice_of(found)).barrier.solve(asked[None])

    def nearest(
        self, asked: Floats, found: Attempt, relaxation: Relaxation
    ) -> tuple[Projection | None, Attempt | None]:
        """The nearest deliverable withdrawal from several starts, and a state if `asked` itself has one."""
        best, others = None, [self._running, *self._choices]
        for choice in dict.fromkeys([_choice_of(found), *others]):
            nearest, state = self._nearest(self._methods(choice), asked, found.states.flow[0], relaxation)
            if state is not None:
                return nearest, state
            if best is None or (nearest and nearest.distance < 0.99 * best.distance):
                best = nearest
        return best, None

    def _nearest(
        self, methods: _Methods, asked: Floats, flow: Floats, relaxation: Relaxation
    ) -> tuple[Projection | None, Attempt | None]:
        best, agreeing = None, 0
        for start in self._starts(asked, flow, relaxation):
            if (found := methods.linear.project(asked, relaxation.least, relaxation.most, start)) is None:
                continue
            if (state := self._state_near(methods, asked, found)) is not None:
                return found, state
            if best is None or found.distance < 0.99 * best.distance:
                best, agreeing = found, 0
            agreeing += found.distance <= 1.01 * best.distance
            if agreeing == (1 if self.is_large else 3):
                break
        return best, None

    def _starts(self, asked: Floats, flow: Floats, relaxation: Relaxation) -> Iterator[Floats]:
        system = self._system
        yield flow
        if (relaxed := relaxation.project(asked)) is not None:
            yield relaxed.state.flow
        rng = np.random.default_rng(0)
        for _ in range(_RANDOM_STARTS):
            yield system.flow_for(system.fall_in(rng.uniform(system.min_squared, system.max_squared)))

    def _state_near(self, methods: _Methods, asked: Floats, found: Projection) -> Attempt | None:
        system = methods.system
        states = system.clip(States(found.state.flow[None], found.state.squared[None]))
        if (error := system.error(states, asked)) <= USABLE_TOLERANCE:
            prices = np.zeros((1, system.nodes)), np.zeros((1, system.pipes.stop))
            return Attempt(states, system.bypassed[None], error, np.zeros(1), *prices, np.ones(1, dtype=bool))
        if found.distance > 0.01 or self.is_large:  # no tolerance is that wide
            return None
        polished = methods.newton.solve(asked[None], states)
        return polished if polished.error[0] <= USABLE_TOLERANCE else None


def _failing(attempt: Attempt) -> Ints:
    return np.flatnonzero(attempt.error > USABLE_TOLERANCE)


def _choice_of(hour: Attempt) -> Choice:
    return tuple(hour.bypassed[0].tolist())
