"""The convex and concave envelopes of Weymouth's law, as rows of a linear program."""

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.gas.program import GasProgram

FINE = 2e-7  # in squared pressure: 1/500 of the audit's tolerance
_MAX_REFINEMENTS = 30
_ROWS_A_PIPE, _SPARE_ROWS = 4, 100  # beyond these, the rows that have been idle longest are dropped
_SIGNS = np.array([[1.0], [-1.0]])


class Envelopes:
    """Holds each pipe's drop between the envelopes of f|f| over the range of its flow.

    A row is a band: it keeps drop - resistance x slope x flow between the least and the most that the law
    gives over the range. Any slope gives a true band, so a new range moves only the rows' bounds, and the
    solver keeps its factors.

    The ranges are `floor`: row 0 is each flow's least, and row 1 the least of its negative. The law is
    odd, so the concave envelope is the convex one of the negated flow, and both sides share their code.
    """

    def __init__(self, program: GasProgram, floor: Floats) -> None:
        self._program, self._system = program, program.system
        self._first = program.highs.getNumRow()
        self._pipe, self._slope = np.empty(0, dtype=np.int64), np.empty(0)
        self._last_used, self._solves = np.empty(0, dtype=np.int64), 0
        self.pipe_prices = np.zeros(self._system.pipes.stop)  # how much the last objective hangs on each drop
        self._floor = np.full_like(floor, np.nan)
        self.restate(floor)

    def restate(self, floor: Floats) -> None:
        """Sets the ranges, and starts again from a few slopes that suit them."""
        self._drop_rows(np.arange(len(self._pipe)))
        self.set_ranges(floor)
        low, high = floor[0, self._system.pipes], -floor[1, self._system.pipes]
        slopes = np.vstack([self._slopes_at(flow) for flow in (low, (low + high) / 2, high)])
        slopes.sort(axis=0)
        fresh = np.diff(slopes, axis=0, prepend=-np.inf) * self._system.resistance * (high - low) > 1e-5
        fresh[0] = True
        self._add_bands(np.nonzero(fresh)[1], slopes[fresh])

    def set_ranges(self, floor: Floats) -> None:
        changed, self._floor = (floor != self._floor).any(axis=0), floor.copy()
        self._program.set_bounds(slice(0, floor.shape[1]), floor[0], -floor[1])
        if len(rows := np.flatnonzero(changed[self._pipe])):
            self._program.set_row_bounds(self._first + rows, *self._band(self._pipe[rows], self._slope[rows]))

    def solve(self, refinements: int = _MAX_REFINEMENTS, tolerance: float = FINE) -> Floats | None:
        """Solves the program, adding bands while the solution lies outside an envelope."""
        if len(self._pipe) > (most := _ROWS_A_PIPE * len(self.pipe_prices)) + _SPARE_ROWS:
            idle = np.argsort(self._last_used, kind="stable")[: len(self._pipe) - 2 * most // 3]
            self._drop_rows(np.sort(idle[self._last_used[idle] < self._solves]))
        columns = self._solve()
        for _ in range(refinements):
            if columns is None or not self.refine(columns, tolerance):
                break
            columns = self._solve()
        return columns

    def _solve(self) -> Floats | None:
        if (columns := self._program.solve()) is not None:
            duals = np.abs(self._program.solution.row_dual[self._first :])
            self._solves += 1
            self._last_used[duals > 0] = self._solves
            self.pipe_prices = np.bincount(self._pipe, duals, len(self.pipe_prices)).astype(np.float64)
        return columns

    def refine(self, columns: Floats, tolerance: Floats | float) -> bool:
        """Adds a band for each pipe whose drop lies more than the tolerance outside its envelopes."""
        system = self._system
        flow, drop = columns[system.pipes], system.fall_in(columns[self._program.squared])
        slopes = self._slopes_at(flow)
        lower, upper = self._band(np.arange(len(flow)), slopes)
        value = drop - system.resistance * slopes * flow
        side, pipe = np.nonzero(np.maximum(lower - value, value - upper) > tolerance)
        pipe, first = np.unique(pipe, return_index=True)
        self._add_bands(pipe, slopes[side[first], pipe])
        return len(pipe) > 0

    def _slopes_at(self, flow: Floats) -> Floats:
        """Of the convex envelope, and of the concave one."""
        floor = self._floor[:, self._system.pipes]
        ceiling = -floor[::-1]
        # From a negative floor the envelope is a line, up to where that touches the parabola.
        touch = np.maximum(floor, (1 - np.sqrt(2)) * floor)
        chord = (ceiling * np.abs(ceiling) - floor * np.abs(floor)) / np.maximum(ceiling - floor, 1e-12)
        return np.where(touch < ceiling, 2 * np.maximum(_SIGNS * flow, touch), np.maximum(chord, 0.0))

    def _band(self, pipe: Ints, slope: Floats) -> tuple[Floats, Floats]:
        """f|f| - slope x f is least and most at an end of the range, or where its derivative is zero."""
        low, high = self._floor[0, pipe], -self._floor[1, pipe]
        turns = np.minimum(np.maximum(slope / 2, low), high), np.minimum(np.maximum(-slope / 2, low), high)
        at_low, at_high, at_least, at_most = (flow * (np.abs(flow) - slope) for flow in (low, high, *turns))
        resistance = self._system.resistance[pipe]
        return resistance * np.minimum(at_low, at_least), resistance * np.maximum(at_high, at_most)

    def _add_bands(self, pipe: Ints, slope: Floats) -> None:
        if len(pipe) == 0:
            return
        system, first, ones = self._system, self._program.squared.start, np.ones(len(pipe))
        columns = np.column_stack([pipe, first + system.pipe_from[pipe], first + system.pipe_to[pipe]])
        values = np.column_stack([-system.resistance[pipe] * slope, ones, -ones])
        self._program.add_rows(columns, values, *self._band(pipe, slope))
        self._pipe, self._slope = np.append(self._pipe, pipe), np.append(self._slope, slope)
        self._last_used = np.append(self._last_used, np.full(len(pipe), self._solves))

    def _drop_rows(self, rows: Ints) -> None:
        self._program.highs.deleteRows(len(rows), self._first + rows)
        self._pipe, self._slope = np.delete(self._pipe, rows), np.delete(self._slope, rows)
        self._last_used = np.delete(self._last_used, rows)
