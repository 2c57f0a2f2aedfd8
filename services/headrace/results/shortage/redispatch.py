"""The changes to an hour's dispatch that serve the most of its shed load, whatever they cost."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from headrace.arrays import Floats, Ints
from headrace.results.checks.grid import BASE_MVA, line_limits_mw, link_limits_mw
from headrace.results.checks.losses import loss_curves
from headrace.results.replay import Replay, column, labels, positions

_MOVE, _DUMP = 1e-5, 1e-4  # against 1 for a MW served, so that nothing moves without need


class Redispatch:
    """A linear program in changes: to outputs, load served, surplus, flows, shifts, angles and losses."""

    def __init__(self, replay: Replay, source_buses: Ints) -> None:
        case, self._replay = replay.case, replay
        buses, lines = sparse.eye_array(len(replay.buses), format="csc"), sparse.eye_array(len(case.lines))
        branches = case.lines + case.dc_links
        tail, head = (positions(labels(branches, end), replay.buses) for end in ("from_bus", "to_bus"))
        arriving, sources = buses[:, head] - buses[:, tail], buses[:, source_buses]
        drops = sparse.eye_array(len(case.lines), len(branches)).multiply(
            np.array(case.reactances_pu)[:, None]
        )
        self._curves = loss_curves(case, labels(case.lines, "line") + labels(case.dc_links, "link"))
        lossy = np.array(list(self._curves), int)
        losing = (buses[:, head[lossy]] + buses[:, tail[lossy]]) / 2
        self._rows = sparse.block_array(
            [
                [sources, -sources, -buses, -buses, arriving, None, None, -losing],
                [None, None, None, None, drops, lines, arriving[:, : len(case.lines)].T, None],
            ]
        )
        self._sources = len(source_buses)
        first_flow, columns = 2 * (self._sources + len(replay.buses)), self._rows.shape[1]
        sizes = [self._sources] * 2 + [len(replay.buses)] * 2 + [columns - first_flow]
        self._cost = np.repeat([_MOVE, 0, -1, _DUMP, 0], sizes)
        # A branch's loss stays above the straight line of each of its tranches.
        pick = sparse.eye_array(columns, format="csr")
        tranches = [
            slope * pick[[first_flow + branch]] - pick[[columns - len(lossy) + index]]
            for index, (branch, curve) in enumerate(self._curves.items())
            for slope in curve.slopes
        ]
        self._tranches = sparse.vstack([pick[:0], *tranches])
        self._out, self._line_mw = replay.out(labels(case.lines, "line")), line_limits_mw(replay)
        self._reverse_mw, self._forward_mw = link_limits_mw(replay)

    def solve(self, hours: Ints, least_mw: Floats, most_mw: Floats) -> tuple[Floats, Floats]:
        """Given limits on the change in each source's output: those changes, and the load left unserved."""
        schedule = self._replay.schedule
        shed_mw = np.maximum(schedule.bus_shed_mw[hours], 0)
        unlimited = np.full(shed_mw.shape, np.inf)
        free = np.full((len(hours), shed_mw.shape[1] + len(self._curves)), np.inf)
        ranges = [
            (np.maximum(least_mw, 0), most_mw),
            (np.zeros_like(least_mw), np.maximum(-least_mw, 0)),
            (np.zeros_like(shed_mw), shed_mw),
            (-np.maximum(schedule.bus_surplus_mw[hours], 0), unlimited),
            *((np.minimum(low, 0), np.maximum(high, 0)) for low, high in self._grid_ranges(hours)),
            (-free, free),
        ]
        rows, tranches = (
            sparse.kron(sparse.eye_array(len(hours)), each, format="csc")
            for each in (self._rows, self._tranches)
        )
        bounds = np.column_stack([np.hstack(side).ravel() for side in zip(*ranges, strict=True)])
        found = linprog(
            np.tile(self._cost, len(hours)),
            tranches,
            self._above_tranches_mw(hours),
            rows,
            np.zeros(rows.shape[0]),
            bounds,
        )
        if not found.success:  # nothing shows that the load could have been served
            return np.zeros_like(most_mw), shed_mw.sum(axis=1)
        edges = np.cumsum([self._sources, self._sources, shed_mw.shape[1]])
        up_mw, down_mw, served_mw, _ = np.split(found.x.reshape(len(hours), -1), edges, axis=1)
        return up_mw - down_mw, (shed_mw - served_mw).sum(axis=1)

    def _above_tranches_mw(self, hours: Ints) -> Floats:
        """How far each loss now stands above each of those lines, hour after hour."""
        schedule = self._replay.schedule
        flow_mw = np.hstack([schedule.line_flow_mw[hours], schedule.dc_link_flow_mw[hours]])
        gaps_mw = [
            curve.loss_mw(flow_mw[:, branch])[:, None]
            - flow_mw[:, [branch]] * curve.slopes
            - curve.offsets_mw
            for branch, curve in self._curves.items()
        ]
        return np.hstack([flow_mw[:, :0], *gaps_mw]).ravel()

    def _grid_ranges(self, hours: Ints) -> list[tuple[Floats, Floats]]:
        """For the flows on lines and links, and for phase shifts."""
        replay, out = self._replay, self._out[hours]
        lines, schedule = replay.case.lines, replay.schedule
        line_mw, link_mw = schedule.line_flow_mw[hours], schedule.dc_link_flow_mw[hours]
        # A line that N-1 holds back can carry no more than it does.
        limit_mw = np.where(replay.at_emergency_limit[hours] | out, np.abs(line_mw), self._line_mw[hours])
        low, high = (
            BASE_MVA * np.radians(column(lines, end) - schedule.line_shift_deg[hours])
            for end in ("shift_min_deg", "shift_max_deg")
        )
        return [
            (-limit_mw - line_mw, limit_mw - line_mw),
            (-self._reverse_mw[hours] - link_mw, self._forward_mw[hours] - link_mw),
            (np.where(out, -np.inf, low), np.where(out, np.inf, high)),  # a line that is out ties no angles
        ]
