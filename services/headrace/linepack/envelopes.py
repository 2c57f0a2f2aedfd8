"""Planes that no state of a pipe can cross: the convex hull of Weymouth's law, in pressures and flow.

The steady check works in squared pressures, but what a pipe holds is linear in the pressures themselves.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from headrace.arrays import Floats, Ints

_MARGIN = 1e-9  # of the highest pressure; covers rounding


@dataclass(frozen=True, eq=False)
class Envelopes:
    """Of x² - y² = g|g|, for each corridor's (x, y, g) between its row of `low` and of `high`."""

    low: Floats
    high: Floats
    samples: int  # along each edge. More give closer planes, and any number gives valid ones

    @cached_property
    def planes(self) -> tuple[Floats, Floats]:
        """Corridors x planes: normals, and the least that each can be. Lists are padded by repeating."""
        found = [self._facets(corridor) for corridor in range(len(self.low))]
        most = max(map(len, found), default=1)
        normals = np.array([each[np.arange(most) % len(each)] for each in found]).reshape(-1, most, 3)
        least = self.least(np.repeat(np.arange(len(found)), most), normals.reshape(-1, 3))
        return normals, least.reshape(-1, most)

    def least(self, corridor: Ints, normal: Floats) -> Floats:
        """The least of `normal @ (x, y, g)`, exactly.

        The law's surface is made of rays from the origin, so that lies where it leaves the box: at the end
        of one of those six curves, where the flow turns, or where the curve runs along the plane.
        """
        a, b, c = normal.T[:, :, None]
        ends = np.array([[-np.inf, 0.0, np.inf]]).repeat(len(normal), axis=0)

        def turning(other: Floats) -> Floats:
            """As a share of the fixed pressure, the flows at which a circle or a hyperbola does so."""
            size = np.abs(c) / np.sqrt(np.maximum(np.abs(other**2 + np.array([1, -1]) * c**2), 1e-300))
            return np.hstack([size, -size])

        low, high = self.low[corridor].T[:, :, None], self.high[corridor].T[:, :, None]
        best = np.full(len(normal), np.inf)
        for limit in low, high:
            along = np.abs(b * limit[2]) / np.sqrt(np.maximum(np.abs(a**2 - b**2), 1e-300))
            tried = (
                np.hstack([ends, limit[0] * turning(b)]),
                np.hstack([ends, limit[1] * turning(a)]),
                np.hstack([ends, along]),
            )
            for axis, places in enumerate(tried):
                first, last = _span(axis, limit[axis], low, high)
                x, y, g = _point(axis, limit[axis], np.clip(places, first, last))
                exists = (first <= last + _MARGIN * high[0])[:, 0]
                best = np.minimum(best, np.where(exists, (a * x + b * y + c * g).min(axis=1), np.inf))
        # If the box misses the surface, the network cannot run, and the box's own corner is valid.
        corner = np.minimum(normal * low[:, :, 0].T, normal * high[:, :, 0].T).sum(axis=1)
        return np.where(np.isfinite(best), best, corner) - _MARGIN * high[0, :, 0]

    def _facets(self, corridor: int) -> Floats:
        low, high, curves = self.low[corridor], self.high[corridor], [np.zeros((0, 3))]
        for limit in low, high:
            for axis in range(3):
                first, last = _span(axis, limit[axis], low, high)
                if first <= last:
                    places = np.linspace(first, last, self.samples if axis < 2 else 3)
                    curves.append(np.array(_point(axis, limit[axis], places)).T)
        # Level, drop and flow may differ in size a million times, so each is stretched to the same range.
        turn = np.array([[0.5, 1.0, 0.0], [0.5, -1.0, 0.0], [0.0, 0.0, 1.0]])
        points, normals = np.vstack(curves) @ turn, np.vstack([np.eye(3), -np.eye(3)])
        if len(points) > 3:
            size = np.maximum(np.ptp(points, axis=0), 1e-9)
            try:
                facets = ConvexHull((points - points[0]) / size, qhull_options="QJ").equations[:, :3]
                normals = np.vstack([normals, -np.unique(facets.round(5), axis=0) / size])
            except QhullError:
                pass
        normals = normals @ turn.T
        normals = normals / np.abs(normals).max(axis=1, keepdims=True)
        return np.where(np.abs(normals) < 1e-7, 0.0, normals)


def tangents(point: Floats) -> Floats:
    """The normals of the law's own surface near these (x, y, g), facing the way of a greater drop."""
    x, y, g = np.moveaxis(point, -1, 0)
    forward = np.maximum(np.hypot(y, g), 1e-9)
    backward = np.maximum(np.hypot(x, g), 1e-9)
    one = np.ones_like(g)
    return np.where(
        (g >= 0)[..., None],
        np.stack([one, -y / forward, -g / forward], axis=-1),
        np.stack([-x / backward, one, -g / backward], axis=-1),
    )


def _signed_root(square: Floats) -> Floats:
    return np.sign(square) * np.sqrt(np.abs(square))


def _span(axis: int, fixed: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """With one coordinate fixed, the range of the flow; or if that is the flow, the range of y."""
    if axis == 2:
        first, last = (_signed_root(x**2 - fixed * np.abs(fixed)) for x in (low[0], high[0]))
        return np.maximum(first, low[1]), np.minimum(last, high[1])
    if axis == 0:
        first, last = _signed_root(fixed**2 - high[1] ** 2), _signed_root(fixed**2 - low[1] ** 2)
    else:
        first, last = _signed_root(low[0] ** 2 - fixed**2), _signed_root(high[0] ** 2 - fixed**2)
    return np.maximum(first, low[2]), np.minimum(last, high[2])


def _point(axis: int, fixed: Floats, place: Floats) -> tuple[Floats, Floats, Floats]:
    fixed = fixed + np.zeros_like(place)
    if axis == 2:
        return np.sqrt(np.maximum(place**2 + fixed * np.abs(fixed), 0.0)), place, fixed
    other = np.sqrt(np.maximum(fixed**2 + (2 * axis - 1) * place * np.abs(place), 0.0))
    return (fixed, other, place) if axis == 0 else (other, fixed, place)
