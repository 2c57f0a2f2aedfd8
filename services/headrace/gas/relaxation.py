"""A convex relaxation of the gas network, whose cuts remove no deliverable withdrawal.

Envelopes are only as tight as the ranges of the flows. Those are narrowed by each node's balance, which is
cheap, and by optimisation, which takes two linear programs a pipe.
"""

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.gas.envelopes import FINE, Envelopes
from headrace.gas.program import GasProgram, Projection
from headrace.gas.system import WEYMOUTH_TOLERANCE, GasSystem

_FEW_PIPES = 40  # up to here all are optimised at once; beyond it, only those that a proof hangs on
_TIGHTENING_ROUNDS = 8
_PASSES = 8  # of balances, after one range has changed: enough to reach along pipes in series
_RANGE_MARGIN = 1e-6  # covers the solver's tolerance


class Relaxation:
    """The relaxation for withdrawals between `least` and `most`. `is_empty` if it admits none of them."""

    def __init__(self, system: GasSystem, least: Floats, most: Floats) -> None:
        self.system, self.least, self.most = system, least, most
        self.is_small = system.pipes.stop <= _FEW_PIPES
        # Gas runs downhill in pressure, so no pipe carries more than enters the pipes in all.
        entering = system.max_flow[system.pipes.stop :].sum() + np.maximum(-least, 0.0).sum()
        floor = np.array([system.min_flow, -system.max_flow])  # as `Envelopes` takes it
        floor[:, system.pipes] = np.maximum(floor[:, system.pipes], -entering)
        self._entries = system.balance.tocoo()
        narrowed = self.propagate(floor, passes=system.nodes)
        self.is_empty, self.floor = narrowed is None, floor if narrowed is None else narrowed
        self._program = GasProgram(system)
        self._envelopes = Envelopes(self._program, self.floor)
        self._program.ask_for_anything(least, most)
        self.is_empty = self.is_empty or (self._program.solve() is None and self._program.is_infeasible)
        for _ in range(_TIGHTENING_ROUNDS if self.is_small else 0):
            if self.is_empty or not self.tighten(np.arange(system.pipes.stop)):
                break

    def project(self, withdrawal: Floats) -> Projection | None:
        """`price @ w <= price @ result.withdrawal` holds for every deliverable w. None: the solver failed."""
        self._program.set_costs(self._program.changes, np.ones(2 * self.system.nodes))
        self._program.ask_for(withdrawal, self.least, self.most)
        columns = self._envelopes.solve(tolerance=FINE if self.is_small else WEYMOUTH_TOLERANCE)
        return None if columns is None else self._program.projection(columns)

    def propagate(self, floor: Floats, passes: int = _PASSES) -> Floats | None:
        """Narrows each flow to what the others at its nodes leave for it. None: they leave nothing."""
        node, column, weight = self._entries.row, self._entries.col, self._entries.data
        side, size, nodes = (weight < 0).astype(np.int64), np.abs(weight), self.system.nodes
        for _ in range(passes):
            least, most = size * floor[side, column], -size * floor[1 - side, column]  # brought to the node
            needed = (self.least - np.bincount(node, most, nodes))[node] + most
            allowed = (self.most - np.bincount(node, least, nodes))[node] + least
            before, floor = floor, floor.copy()
            np.maximum.at(floor, (side, column), needed / size - _RANGE_MARGIN)
            np.maximum.at(floor, (1 - side, column), -allowed / size - _RANGE_MARGIN)
            if (floor.sum(axis=0) > 0).any():
                return None
            if (floor - before <= -0.002 * before.sum(axis=0)).all():
                return before
        return floor

    def tighten(self, pipes: Ints) -> bool:
        """Narrows these pipes' ranges for good. False if that gained little."""
        floor = self._optimise(pipes)
        gained = bool((floor.sum(axis=0) > 0.97 * self.floor.sum(axis=0) + 1e-3)[pipes].any())
        self.floor = floor
        self._envelopes.restate(floor)
        self.is_empty = self._program.solve() is None and self._program.is_infeasible
        return gained

    def _optimise(self, pipes: Ints) -> Floats:
        program, floor = self._program, self.floor.copy()
        program.ask_for_anything(self.least, self.most)
        reached = np.zeros(floor.shape, dtype=bool)  # by some solution, so not to be raised
        for side, sign in enumerate((1, -1)):
            for pipe in pipes.tolist():
                if reached[side, pipe]:
                    continue
                program.highs.changeColCost(pipe, sign)
                columns = program.solve()
                program.highs.changeColCost(pipe, 0.0)
                if columns is None:
                    if program.is_infeasible:
                        return floor
                    continue
                flow = columns[: self.system.flows]
                floor[side, pipe] = max(floor[side, pipe], sign * flow[pipe] - _RANGE_MARGIN)
                reached |= np.array([flow, -flow]) <= floor + 10 * _RANGE_MARGIN
                if not self.is_small and (narrowed := self.propagate(floor)) is not None:
                    # Pipes in series with this one need no program of their own.
                    reached |= narrowed > floor - 0.05 * floor.sum(axis=0)
                    floor = narrowed.copy()
                    self._envelopes.set_ranges(floor)
        narrowed = self.propagate(floor, passes=self.system.nodes)
        return floor if narrowed is None else narrowed
