"""The fast path for a small network: looks for pressures and flows for many hours at once, in dense algebra.

Balance is solved once for the network, which leaves a few controls: how wells share the load, what goes round
each loop, and the pressure level of each zone that pipes join. Flows are linear in the controls; pressures
follow from them along a spanning tree. An active-set Gauss-Newton method then moves each hour's controls as
little as it can to clear the violated limits, weighing each by the audit's tolerance for it.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from headrace.arrays import Bools, Floats
from headrace.gas.system import (
    BALANCE_TOLERANCE_MMBTU_H,
    PRESSURE_TOLERANCE_BAR,
    WEYMOUTH_TOLERANCE,
    Attempt,
    GasSystem,
    States,
)

_MAX_STEPS = 25
_EXACT = 1e-3  # of a tolerance: an hour this close needs no more steps
_DAMPING = 1e-2
_LONGEST_STEP = 1.0
_RATIO_STIFFNESS = 10.0  # a compressor's ratio takes less of its tolerance than a pressure does
_ENTRIES_AT_ONCE = 400_000  # of the Jacobians; more only spills out of the processor's cache


class BatchNewton:
    """Keeps nothing between calls, so an hour's answer does not depend on what was asked before."""

    def __init__(self, system: GasSystem) -> None:
        self._system = system
        self._balance, self._drop = system.balance.toarray(), system.drop.toarray()
        self._solve_balance()
        chords = self._span_zones()
        self._state_limits(chords)

    def _solve_balance(self) -> None:
        """flow = idle + routing @ withdrawal + steering @ controls, for every balanced flow."""
        system = self._system
        # Least squares in this metric shares load among wells and paths roughly by their size.
        room = system.max_flow - system.min_flow
        room[system.pipes] = 1 / np.sqrt(system.resistance)
        scale = np.sqrt(np.minimum(room, 100.0))
        movable = np.diag(scale)[:, scale > 0]
        left, values, right = np.linalg.svd(self._balance @ movable)
        rank = int((values > 1e-11 * values.max(initial=0.0)).sum())
        self._routing = movable @ (right[:rank].T / values[:rank]) @ left[:, :rank].T
        self._steering = movable @ right[rank:].T
        least = np.zeros(system.flows)
        least[system.wells] = system.min_flow[system.wells]
        self._idle = least - self._routing @ self._balance @ least

    def _span_zones(self) -> Bools:
        """squared = zones @ levels + paths @ drops. Returns the pipes that close loops."""
        system = self._system
        order = 1.0 + np.argsort(np.argsort(system.resistance))  # so that the narrowest pipes close loops
        graph = coo_array((order, (system.pipe_from, system.pipe_to)), shape=(system.nodes, system.nodes))
        count, zone = connected_components(graph, directed=False)
        in_tree = np.isin(order, minimum_spanning_tree(graph).data)
        self._zones = np.eye(count)[zone]
        self._zone_mean = self._zones / self._zones.sum(axis=0)
        self._paths = np.zeros((system.nodes, len(order)))
        inverse = np.linalg.inv(np.vstack([self._drop[in_tree], self._zone_mean.T]))
        self._paths[:, in_tree] = inverse[:, : in_tree.sum()]  # a zone's level is its mean
        self._zone_nodes = [np.flatnonzero(zone == each) for each in range(count)]
        return ~in_tree

    def _state_limits(self, chords: Bools) -> None:
        """Every limit as a row of: on_flow @ flow + on_drop @ drops + on_level @ levels <= limit."""
        system = self._system
        node, loops = np.eye(system.nodes), self._drop[chords]
        on_squared = np.vstack([-node, node, system.ratio_rows.toarray(), loops, -loops])
        closing = np.eye(len(chords))[chords]
        on_drop = on_squared @ self._paths
        on_drop[len(on_drop) - 2 * len(loops) :] -= np.vstack([closing, -closing])
        limit = np.zeros(len(on_squared))
        limit[: 2 * system.nodes] = np.concatenate([-system.min_squared, system.max_squared])
        outlet_bar = np.maximum(system.min_bar[system.outlet], system.min_bar[system.inlet])
        bar = np.concatenate([system.min_bar, system.max_bar, np.tile(outlet_bar, 2) / _RATIO_STIFFNESS])
        bar = np.maximum(bar, 0.003 * system.pressure_unit_bar)
        by_pressure = 2 * bar * PRESSURE_TOLERANCE_BAR / system.pressure_unit_bar**2
        weight = 1 / np.concatenate([by_pressure, np.full(2 * len(loops), WEYMOUTH_TOLERANCE)])

        rest = slice(system.pipes.stop, None)
        flow_weight = system.flow_unit_mmbtu_h / BALANCE_TOLERANCE_MMBTU_H
        limited = flow_weight * np.eye(system.flows)[rest]
        below = ((0, 2 * len(limited)), (0, 0))
        self._on_flow = np.vstack([np.zeros((len(weight), system.flows)), -limited, limited])
        self._on_drop = np.pad(weight[:, None] * on_drop, below)
        self._on_level = np.pad(weight[:, None] * on_squared @ self._zones, below)
        flow_limit = np.concatenate([-system.min_flow[rest], system.max_flow[rest]])
        self._limit = np.concatenate([weight * limit, flow_weight * flow_limit])
        # Controls are the steering of flows, then the levels.
        self._moves_flow = np.pad(self._steering, ((0, 0), (0, self._zones.shape[1])))
        self._linear_part = np.hstack([self._on_flow @ self._steering, self._on_level])

    def solve(self, withdrawal: Floats, start: States | None = None) -> Attempt:
        """`start`, if given, is a nearly balanced state for each hour to set out from."""
        system = self._system
        base = self._idle + withdrawal @ self._routing.T
        controls = self._first_controls(base) if start is None else self._controls_of(start, base)
        size = max(1, _ENTRIES_AT_ONCE // self._linear_part.size)
        for first in range(0, len(base), size):
            controls[first : first + size] = self._descend(base[first:][:size], controls[first:][:size])
        flow = base + controls @ self._moves_flow.T
        squared = self._levels(controls) @ self._zones.T + system.drop_for(flow) @ self._paths.T
        states = system.clip(States(flow, squared))
        error = system.error(states, withdrawal)
        distance, price = np.zeros(len(flow)), np.zeros_like(squared)
        if len(off := np.flatnonzero(error > _EXACT)):
            distance[off], price[off] = self._estimate(flow[off], controls[off])
        bypassed = np.tile(system.bypassed, (len(flow), 1))
        law_price, settled = np.zeros_like(flow[:, system.pipes]), np.zeros(len(flow), dtype=bool)
        return Attempt(states, bypassed, error, distance, price, law_price, settled)

    def _levels(self, controls: Floats) -> Floats:
        return controls[:, self._steering.shape[1] :]

    def _first_controls(self, base: Floats) -> Floats:
        """No steering, and each zone midway between the levels that its pressure limits ask for."""
        system = self._system
        offset = system.drop_for(base) @ self._paths.T
        least, most = system.min_squared - offset, system.max_squared - offset
        levels = [(least[:, zone].max(axis=1) + most[:, zone].min(axis=1)) / 2 for zone in self._zone_nodes]
        return np.column_stack([np.zeros((len(base), self._steering.shape[1])), *levels])

    def _controls_of(self, states: States, base: Floats) -> Floats:
        steering = np.linalg.lstsq(self._steering, (states.flow - base).T)[0].T
        return np.hstack([steering, states.squared @ self._zone_mean])

    def _excess(self, flow: Floats, controls: Floats) -> Floats:
        by_pressure = (
            self._system.drop_for(flow) @ self._on_drop.T + self._levels(controls) @ self._on_level.T
        )
        return flow @ self._on_flow.T + by_pressure - self._limit

    def _descend(self, base: Floats, controls: Floats) -> Floats:
        best, best_excess = controls.copy(), np.full(len(base), np.inf)
        hours = np.arange(len(base))
        multiplier = np.zeros((len(base), len(self._limit)))
        moving = np.ones(len(base), dtype=bool)
        for _ in range(_MAX_STEPS):
            flow = base[hours] + controls @ self._moves_flow.T
            excess = self._excess(flow, controls)
            worst = excess.max(axis=1)
            better = (worst < best_excess[hours]) | (~moving & (best_excess[hours] > 1.0))
            best[hours[better]], best_excess[hours[better]] = controls[better], worst[better]
            going = (worst > _EXACT) & moving
            if not going.any():
                break
            hours, controls, excess = hours[going], controls[going], excess[going]
            step, predicted = self._step(flow[going], excess, multiplier[going])
            multiplier = np.maximum(predicted, 0.0)
            change = np.abs(multiplier - np.maximum(excess, 0.0)).max(axis=1)
            moving = change > 0.01 * worst[going]
            controls = controls + step
        return best

    def _step(self, flow: Floats, excess: Floats, multiplier: Floats) -> tuple[Floats, Floats]:
        """The step, and the excess that it should leave in the rows that it holds to."""
        system = self._system
        in_pipes, moves_pipes = flow[:, system.pipes], self._moves_flow[system.pipes]
        slope = 2 * system.resistance * np.abs(in_pipes)
        # A row that the last step held to stays in, though curvature may have carried it just clear.
        active = (excess > 0) | (multiplier > 0)
        rows = np.flatnonzero(active.any(axis=0))
        jacobian = self._linear_part[rows] + self._on_drop[rows] @ (slope[:, :, None] * moves_pipes)
        jacobian *= active[:, rows, None]
        curvature = np.maximum(2 * system.resistance * np.sign(in_pipes) * (multiplier @ self._on_drop), 0.0)
        normal = jacobian.mT @ jacobian + moves_pipes.T @ (curvature[:, :, None] * moves_pipes)
        diagonal = np.einsum("hii->hi", normal)
        diagonal += _DAMPING + 1e-13 * diagonal.max(axis=1, keepdims=True)
        step = -np.linalg.solve(normal, jacobian.mT @ excess[:, rows, None])
        predicted = np.zeros_like(excess)
        predicted[:, rows] = (excess[:, rows] + (jacobian @ step)[:, :, 0]) * active[:, rows]
        length = np.abs(step).max(axis=1)
        return step[:, :, 0] * (_LONGEST_STEP / np.maximum(length, _LONGEST_STEP)), predicted

    def _estimate(self, flow: Floats, controls: Floats) -> tuple[Floats, Floats]:
        system = self._system
        excess = np.maximum(self._excess(flow, controls), 0.0)
        by_flow = excess @ self._on_flow
        slope = 2 * system.resistance * np.abs(flow[:, system.pipes])
        by_flow[:, system.pipes] += slope * (excess @ self._on_drop)
        gradient = by_flow @ self._routing
        steepest = np.maximum(np.abs(gradient).max(axis=1), 1e-12)
        return (excess**2).sum(axis=1) / steepest, gradient / steepest[:, None]
