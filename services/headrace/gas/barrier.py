"""The fast path for a large network: a primal-dual interior-point method, for many hours at once.

Each hour seeks the least total change in its withdrawals that the network can deliver. That is zero for a
deliverable hour, and for any other the multipliers give a local cut. The number of steps hardly grows with
the network, and each takes one sparse factorisation (Nocedal and Wright 2006, chapter 19).
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_array, csc_array, csr_array, eye_array
from scipy.sparse.linalg import splu

from headrace.arrays import Bools, Floats, Ints
from headrace.gas.system import (
    BALANCE_TOLERANCE_MMBTU_H,
    PRESSURE_TOLERANCE_BAR,
    WEYMOUTH_TOLERANCE,
    Attempt,
    GasSystem,
    Sparse,
    States,
)

_MAX_STEPS = 60
_EXACT = 1e-2  # of a tolerance: an hour this close needs no more steps
_ROOM = 1e-3  # of a tolerance: every limit is eased by this, so that a fixed value has an interior
_FIRST_BARRIER, _LAST_BARRIER = 0.15, 1e-9
_PROXIMAL = 1e-5  # keeps what does not matter from drifting, which would break the law again
_TO_BOUNDARY = 0.995
_ROWS_AT_ONCE = 8_000  # more only spills out of the processor's cache


class _NormalEquations:
    """Solves A diag(spread) A' y = b for each hour, where A is `fixed` less a slope for each pipe's flow."""

    def __init__(self, fixed: Sparse, laws: slice) -> None:
        (self._size, columns), pipes = fixed.shape, np.arange(laws.stop - laws.start)
        entries = fixed.tocoo()
        row, column = np.append(entries.row, laws.start + pipes), np.append(entries.col, pipes)
        value, sloped = (
            np.append(entries.data, -np.ones(len(pipes))),
            1 * (np.arange(len(row)) >= entries.nnz),
        )
        by_column = csr_array((np.ones(len(row)), (np.arange(len(row)), column)), (len(row), columns))
        first, second = (by_column @ by_column.T).nonzero()  # the pairs of entries in one column
        pattern = csc_array((np.ones(len(first)), (row[first], row[second])), (self._size, self._size))
        pattern = csc_array(pattern + len(first) * eye_array(self._size))
        self._place = splu(pattern, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).perm_c
        self._order, place = np.argsort(self._place), self._place.astype(np.int64)
        keys, slot = np.unique(place[row[second]] * self._size + place[row[first]], return_inverse=True)
        self._rows, self._diagonal = (
            keys % self._size,
            np.flatnonzero(keys % self._size == keys // self._size),
        )
        self._starts = np.searchsorted(keys // self._size, np.arange(self._size))
        # The factors are each column's spread, then the pipes' times their slope, then times its square.
        factor = column[first] + np.array([0, columns, columns + len(pipes)])[sloped[first] + sloped[second]]
        shape = len(keys), columns + 2 * len(pipes)
        self._products = csr_array((value[first] * value[second], (slot, factor)), shape)

    def solve(self, spread: Floats, slope: Floats, sides: Floats) -> Floats:
        hours, entries, on_pipes = len(spread), len(self._rows), spread[:, : slope.shape[1]] * slope
        values = (self._products @ np.hstack([spread, on_pipes, on_pipes * slope]).T).T
        values[:, self._diagonal] = values[:, self._diagonal] * (1 + 1e-14) + 1e-16
        block = np.arange(hours)[:, None]
        rows = (self._rows + self._size * block).ravel().astype(np.int32)
        starts = np.append(self._starts + entries * block, hours * entries).astype(np.int32)
        matrix = csc_array((values.ravel(), rows, starts), (hours * self._size,) * 2)
        factors = splu(matrix, "NATURAL", 0.0, relax=1, panel_size=1, options={"SymmetricMode": True})
        return factors.solve(sides[:, self._order].ravel()).reshape(hours, -1)[:, self._place]


@dataclass
class _Iterate:
    """A row for each hour that is still going."""

    hour: Ints
    x: Floats
    above: Floats  # how far x is above its lower bound, and below its upper one
    below: Floats
    multiplier: Floats
    on_lower: Floats
    on_upper: Floats
    centring: Floats


class Barrier:
    """Keeps nothing between calls.

    Columns: flows, squared pressures, the ratios' slacks, gas withheld from each node, gas forced on each.
    Rows: the balances, the pipes' laws, the ratios.
    """

    def __init__(self, system: GasSystem) -> None:
        self._system, nodes, ratios = system, system.nodes, system.ratio_rows.shape[0]
        self._squared = slice(system.flows, system.flows + nodes)
        self._changes = slice(self._squared.stop + ratios, self._squared.stop + ratios + 2 * nodes)
        self._laws, node = slice(nodes, nodes + system.pipes.stop), eye_array(nodes)
        blocks = [
            [system.balance, None, None, node, -node],
            [None, system.drop, None, None, None],
            [None, system.ratio_rows, eye_array(ratios), None, None],
        ]
        self._matrix = csr_array(block_array(blocks))
        self._transposed = csr_array(self._matrix.T)
        self._normal = _NormalEquations(self._matrix, self._laws)
        self._cost = 1.0 * (np.arange(self._changes.stop) >= self._changes.start)
        self._least, self._most = system.withdrawal_limits()

        self._flow_room = _ROOM * BALANCE_TOLERANCE_MMBTU_H / system.flow_unit_mmbtu_h
        per_bar = 2 * np.maximum(system.min_bar, 1.0) / system.pressure_unit_bar**2
        by_pressure = _ROOM * PRESSURE_TOLERANCE_BAR * per_bar
        room = np.concatenate([np.full(system.flows, self._flow_room), by_pressure])
        room[system.pipes] = 1 / np.sqrt(system.resistance)  # pressures limit them
        most_slack = abs(system.ratio_rows) @ system.max_squared + 1e-3
        self._lower = np.append(
            np.append(system.min_flow, system.min_squared) - room, -np.tile(by_pressure[system.outlet], 2)
        )
        self._upper = np.append(np.append(system.max_flow, system.max_squared) + room, most_slack)

    def solve(self, withdrawal: Floats, seed: int = 0) -> Attempt:
        """Each `seed` sets out from another point."""
        system, hours = self._system, len(withdrawal)
        x, multiplier = np.zeros((hours, len(self._cost))), np.zeros((hours, self._matrix.shape[0]))
        settled, size = np.zeros(hours, dtype=bool), max(1, _ROWS_AT_ONCE // self._matrix.shape[0])
        for part in (slice(first, first + size) for first in range(0, hours, size)):
            x[part], multiplier[part], settled[part] = self._descend(withdrawal[part], seed)
        states = self._states(x)
        distance = np.abs(withdrawal - system.withdrawal_of(states.flow)).sum(axis=1)
        error, bypassed = system.error(states, withdrawal), np.tile(system.bypassed, (hours, 1))
        price, law_price = multiplier[:, : system.nodes], np.abs(multiplier[:, self._laws])
        return Attempt(states, bypassed, error, distance, price, law_price, settled)

    def _states(self, x: Floats) -> States:
        return self._system.clip(States(x[:, : self._system.flows], x[:, self._squared]))

    def _start(self, withdrawal: Floats, seed: int) -> _Iterate:
        system, hours = self._system, len(withdrawal)
        size = np.abs(withdrawal).sum(axis=1, keepdims=True) + system.min_flow[system.wells].sum() + 1
        room = np.clip(
            np.hstack([withdrawal - self._least, self._most - withdrawal]), self._flow_room, 10 * size
        )
        lower = np.append(self._lower, np.zeros(room.shape[1]))
        width = np.hstack([np.tile(self._upper - self._lower, (hours, 1)), room])
        share = np.random.default_rng(seed).uniform(0.1, 0.9, len(lower)) if seed else 0.5
        above = share * width
        # A limit may be a mere token of plenty, so start near the size of this hour's flows.
        rest = slice(system.pipes.stop, system.flows)
        above[:, rest] = np.minimum(above[:, rest], size / 4)
        flow = system.flow_for(system.fall_in((lower + above)[:, self._squared])) if seed else 0.0
        above[:, system.pipes] = flow - lower[system.pipes]
        above[:, self._changes] = np.minimum(above[:, self._changes], 2 * _FIRST_BARRIER)
        below, multiplier = width - above, np.zeros((hours, self._matrix.shape[0]))
        duals = _FIRST_BARRIER / above, _FIRST_BARRIER / below
        return _Iterate(
            np.arange(hours), lower + above, above, below, multiplier, *duals, np.full((hours, 1), 0.3)
        )

    def _descend(self, withdrawal: Floats, seed: int) -> tuple[Floats, Floats, Bools]:
        system, at = self._system, self._start(withdrawal, seed)
        x, multiplier, settled = at.x.copy(), at.multiplier.copy(), np.zeros(len(withdrawal), dtype=bool)
        for _ in range(_MAX_STEPS):
            asked = withdrawal[at.hour]
            residual = (self._matrix @ at.x.T).T
            residual[:, : system.nodes] -= asked
            residual[:, self._laws] -= system.drop_for(at.x)
            gap = (at.above * at.on_lower + at.below * at.on_upper).mean(axis=1, keepdims=True) / 2
            worst = np.abs(residual).max(axis=1, keepdims=True)
            sound = np.isfinite(worst[:, 0]) & np.isfinite(gap[:, 0])
            x[at.hour[sound]], multiplier[at.hour[sound]] = at.x[sound], at.multiplier[sound]
            done = (worst[:, 0] < _EXACT * WEYMOUTH_TOLERANCE) & (gap[:, 0] < _LAST_BARRIER)
            if (near := worst[:, 0] < WEYMOUTH_TOLERANCE).any():
                error = system.error(self._states(at.x[near]), asked[near])
                # An hour that is all but deliverable goes on, to see whether it is.
                done[near] = (error <= _EXACT) | (
                    done[near] & ((error > 20) | (gap[near, 0] < 1e-3 * _LAST_BARRIER))
                )
            settled[at.hour] = done
            if not (going := sound & ~done).any():
                break
            if not going.all():
                at = _Iterate(**{name: rows[going] for name, rows in vars(at).items()})
            try:
                self._step(at, residual[going], gap[going], worst[going])
            except RuntimeError:  # singular: these hours are left to a slower method
                break
        return x, multiplier, settled

    def _step(self, at: _Iterate, residual: Floats, gap: Floats, worst: Floats) -> None:
        system, pipes = self._system, self._system.pipes
        # While the law is far from met, the barrier must keep the iterate clear of its limits.
        barrier = np.maximum(at.centring * gap, np.minimum(gap, 1e-3 * worst))
        flow, on_law = at.x[:, pipes], at.multiplier[:, self._laws]
        # The secant to the flow that the pressures ask for: unlike the tangent, it is not flat at no flow.
        driven = np.abs(system.flow_for(system.fall_in(at.x[:, self._squared])))
        slope = system.resistance * (np.abs(flow) + driven) + np.sqrt(system.resistance * barrier)
        stiffness = at.on_lower / at.above + at.on_upper / at.below + _PROXIMAL
        stiffness[:, pipes] += 2 * system.resistance * np.abs(on_law)
        spread = 1 / stiffness
        pull = barrier / at.above - barrier / at.below - self._cost + self._transpose(at.multiplier, slope)
        moved = spread * pull
        sides = -residual - (self._matrix @ moved.T).T
        sides[:, self._laws] += slope * moved[:, pipes]
        change = self._normal.solve(spread, slope, sides)
        step = moved + spread * self._transpose(change, slope)
        on_lower = (barrier - at.on_lower * step) / at.above - at.on_lower
        on_upper = (barrier + at.on_upper * step) / at.below - at.on_upper
        primal = _length(np.maximum(-step / at.above, step / at.below))
        dual = _length(np.maximum(-on_lower / at.on_lower, -on_upper / at.on_upper))
        step *= primal
        at.x, at.above, at.below = at.x + step, at.above + step, at.below - step
        at.multiplier = at.multiplier + dual * change
        at.on_lower, at.on_upper = at.on_lower + dual * on_lower, at.on_upper + dual * on_upper
        at.centring = np.clip((1 - np.minimum(primal, dual)) ** 2, 0.02, 0.5)

    def _transpose(self, multiplier: Floats, slope: Floats) -> Floats:
        product = (self._transposed @ multiplier.T).T
        product[:, self._system.pipes] -= slope * multiplier[:, self._laws]
        return np.asarray(product)


def _length(shrinkage: Floats) -> Floats:
    """The share of each hour's step that keeps everything positive."""
    return _TO_BOUNDARY / np.maximum(shrinkage.max(axis=1, keepdims=True), _TO_BOUNDARY)
