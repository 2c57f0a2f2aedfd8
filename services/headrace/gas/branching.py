"""Spatial branch and bound: proves how far deliverable withdrawals reach in one direction.

Envelopes let a pipe lose more or less pressure than its flow explains, and a station be both running and
bypassed. Splitting the range of that flow, or making that choice, removes the state that did so. Stopping
early only weakens what is proven.
"""

import heapq
from dataclasses import dataclass, field

import numpy as np

from headrace.arrays import Bools, Floats
from headrace.gas.envelopes import Envelopes
from headrace.gas.program import GasProgram
from headrace.gas.relaxation import Relaxation
from headrace.gas.system import WEYMOUTH_TOLERANCE

PRECISION = 2e-4  # scaled flow
_REFINEMENTS = 3
_PATIENCE = 120  # boxes, in which a search must gain a third of its precision to go on
_TIGHTENINGS = 3  # how often a pipe's range is optimised
_ALL_AT_ONCE, _PIPES_AT_ONCE = 250, 12  # beyond the first, only the few that a proof hangs on most
_UNNOTICED = 1e-7


@dataclass(order=True)
class Box:
    """Ranges for the flows, with the relaxation's optimum over them. The farthest sorts first."""

    negated_reach: float
    floor: Floats = field(compare=False)
    allowed: Bools = field(compare=False)  # by station: whether it may run, and whether it may be bypassed
    flow: Floats = field(compare=False)
    gain: Floats = field(compare=False)  # by pipe: an estimate of the reach that it owes to its envelopes
    # What to split next. If both are None, the state is a true one.
    station: int | None = field(compare=False)
    pipe: int | None = field(compare=False)


@dataclass(frozen=True, eq=False)
class Aim:
    """What a search is to prove: the most that `price @ withdrawal` can be."""

    price: Floats
    most_boxes: int
    enough: float = -np.inf  # it does not try to prove less than this
    precision: float = PRECISION
    law_price: Floats | float = 0.0  # as in `Attempt`, at the best true state known; it guides the splits


