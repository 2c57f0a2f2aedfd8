"""Proven cuts from the convex hull of the deliverable withdrawals, which no convex relaxation can beat.

Envelopes let a pipe lose more pressure than its flow explains. That hides, above all, that a network can need
a least throughput to get from a high pressure floor down to a low ceiling, and that gas
cannot choose its way round a loop. Branch and bound proves how far deliverable withdrawals reach in any one
direction, so the art is to pick few directions. One is the tangent at the nearest deliverable withdrawal.
Where the edge bends inwards that fails, and a small program finds the plane that best separates the hour
from the hull's known corners. Its proof then succeeds, or finds a new corner.
"""

from functools import cached_property

import highspy
import numpy as np

from headrace.arrays import Floats
from headrace.gas.branching import PRECISION, Aim, BranchAndBound
from headrace.gas.program import new_highs, run
from headrace.gas.relaxation import Relaxation

# Boxes solved, times pipes, for one network in all. They also bound what is stored.
_CORNER_EFFORT, _TANGENT_EFFORT = 20_000, 2_400_000
_BOX_OVERHEAD_PIPES = 30  # what a box costs on the smallest network
_BOXES_A_CORNER, _BOXES_A_TANGENT = 120, 1200
_CORNERS_AN_HOUR = 30
_SLACK_SHARE = 0.25  # of an hour's shortfall, that a tangent may leave unproven
_SAME_DIRECTION, _LIKE_DIRECTION = 0.01, 0.1  # in the largest difference of a weight


class Hull:
    """Works in scaled flows, and keeps the corners and planes that it has found."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._system = system = relaxation.system
        self._relaxation = relaxation
        self._corner_boxes = _CORNER_EFFORT // max(system.pipes.stop, 1)
        self._tangent_boxes = _TANGENT_EFFORT // (system.pipes.stop + _BOX_OVERHEAD_PIPES)
        self._unproven: list[tuple[Floats, float]] = []  # tangents that fell short, and by how much
        self._varies = (relaxation.least != 0) | (relaxation.most != 0)
        self._corners = 0
        self._planes: list[tuple[Floats, float]] = []

    @cached_property
    def _branching(self) -> BranchAndBound:
        return BranchAndBound(self._relaxation)

    @cached_property
    def _mix(self) -> highspy.Highs:
        """Rows: the corners' mix, give or take a change at each node, is the hour; the mix sums to 1."""
        mix, sums = new_highs(), np.append(np.zeros(self._system.nodes), 1.0)
        mix.addRows(len(sums), sums, sums, 0, [], [], [])
        for node, sign in np.ndindex(self._system.nodes, 2):
            mix.addCol(1.0, 0.0, np.inf, 1, [node], [1.0 - 2 * sign])
        return mix

    def farthest_plane(self, withdrawal: Floats) -> tuple[Floats, float] | None:
        """Of the proven `price @ w <= reach`, the one that the hour violates most or comes nearest to."""
        return max(self._planes, key=lambda plane: plane[0] @ withdrawal - plane[1], default=None)

    def prove_tangent(
        self, price: Floats, law_price: Floats, nearest: Floats, shortfall: float, resolution: float
    ) -> None:
        """Adds a plane as close to the deliverable `nearest` as it can prove, or as is worth proving."""
        price = np.where(np.abs(price) > 1e-6, price, 0.0) * self._varies
        if self._tangent_boxes <= 0 or not price.any():
            return
        for other, left in self._unproven:
            apart = np.abs(other - price).max()
            if apart < _SAME_DIRECTION or (apart < _LIKE_DIRECTION and shortfall < 1.5 * left):
                return
        reach, slack = float(price @ nearest), max(_SLACK_SHARE * shortfall, resolution / 2)
        before = self._branching.boxes
        box = self._branching.farthest(Aim(price, _BOXES_A_TANGENT, reach + slack, slack / 2, law_price))
        self._tangent_boxes -= self._branching.boxes - before
        if box is not None:
            self._planes.append((price, -box.negated_reach))
        if (left := -box.negated_reach - reach if box else np.inf) > 1.01 * slack:
            self._unproven.append((price, left))

    def may_learn_from(self, withdrawal: Floats) -> bool:
        return self._corner_boxes > 0 and self._open_direction(withdrawal) is not None

    def learn_from(self, withdrawal: Floats) -> None:
        """Adds corners and planes until they show how far the hour lies outside the hull."""
        for _ in range(_CORNERS_AN_HOUR):
            price = self._open_direction(withdrawal)
            if price is None or self._corner_boxes <= 0 or not self._add_corner_towards(price):
                break

    def _open_direction(self, withdrawal: Floats) -> Floats | None:
        """A direction that may give a cut much deeper than any known."""
        if (plane := self.farthest_plane(withdrawal)) is None or not self._corners:
            return 0.0 - self._varies  # the first corner is the least throughput
        for node, amount in enumerate(withdrawal.tolist()):
            self._mix.changeRowBounds(node, amount, amount)
        if run(self._mix) != highspy.HighsModelStatus.kOptimal:
            return None
        outside = self._mix.getObjectiveValue()  # no cut can be violated by more
        if outside <= max(float(plane[0] @ withdrawal) - plane[1], 0.0) / 0.95 + PRECISION:
            return None
        return np.array(self._mix.getSolution().row_dual[:-1]) * self._varies

    def _add_corner_towards(self, price: Floats) -> bool:
        price = np.where(np.abs(price) > 1e-6, price, 0.0)
        before = self._branching.boxes
        box = self._branching.farthest(Aim(price, _BOXES_A_CORNER)) if price.any() else None
        self._corner_boxes -= self._branching.boxes - before
        if box is None:
            return False
        self._corners += 1
        self._planes.append((price, -box.negated_reach))
        corner = np.append(self._system.withdrawal_of(box.flow), 1.0)
        self._mix.addCol(0.0, 0.0, np.inf, len(corner), np.arange(len(corner)), corner)
        return True
