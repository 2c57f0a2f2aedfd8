"""Successive linear programming: a locally nearest withdrawal that obeys Weymouth's law exactly."""

import numpy as np

from headrace.arrays import Floats
from headrace.gas.program import GasProgram, Projection
from headrace.gas.system import WEYMOUTH_TOLERANCE, GasSystem

_MAX_STEPS = 60
_LAW_PENALTY = 1e4  # on a pipe's linearised law, so that every step has a solution
_MOVE_COST = 1e-5  # keeps flows that do not matter from wandering between equally good vertices
PRICE_NOISE = 1e-3  # the most that this cost should add to a price
_SETTLED = 0.01 * WEYMOUTH_TOLERANCE


class LocalSearch:
    """Adds four columns a pipe: its flow's rise and fall in this step, and the law's excess and deficit."""

    def __init__(self, system: GasSystem) -> None:
        self._system = system
        self.program = program = GasProgram(system)
        count = system.pipes.stop
        pipe, ones, zeros = np.arange(count), np.ones(count), np.zeros(count)
        program.highs.addVars(4 * count, np.zeros(4 * count), np.full(4 * count, np.inf))
        self._moves = slice(program.columns, program.columns + 2 * count)
        self._breaches = slice(self._moves.stop, self._moves.stop + 2 * count)
        program.set_costs(self._moves, np.full(2 * count, _MOVE_COST))
        program.set_costs(self._breaches, np.full(2 * count, _LAW_PENALTY))
        program.set_bounds(system.pipes, -np.inf * ones, np.inf * ones)  # pressures limit them
        ends = [program.squared.start + system.pipe_from, program.squared.start + system.pipe_to]
        rise, fall, excess, deficit = (program.columns + part * count + pipe for part in range(4))
        program.add_rows(np.column_stack([pipe, rise, fall]), np.outer(ones, [1, -1, 1]), zeros, zeros)
        program.add_rows(
            np.column_stack([*ends, excess, deficit]), np.outer(ones, [1, -1, -1, 1]), zeros, zeros
        )

    def project(self, withdrawal: Floats, least: Floats, most: Floats, flow: Floats) -> Projection | None:
        """Sets out from `flow`. None if it reaches no state that obeys the law."""
        system, program = self._system, self.program
        program.ask_for(withdrawal, least, most)
        flow = flow[system.pipes]
        widest = 1 / np.sqrt(system.resistance)
        reach, last_move = widest, np.zeros(len(flow))
        for _ in range(_MAX_STEPS):
            self._linearise(flow, reach)
            if (columns := program.solve()) is None:
                return None
            move, flow = columns[system.pipes] - flow, columns[system.pipes]
            breach = np.abs(system.fall_in(columns[program.squared]) - system.drop_for(flow))
            if (breach <= _SETTLED).all():
                return program.projection(columns)
            if (system.resistance * move**2 <= 1e-3 * _SETTLED).all():
                return None
            # A flow that swings back has passed an optimum between two vertices: close in on it.
            swung = move * last_move < 0
            reach = np.where(
                swung, np.maximum(np.abs(move), 0.2 * reach) / 2, np.minimum(1.2 * reach, widest)
            )
            last_move = move
        return None

    def _linearise(self, flow: Floats, reach: Floats) -> None:
        system, program, highs = self._system, self.program, self.program.highs
        # At no flow the true slope is zero, which would hide that a pressure difference moves gas.
        slope = 2 * np.maximum(system.resistance * np.abs(flow), np.sqrt(system.resistance * _SETTLED) / 4)
        offset = system.drop_for(flow) - slope * flow
        sides = np.append(flow, offset)
        program.set_row_bounds(program.rows + np.arange(len(sides)), sides, sides)
        for pipe, value in enumerate(slope.tolist()):
            highs.changeCoeff(program.rows + len(flow) + pipe, pipe, -value)
        program.set_bounds(self._moves, np.zeros(2 * len(flow)), np.tile(reach, 2))
