"""Decides a batch of hours on one network, by the cheapest method that settles each."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.case.gas import GasNetwork
from headrace.contracts.gas import GasCuts, GasDelivery
from headrace.gas.branching import PRECISION
from headrace.gas.conflicts import ImpossibleNetworkError, impossibility
from headrace.gas.cuts import LEAST_VIOLATION_MMBTU_H, CutList, cut_weights
from headrace.gas.hull import Hull
from headrace.gas.program import Projection
from headrace.gas.relaxation import Relaxation
from headrace.gas.search import StateSearch
from headrace.gas.slp import PRICE_NOISE
from headrace.gas.system import USABLE_TOLERANCE, Attempt, GasSystem

_BOUND_TOLERANCE = 0.15  # of the audit's: `separate` lets pass unexamined only hours this near to deliverable
_EXACT, _FEW_HOURS = 0.02, 100  # likewise; in a call this short, `deliver` examines those that are less near
_VALIDITY_MARGIN = 1e-8  # scaled; added to a proven cut to cover the solver's tolerance
# A local cut is moved in, so that the next try lands inside. Along a curved edge each try comes only about
# four times nearer, so a cut that asks for less gas also gives up the lesser of two shares.
_BACK_OFF_MMBTU_H, _BACK_OFF_OF_VIOLATION, _BACK_OFF_OF_LIMIT = 0.1, 0.4, 1e-3
_LARGE_BACK_OFF_OF_LIMIT = 3e-4  # most of a large network's limit is firm load
# Shares of an hour's estimated shortfall. A cut violated by the first will do for that hour; a relaxation
# violated by less than the second is loose there.
_GOOD_SHARE, _LOOSE_SHARE = 0.9, 0.5
_ENOUGH_CUTS = 24  # after these, any cut that an hour violates will do
_MISSES = 2  # on a large network, a call gives up on the relaxation once it has been loose for so many hours
_LARGE_PRECISION = 2e-4  # of an hour's withdrawals


class NetworkAnalysis:
    """Builds each linear program only when an hour first needs it."""

    def __init__(self, network: GasNetwork) -> None:
        self.system = GasSystem(network)
        self.search = StateSearch(self.system)
        self._limits = self.system.withdrawal_limits()
        self._unit = self.system.flow_unit_mmbtu_h

    @cached_property
    def relaxation(self) -> Relaxation:
        relaxation = Relaxation(self.system, *self._limits)
        if relaxation.is_empty:  # a well with a minimum is cut off, say: let the cuts show where
            unlimited = np.full(self.system.nodes, np.inf)
            relaxation = Relaxation(self.system, -unlimited, unlimited)
        if relaxation.is_empty:
            raise ImpossibleNetworkError(impossibility(replace(self.system.network, withdrawal_limits=())))
        return relaxation

    @cached_property
    def _is_plain_tree(self) -> bool:
        """Where corners alone serve."""
        return self.relaxation.is_small and not len(self.system.stations) and not self.system.loops()

    @cached_property
    def hull(self) -> Hull:
        return Hull(self.relaxation)

    def separate(self, withdrawal: Floats) -> GasCuts:
        attempt, cuts = self.search.attempt(withdrawal / self._unit), CutList(withdrawal)
        estimate, misses = attempt.distance * self._unit, 0
        for hour in _worst_first(attempt.error > _BOUND_TOLERANCE, estimate):
            if _is_covered(cuts, hour, estimate[hour]):
                continue
            if self.relaxation.is_small or misses < _MISSES:
                self._cut_by_relaxation(cuts, hour)
            is_loose = partial(self._is_loose, cuts, hour)
            misses += is_loose(estimate[hour])
            if is_loose(estimate[hour]) and not self._is_plain_tree:
                self._cut_by_tangent(cuts, hour, attempt)
            if is_loose(estimate[hour]) and (self.relaxation.is_small or attempt.price[hour].sum() < 0):
                self._cut_by_corners(cuts, hour, attempt)
        return cuts.freeze()

    def deliver(self, withdrawal: Floats) -> GasDelivery:
        system, cuts, asked = self.system, CutList(withdrawal), withdrawal / self._unit
        attempt = self.search.attempt(asked, thorough=True)
        deliverable = attempt.error <= USABLE_TOLERANCE
        estimate, steered = attempt.distance * self._unit, np.zeros(len(withdrawal), dtype=bool)
        for hour in _worst_first(~deliverable, estimate):
            if steered[hour] or _is_covered(cuts, hour, estimate[hour]):
                continue
            if self.search.is_large and self._steer_by_tangent(cuts, hour, attempt.of([hour])):
                continue
            self._cut_by_relaxation(cuts, hour)
            if cuts.violation[hour] > _LOOSE_SHARE * estimate[hour]:
                continue
            nearest, found = self.search.nearest(asked[hour], attempt.of([hour]), self.relaxation)
            if found is not None:
                attempt.improve(np.array([hour]), found)
                deliverable[hour] = True
            else:
                steered |= self._cut_locally(cuts, hour, nearest, attempt, ~deliverable & ~steered)
        if not self.search.is_large and len(withdrawal) <= _FEW_HOURS:
            self._steer_off_the_tolerance(cuts, attempt, deliverable)
        return GasDelivery(
            deliverable=deliverable,
            shortfall_mmbtu_h=np.where(deliverable, 0.0, cuts.violation),
            pressure_bar=system.pressure_bar(attempt.states),
            supply_mmbtu_h=system.supply_mmbtu_h(attempt.states),
            flow_mmbtu_h=system.link_flow_mmbtu_h(attempt.states),
            bypass_mmbtu_h=system.bypass_mmbtu_h(attempt.states),
            cuts=cuts.freeze(),
        )

    def _is_loose(self, cuts: CutList, hour: int, shortfall_mmbtu_h: float) -> bool:
        return bool(
            cuts.violation[hour] < _LOOSE_SHARE * shortfall_mmbtu_h - self._precision_mmbtu_h(cuts, hour)
        )

    def _precision_mmbtu_h(self, cuts: CutList, hour: int) -> float:
        """Branch and bound does not look for a cut that is violated by less."""
        if self.relaxation.is_small:
            return PRECISION * self._unit
        return _LARGE_PRECISION * float(np.abs(cuts.withdrawal[hour]).sum())

    def _cut_by_relaxation(self, cuts: CutList, hour: int) -> None:
        nearest = self.relaxation.project(cuts.withdrawal[hour] / self._unit)
        if nearest is not None:
            self._add_proven(cuts, hour, nearest.price, float(nearest.price @ nearest.withdrawal))

    def _cut_by_tangent(self, cuts: CutList, hour: int, attempt: Attempt) -> None:
        self._cut_by_known_plane(cuts, hour)
        if not self._is_loose(cuts, hour, attempt.distance[hour] * self._unit):
            return
        found = self.search.settle(cuts.withdrawal[hour] / self._unit, attempt.of([hour]))
        if found.settled[0] and self._is_loose(cuts, hour, (distance := found.distance[0]) * self._unit):
            nearest = self.system.withdrawal_of(found.states.flow[0])
            resolution = 2 * self._precision_mmbtu_h(cuts, hour) / self._unit
            self.hull.prove_tangent(found.price[0], found.law_price[0], nearest, distance, resolution)
            self._cut_by_known_plane(cuts, hour)

    def _cut_by_corners(self, cuts: CutList, hour: int, attempt: Attempt) -> None:
        asked = cuts.withdrawal[hour] / self._unit
        if self.hull.may_learn_from(asked):
            # Branch and bound is dear, so first make sure that the fault is not the estimate's.
            nearest, found = self.search.nearest(asked, attempt.of([hour]), self.relaxation)
            if found or (nearest and not self._is_loose(cuts, hour, nearest.distance * self._unit)):
                return
            self.hull.learn_from(asked)
        self._cut_by_known_plane(cuts, hour)

    def _cut_by_known_plane(self, cuts: CutList, hour: int) -> None:
        if plane := self.hull.farthest_plane(cuts.withdrawal[hour] / self._unit):
            self._add_proven(cuts, hour, *plane)

    def _steer_by_tangent(self, cuts: CutList, hour: int, found: Attempt) -> bool:
        weights, _ = cut_weights(found.price[0], *self._limits, PRICE_NOISE)
        limit = float(weights @ self.system.withdrawal_of(found.states.flow[0])) * self._unit
        if not found.settled[0] or weights @ cuts.withdrawal[hour] <= limit:
            return False
        _add_local(cuts, hour, weights, limit - _BACK_OFF_MMBTU_H, _LARGE_BACK_OFF_OF_LIMIT)
        return True

    def _steer_off_the_tolerance(self, cuts: CutList, attempt: Attempt, deliverable: Bools) -> None:
        """Gives a local cut to an hour that is deliverable only thanks to the audit's tolerances."""
        least = LEAST_VIOLATION_MMBTU_H / self._unit
        for hour in np.flatnonzero(
            deliverable & (attempt.error > _EXACT) & (attempt.distance > least)
        ).tolist():
            found = self.search.settle(cuts.withdrawal[hour] / self._unit, attempt.of([hour]))
            if found.distance[0] > least:
                self._steer_by_tangent(cuts, hour, found)

    def _add_proven(self, cuts: CutList, hour: int, price: Floats, reach: float) -> None:
        weights, scale = cut_weights(price, self.relaxation.least, self.relaxation.most)
        limit = (reach * scale + _VALIDITY_MARGIN) * self._unit
        violation = weights @ cuts.withdrawal[hour] - limit
        if violation > cuts.violation[hour] / _GOOD_SHARE + LEAST_VIOLATION_MMBTU_H:
            cuts.add_proven(weights, limit, hour)

    def _cut_locally(
        self, cuts: CutList, hour: int, nearest: Projection | None, attempt: Attempt, pending: Bools
    ) -> Bools:
        """Steers this hour, and the pending ones that fail in the same way. Returns which it steered."""
        asked, alike = cuts.withdrawal[hour], np.zeros_like(pending)
        least, most = self.relaxation.least, self.relaxation.most
        weights, _ = cut_weights(nearest.price if nearest else 0 * asked, least, most, PRICE_NOISE)
        if nearest and weights.any():
            limit = float(np.minimum(weights @ nearest.withdrawal * self._unit, weights @ asked))
            limit -= _BACK_OFF_MMBTU_H
            alike = pending & _fail_alike(attempt, hour, (cuts.withdrawal @ weights - limit) / self._unit)
            alike &= cuts.withdrawal @ weights - limit > _BACK_OFF_MMBTU_H
        elif cuts.violation[hour] > 0:
            return alike
        else:  # nothing is known of where deliverable withdrawals lie, so ask for less of everything
            weights = np.where(asked < 0, -1.0, 1.0)
            limit = 0.95 * float(weights @ asked) - _BACK_OFF_MMBTU_H
        alike[hour] = True
        for each in np.flatnonzero(alike).tolist():
            _add_local(cuts, each, weights, limit, _BACK_OFF_OF_LIMIT)
        return alike