class BranchAndBound:
    """Works in scaled flows. `boxes` counts those solved; `found_nothing` proves that no state exists."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation = relaxation
        self._system = system = relaxation.system
        self._program = program = GasProgram(system)
        program.ask_for_anything(relaxation.least, relaxation.most)
        # For running, and for being bypassed: each station's ratio rows, which hold once it is chosen.
        rows = np.append(system.stations, len(system.inlet) + system.stations)
        self._ratios = [system.set_to(system.bypassed | each).ratio_rows[rows] for each in (False, True)]
        added = [program.add_matrix(each, system.flows, -np.inf, np.inf) for each in self._ratios]
        self._ratio_rows = np.concatenate(added)
        all_at_once = system.pipes.stop <= _ALL_AT_ONCE
        for _ in range(_TIGHTENINGS if all_at_once and not relaxation.is_small else 0):
            relaxation.tighten(np.arange(system.pipes.stop))
        self._tightened = np.full(system.pipes.stop, _TIGHTENINGS * all_at_once)
        self._envelopes = Envelopes(program, relaxation.floor)
        self.boxes, self.found_nothing = 0, False

    def farthest(self, aim: Aim) -> Box | None:
        """The box that reaches farthest, splitting best first. None: nothing is proven."""
        program, enough, last = self._program, aim.enough, self.boxes + aim.most_boxes
        program.set_costs(slice(0, self._system.flows), -(aim.price @ self._system.balance))
        program.cut_off(np.inf)
        if (root := self._root(aim)) is None:
            self.found_nothing = program.is_infeasible
            return None
        program.cut_off(-enough)
        boxes, looked_at, reach_then = [root], self.boxes, np.inf
        while boxes and self.boxes < last and -boxes[0].negated_reach > enough:
            if boxes[0].station is None and boxes[0].pipe is None:
                break
            if self.boxes >= looked_at + _PATIENCE:
                if reach_then + boxes[0].negated_reach < aim.precision / 3:
                    break
                looked_at, reach_then = self.boxes, -boxes[0].negated_reach
            parent = heapq.heappop(boxes)
            for floor, allowed in self._halves(parent):
                if (narrowed := self._relaxation.propagate(floor)) is None:
                    continue
                if (child := self._solve(narrowed, allowed, aim)) is not None:
                    child.negated_reach = max(child.negated_reach, parent.negated_reach)
                    heapq.heappush(boxes, child)
                elif not program.is_infeasible:  # the solver failed, so this half is not ruled out
                    return parent
        if not boxes and enough == -np.inf:
            self.found_nothing = True
            return None
        farthest = boxes[0] if boxes else root
        if not boxes or -farthest.negated_reach < enough:  # what was cut off may reach as far as this
            farthest.negated_reach = max(-enough, root.negated_reach)
        return farthest

    def _root(self, aim: Aim) -> Box | None:
        """First narrows, for good, the ranges of the pipes that the reach hangs on."""
        relaxation, allowed = self._relaxation, np.ones((2, len(self._system.stations)), dtype=bool)
        while (root := self._solve(relaxation.floor, allowed, aim)) and -root.negated_reach > aim.enough:
            gain = root.gain * (self._tightened < _TIGHTENINGS)
            pipes = np.argsort(-gain)[:_PIPES_AT_ONCE]
            if not len(pipes := pipes[gain[pipes] > aim.precision / 4]):
                break
            self._tightened[pipes] += 1
            self.boxes += 2 * len(pipes)
            relaxation.tighten(pipes)
            self._envelopes.restate(relaxation.floor)
        return root

    def _solve(self, floor: Floats, allowed: Bools, aim: Aim) -> Box | None:
        system, program, envelopes = self._system, self._program, self._envelopes
        self.boxes, precision = self.boxes + 1, aim.precision
        envelopes.set_ranges(floor)
        if allowed.size:
            upper = np.where(np.tile(allowed[::-1], 2).ravel(), np.inf, 0.0)
            program.set_row_bounds(self._ratio_rows, np.full(len(upper), -np.inf), upper)
        for refinements_left in reversed(range(_REFINEMENTS + 1)):
            if (columns := envelopes.solve(refinements=0)) is None:
                return None
            breach = np.abs(system.fall_in(columns[program.squared]) - system.drop_for(columns))
            # A drop that is clear of both envelopes has no price here, though it may cheat the most.
            gain = breach * (envelopes.pipe_prices + aim.law_price / 2)
            worth = max(precision / 40, gain.max(initial=0.0) / 4)
            # A pipe that the reach does not hang on matters only once the others are settled.
            loosest = np.inf if gain.sum() > precision / 2 else WEYMOUTH_TOLERANCE
            tolerance = np.minimum(worth / np.maximum(envelopes.pipe_prices, 1e-12), loosest)
            if not refinements_left or not envelopes.refine(columns, tolerance):
                break
        assert columns is not None
        pipe = None
        if gain.sum() > precision / 2:
            pipe = int(gain.argmax())
        elif breach.max(initial=0.0) > 10 * WEYMOUTH_TOLERANCE:
            pipe = int(breach.argmax())
        station, flow = self._undecided(columns, allowed), columns[: system.flows]
        return Box(program.highs.getObjectiveValue(), floor, allowed, flow, gain, station, pipe)

    def _undecided(self, columns: Floats, allowed: Bools) -> int | None:
        """The station that is farthest from both running and being bypassed, if any is neither."""
        if not allowed.size:
            return None
        system, squared = self._system, columns[self._program.squared]
        running, bypassed = (
            np.maximum(rows @ squared, 0).reshape(2, -1).sum(axis=0) for rows in self._ratios
        )
        running += columns[system.bypasses].reshape(2, -1).sum(axis=0)
        bypassed += columns[system.compressors][system.stations] * system.idle_if_bypassed
        neither = np.minimum(running, bypassed) * allowed.all(axis=0)
        return int(neither.argmax()) if neither.max() > _UNNOTICED else None

    def _halves(self, box: Box) -> list[tuple[Floats, Bools]]:
        """Splits on a station, or on a flow's direction while that is open, or else near the flow."""
        system, below, above = self._system, box.floor.copy(), box.floor.copy()
        if (station := box.station) is not None:
            running, bypassed = box.allowed.copy(), box.allowed.copy()
            running[1, station] = bypassed[0, station] = False
            below[1, system.bypasses.start + station :: len(system.stations)][:2] = 0.0
            if system.idle_if_bypassed[station]:
                above[1, system.compressors.start + system.stations[station]] = 0.0
            return [(below, running), (above, bypassed)]
        low, high, flow = box.floor[0, box.pipe], -box.floor[1, box.pipe], box.flow[box.pipe]
        margin = 0.02 * (high - low)
        point = 0.0 if low + margin < 0 < high - margin else 0.6 * flow + 0.2 * (low + high)
        below[1, box.pipe], above[0, box.pipe] = -point, point
        return [(below, box.allowed), (above, box.allowed)]
