"""Weymouth's law as planes that every true state keeps to, added as they are crossed."""

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.linepack.envelopes import tangents
from headrace.linepack.network import PackedNetwork
from headrace.linepack.ranges import Ranges
from headrace.scuc.algebra.linear import Linear, concatenate
from headrace.scuc.algebra.program import RowFamily
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.gas.linepack.flows import Flows

_FACET, _TANGENT = RowFamily("pipe envelope"), RowFamily("pipe tangent")
_PER_CORRIDOR = 1 << 10  # more planes than any envelope has


class RelaxedLaw:
    def __init__(
        self, context: ModelContext, net: PackedNetwork, flows: Flows, ranges: list[tuple[Ranges, Bools]]
    ) -> None:
        """Each set of ranges comes with the hours in which it holds."""
        self._program, self._net, self._flows, self._ranges = context.program, net, flows, ranges
        self._added: set[tuple[int, int]] = set()

    def separate(self, x: Floats, tolerance_bar: float) -> int:
        """For each corridor and hour, the plane that is crossed by most."""
        point, added = self._point(), 0
        where = point.value(x)
        for ranges, hours in self._ranges:
            hour, corridor = np.nonzero(self._net.is_open & (hours & self._flows.stated)[:, None])
            (normals, least), at = ranges.envelopes.planes, where[hour, corridor]
            crossed = least[corridor] - np.einsum("ijk,ik->ij", normals[corridor], at)
            plane, by = crossed.argmax(axis=1), crossed.max(axis=1, initial=0.0)
            tangent = tangents(at)
            near = (tangent * at).sum(axis=1) < -tolerance_bar
            reach = np.full(len(at), -np.inf)
            reach[near] = ranges.envelopes.least(corridor[near], tangent[near])
            finer = (by <= tolerance_bar) & (reach - (tangent * at).sum(axis=1) > tolerance_bar)
            added += self._add(_TANGENT, point, hour[finer], corridor[finer], tangent[finer], reach[finer])
            chosen = by > tolerance_bar
            added += self._add_facets(point, ranges, hour[chosen], corridor[chosen], plane[chosen])
        return added

    def position(self, x: Floats) -> Floats:
        return self._point().value(x)

    def add_near(self, where: Floats, count: int) -> None:
        """For each corridor and hour, the planes that are nearest to its position."""
        for ranges, hours in self._ranges:
            hour, corridor = np.nonzero(self._net.is_open & hours[:, None])
            normals, least = ranges.envelopes.planes
            slack = np.einsum("ijk,ik->ij", normals[corridor], where[hour, corridor]) - least[corridor]
            plane = np.argsort(slack, axis=1)[:, :count]
            hour, corridor = (each.repeat(plane.shape[1]) for each in (hour, corridor))
            self._add_facets(self._point(), ranges, hour, corridor, plane.ravel())

    def recall(self, binding_rows: Ints) -> None:
        hour, asset = _FACET.split(binding_rows)
        corridor, plane = np.divmod(asset, _PER_CORRIDOR)
        for ranges, hours in self._ranges:
            here = np.isin(hour, np.flatnonzero(hours & self._flows.stated))
            here &= plane < ranges.envelopes.planes[1].shape[1]
            here[here] = self._net.is_open[hour[here], corridor[here]]
            self._add_facets(self._point(), ranges, hour[here], corridor[here], plane[here])

    def withdraw(self) -> None:
        """They would hem in a linearised law. The LP must be loaded afresh."""
        rows = self._program.rows
        rows.lower[rows.of_families([_FACET, _TANGENT])] = -np.inf

    def _point(self) -> Linear:
        """Hours x corridors x (x, y, g)."""
        net, pressure = self._net, self._flows.pressure_bar
        parts = (
            pressure[:, net.tail] * net.at_tail,
            pressure[:, net.head] * net.at_head,
            self._flows.flow * (net.bar_per_flow * self._flows.unit),
        )
        return concatenate([part[:, :, None] for part in parts], axis=2)

    def _add_facets(self, point: Linear, ranges: Ranges, hour: Ints, corridor: Ints, plane: Ints) -> int:
        asset, (normals, least) = corridor * _PER_CORRIDOR + plane, ranges.envelopes.planes
        pairs = list(zip(hour.tolist(), asset.tolist(), strict=True))
        new = np.array([pair not in self._added for pair in pairs], bool)
        self._added.update(pairs)
        which = corridor[new], plane[new]
        return self._add(_FACET, point, hour[new], corridor[new], normals[which], least[which], asset[new])

    def _add(
        self,
        family: RowFamily,
        point: Linear,
        hour: Ints,
        corridor: Ints,
        normal: Floats,
        least: Floats,
        asset: Ints | None = None,
    ) -> int:
        if len(hour):
            side = (point[hour, corridor] * normal).total()
            self._program.require(family, side, least, hour=hour, asset=corridor if asset is None else asset)
        return len(hour)
