"""Weymouth's law made exact for a schedule, by successive linear programming in a trust region."""

import numpy as np

from headrace.arrays import Floats
from headrace.linepack.network import PackedNetwork, Trajectory
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.gas.linepack.flows import Flows

_TOLERANCE = 3e-5  # of the highest pressure limit squared: under a third of the audit's
_LEAST_SLOPE = 3e-4  # at no flow the true slope is zero, which would hide that a drop in pressure moves gas


def cost_scale(context: ModelContext, x: Floats) -> float:
    costs = context.stretch_costs.value(x) - context.waiver_costs(x)
    return abs(float(costs @ context.hours.weight[context.hours.ends]))


class ExactLaw:
    """A step of r bar misses the law by at most about r², so a region that shrinks makes it hold."""

    def __init__(self, context: ModelContext, net: PackedNetwork, flows: Flows) -> None:
        self._context, self._net, self._flows, self._tuning = context, net, flows, context.tuning.linepack
        program, pressure = context.program, flows.pressure_bar
        self._open = hour, corridor = np.nonzero(net.is_open)
        terms = pressure[:, net.tail] + pressure[:, net.head] + flows.flow  # their factors are set later
        self._rows = program.require("pipe law", terms, 0.0, 0.0, where=net.is_open)[self._open]
        ends = pressure.index[hour, net.tail[corridor]], pressure.index[hour, net.head[corridor]]
        self._terms = np.array([*ends, flows.flow.index[self._open]])
        self._bar_per_flow = net.bar_per_flow[self._open] * flows.unit
        self._columns = np.append(pressure.index, self._terms[2])
        self._limits = program.lower[self._columns], program.upper[self._columns]
        # What each column may move for a radius of 1.
        self._reach = net.top_bar * np.append(np.ones(pressure.index.size), 1 / self._bar_per_flow)
        self._radius = self._pull = 0.0

    def start_at(self, start: Trajectory) -> None:
        """Before any LP has taken in the rows. There is no region yet."""
        self._linearise(None, start.pressure_bar, start.flow_mmbtu_h, 1.0)
        self.release()

    def release(self) -> None:
        """Keeps the linearised law, which steers the next commitments, but not the region."""
        program = self._context.program
        program.lower[self._columns], program.upper[self._columns] = self._limits

    def holds(self, x: Floats) -> bool:
        balanced = self._flows.rebalance(x)
        return balanced and bool(
            np.abs(self._breach(x)).max(initial=0.0) <= _TOLERANCE * self._net.top_bar**2
        )

    def is_settled(self, lp: Lp, allowance: float) -> bool:
        """Whether other changes to the LP have left the last region good enough."""
        worth, slight = self._thresholds(lp, allowance)
        return (
            self.holds(lp.x) and self._worth(lp) <= 2 * worth and self._pulled(lp) <= 2 * self._pull + slight
        )

    def follow(self, lp: Lp, start: Trajectory, allowance: float, *, afresh: bool) -> bool:
        """Leaves the LP solved if it returns True."""
        tuning, flows = self._tuning, self._flows
        pressure, flow = start.pressure_bar, start.flow_mmbtu_h
        radius = tuning.first_radius if afresh else max(self._radius, tuning.usual_radius)
        before, promised = np.inf, 0.0
        for _ in range(tuning.most_steps):
            self._linearise(lp, pressure, flow, radius)
            if not lp.solve():
                if radius >= 1:
                    return False
                radius, before = 4 * radius, np.inf
                continue
            worth, slight = self._thresholds(lp, allowance)
            self._radius, self._pull, error = radius, self._pulled(lp), self._worth(lp)
            idle = self._pull <= slight
            if self.holds(lp.x) and error <= worth and (idle or radius <= tuning.least_radius):
                return True
            pressure, flow = flows.pressure_bar.value(lp.x), flows.flow.value(lp.x) * flows.unit
            gained, before = before - lp.objective - error, lp.objective + error
            if idle or gained < tuning.poor_gain * promised:
                radius = max(radius * (tuning.idle_shrink if idle else tuning.shrink), tuning.least_radius)
            elif gained > tuning.good_gain * promised > 0:
                radius = min(2 * radius, tuning.first_radius)
            promised = self._pull * min(radius / tuning.usual_radius, 1.0)
        return self.holds(lp.x) and lp.solved

    def _thresholds(self, lp: Lp, allowance: float) -> tuple[float, float]:
        """The most that a schedule may gain from missing the law, and the least gain worth another step."""
        context, tuning = self._context, self._tuning
        scale = cost_scale(context, lp.x)
        small = self._net.is_open.size <= tuning.exact_corridor_hours
        slight = tuning.error_share * scale if small else tuning.gain_share * allowance
        return max(tuning.error_share * scale, 1e-3), max(slight, 1e-3)

    def _breach(self, x: Floats) -> Floats:
        flows = self._flows
        return self._net.breach(flows.pressure_bar.value(x), flows.flow.value(x) * flows.unit)[self._open]

    def _worth(self, lp: Lp) -> float:
        return float(np.abs(lp.duals()[self._rows] * self._breach(lp.x)).sum()) / (2 * self._net.top_bar)

    def _pulled(self, lp: Lp) -> float:
        """At the margin, what a region wider by its own radius, or by the usual one, would gain."""
        program, columns = self._context.program, self._columns
        reduced = lp.reduced_costs(columns)
        room = np.where(
            reduced > 0, program.lower[columns] - self._limits[0], self._limits[1] - program.upper[columns]
        )
        return float(
            np.abs(reduced) @ np.minimum(room, max(self._radius, self._tuning.usual_radius) * self._reach)
        )

    def _linearise(self, lp: Lp | None, pressure_bar: Floats, flow_mmbtu_h: Floats, radius: float) -> None:
        """Each row is half the law's breach over the highest pressure, and so in bar."""
        net, program, (hour, corridor) = self._net, self._context.program, self._open
        # Where the least slope applies the line goes through no flow, or a trickle could never be stopped.
        trickle = np.abs(flow_mmbtu_h) * net.bar_per_flow < _LEAST_SLOPE * net.top_bar
        centre = np.append(pressure_bar, flow_mmbtu_h[self._open] / self._flows.unit).clip(*self._limits)
        flow_mmbtu_h = np.where(trickle, 0.0, flow_mmbtu_h)
        flow = flow_mmbtu_h[self._open] / self._flows.unit
        at = np.array([pressure_bar[hour, net.tail[corridor]], pressure_bar[hour, net.head[corridor]], flow])
        by_square = np.array([net.at_tail[corridor] ** 2, -(net.at_head[corridor] ** 2), -self._bar_per_flow])
        size = np.abs(at) / net.top_bar
        size[2] *= self._bar_per_flow
        slopes = by_square * np.maximum(size, _LEAST_SLOPE)
        breach = net.breach(pressure_bar, flow_mmbtu_h)[self._open] / (2 * net.top_bar)
        if lp is None:
            program.rows.matrix[np.tile(self._rows, 3), self._terms.ravel()] = slopes.ravel()
        else:
            lp.set_coefficients(np.tile(self._rows, 3), self._terms.ravel(), slopes.ravel())
        program.rows.lower[self._rows] = program.rows.upper[self._rows] = (slopes * at).sum(axis=0) - breach
        program.lower[self._columns] = np.maximum(centre - radius * self._reach, self._limits[0])
        program.upper[self._columns] = np.minimum(centre + radius * self._reach, self._limits[1])