def _add_local(cuts: CutList, hour: int, weights: Floats, limit_mmbtu_h: float, share: float) -> None:
    violation = float(weights @ cuts.withdrawal[hour]) - limit_mmbtu_h
    back_off = min(_BACK_OFF_OF_VIOLATION * violation, share * max(limit_mmbtu_h, 0.0))
    cuts.add_local(weights, limit_mmbtu_h, hour, back_off)


def _worst_first(chosen: Bools, estimate: Floats) -> list[int]:
    hours: Ints = np.flatnonzero(chosen)
    return hours[np.argsort(-estimate[hours], kind="stable")].tolist()


def _fail_alike(attempt: Attempt, hour: int, violation: Floats) -> Bools:
    """The hours that fail in the direction of `hour`, by about as much as they violate its cut."""
    estimate = attempt.distance
    if not 0.3 * estimate[hour] < violation[hour] < 2 * estimate[hour]:
        return np.zeros(len(violation), dtype=bool)
    # The estimates are first-order, so their error grows with their square; `hour` shows how fast.
    expected = estimate + (violation[hour] - estimate[hour]) * (estimate / estimate[hour]) ** 2
    same_way = np.abs(attempt.price - attempt.price[hour]).max(axis=1) < 0.1
    return same_way & (violation > 0.85 * expected) & (violation < 1.1 * expected)


def _is_covered(cuts: CutList, hour: int, estimate_mmbtu_h: float) -> bool:
    return cuts.violation[hour] > (_GOOD_SHARE * estimate_mmbtu_h if cuts.proven < _ENOUGH_CUTS else 0.0)
