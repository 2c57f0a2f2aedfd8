"""The in-process scenario source."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.case.limits import MAX_SAMPLES
from headrace.case.model import Case
from headrace.case.scenario import Outage, Scenario
from headrace.errors import Fault, InputError
from headrace.scenarios.factors import capped, sample_factors, uncertain_part
from headrace.scenarios.features import describe
from headrace.scenarios.outages import Spells, failing_components, sample_spells
from headrace.scenarios.reduction import forward_selection

_FORECAST = Scenario(name="forecast", probability=1.0)
_MAX_BLOCKS = 366  # given scenarios are compared hour by hour, or in this many blocks of hours


class LocalScenarioSource:
    """A `ScenarioSource`. It holds no state: the same case and seed give the same scenarios."""

    def generate(self, case: Case, *, samples: int, count: int, seed: int) -> tuple[Scenario, ...]:
        _check_request(samples, count, seed)
        given = case.scenarios if count >= len(case.scenarios) else _reduce_given(case, count)
        if not case.samples_futures:
            return given or (_FORECAST,)
        samples = max(samples, count)
        if given:
            return tuple(_combine(case, given, samples, count, seed))
        return tuple(_Draws(case, samples, seed).reduced(_FORECAST, range(samples), count, prefix="s"))


def _check_request(samples: int, count: int, seed: int) -> None:
    faults = [
        Fault("case.toml", f"must be from 1 to {MAX_SAMPLES:,}, not {value}", column=f"uncertainty.{key}")
        for key, value in (("samples", samples), ("scenarios", count))
        if not 1 <= value <= MAX_SAMPLES
    ]
    if seed < 0:
        faults.append(Fault("case.toml", f"must be 0 or more, not {seed}", column="uncertainty.seed"))
    if faults:
        raise InputError(faults)


class _Draws:
    """Forecast errors and outages in the second stage, which can be laid on any scenario."""

    def __init__(self, case: Case, samples: int, seed: int) -> None:
        self._case, self._errors, horizon = case, case.profile_errors, case.horizon
        hours = range(horizon.first_stage_hours, horizon.hours)
        self._edges = np.array([hour for hour in horizon.boundaries if hour >= hours.start])
        factor_rng, outage_rng = np.random.default_rng(seed).spawn(2)
        self._factors = sample_factors(case, samples, len(self._edges) - 1, factor_rng)
        self._outages = {
            name: sample_spells(mttf_h, mttr_h, hours, samples, outage_rng)
            for name, mttf_h, mttr_h in failing_components(case)
        }

    def reduced(self, base: Scenario, rows: range, count: int, prefix: str) -> Iterator[Scenario]:
        """At most `count` of these draws, laid on `base`, and sharing its probability."""
        profiles = {**self._case.profiles, **base.profiles}
        parts = {name: uncertain_part(profiles[name], self._errors[name]) for name in self._factors}
        sums = {
            name: self._factors[name][rows] * np.add.reduceat(part, self._edges[:-1])
            for name, part in parts.items()
        }
        outages = {name: spells.of_samples(rows) for name, spells in self._outages.items()}
        probability = np.full(len(rows), 1 / len(rows))
        points = describe(self._case, probability, self._edges, sums, outages)
        kept, weights = forward_selection(points, probability, count)
        digits = max(2, len(str(len(kept))))
        for number, (row, weight) in enumerate(zip(kept, weights, strict=True), start=1):
            scaled = {
                name: capped(
                    profiles[name] - part + part * self._hourly(name, rows[row]),
                    profiles[name],
                    self._errors[name],
                )
                for name, part in parts.items()
            }
            yield Scenario(
                name=f"{prefix}{number:0{digits}}",
                probability=base.probability * float(weight),
                profiles={**base.profiles, **scaled},
                outages=base.outages + self._outages_of(rows[row]),
            )

    def _hourly(self, profile: str, sample: int) -> Floats:
        return np.repeat([1.0, *self._factors[profile][sample]], np.diff(self._edges, prepend=0))

    def _outages_of(self, sample: int) -> tuple[Outage, ...]:
        return tuple(
            Outage(
                component=name,
                start=self._case.horizon.time_of(spells.start[row]),
                hours=int(spells.stop[row] - spells.start[row]),
            )
            for name, spells in self._outages.items()
            for row in np.flatnonzero(spells.sample == sample)
        )


def _combine(
    case: Case, given: tuple[Scenario, ...], samples: int, count: int, seed: int
) -> Iterator[Scenario]:
    """Splits each given scenario into draws of its own, so that it keeps its probability."""
    probability = np.array([scenario.probability for scenario in given])
    kept = _apportion(np.ones(len(given), np.int64), probability, count)
    # Reduced to one, draws would always give the calmest, and no scenario would ever have a rare outage.
    drawn = np.where(kept > 1, _apportion(kept, probability, samples), 1)
    draws = _Draws(case, int(drawn.sum()), seed)
    for scenario, keep, size, end in zip(given, kept, drawn, drawn.cumsum(), strict=True):
        yield from draws.reduced(scenario, range(end - size, end), keep, prefix=f"{scenario.name}-")


def _apportion(least: Ints, probability: Floats, total: int) -> Ints:
    """Each further one goes where a scenario's parts weigh most."""
    shares = least.copy()
    for _ in range(total - shares.sum()):
        shares[np.argmax(probability / shares)] += 1
    return shares


def _reduce_given(case: Case, count: int) -> tuple[Scenario, ...]:
    given, hours = case.scenarios, case.horizon.hours
    edges = np.array([*range(0, hours, -(-hours // _MAX_BLOCKS)), hours])
    sums = {
        name: np.array([np.add.reduceat(s.profiles.get(name, forecast), edges[:-1]) for s in given])
        for name, forecast in case.profiles.items()
        if any(name in scenario.profiles for scenario in given)
    }
    probability = np.array([scenario.probability for scenario in given])
    points = describe(case, probability, edges, sums, _given_spells(case))
    kept, weights = forward_selection(points, probability, count)
    return tuple(replace(given[row], probability=float(w)) for row, w in zip(kept, weights, strict=True))


def _given_spells(case: Case) -> dict[str, Spells]:
    rows = defaultdict(list)
    for number, scenario in enumerate(case.scenarios):
        for outage in scenario.outages:
            start = case.horizon.hour_of(outage.start)
            rows[outage.component].append((number, start, start + outage.hours, 1.0 - outage.available_share))
    return {name: Spells(*map(np.array, zip(*spells, strict=True))) for name, spells in rows.items()}
