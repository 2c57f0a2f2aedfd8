"""Finds pressures and flows for all hours at once, or the least change to the withdrawals that has some."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from headrace.arrays import Floats, Ints
from headrace.linepack.interior_point import minimise
from headrace.linepack.network import PackedNetwork, Trajectory

NEGLIGIBLE_MMBTU = 0.02  # a fifth of the audit's tolerance
_LAW_TOLERANCE = 1e-7  # of the highest pressure limit squared: a thousandth of the audit's
_TIE_BREAK = 1e-4
_WELL_PRICE = 0.01  # the weight of the dearest well's gas
_ROUGH = 3e-4  # in units of flow
_FAR = 30.0  # in units of flow: further than any flow need go
_FIRM, _UNASKED = 10.0, 3.0  # the weights of firm gas withheld, and of gas left where none was asked for


@dataclass(frozen=True, eq=False)
class Floor:
    """The least that each pipe should hold after an hour. NaN: what it opened with. Minus infinity: none."""

    hour: int
    mmbtu: Floats
    weight: float = 30.0  # of missing it, against withholding as much gas


@dataclass(frozen=True, eq=False)
class Delivery:
    trajectory: Trajectory  # for the withdrawals less the shortfalls
    shortfall_mmbtu_h: Floats  # by hour and node. Negative: more must be taken
    missed_mmbtu: Floats  # by floor and pipe
    price: Floats  # by hour and node: what one more unit asked for adds to the weighted shortfall
    # By kind of limit, hour and asset: the shortfall saved for each unit by which it is eased.
    relief: dict[str, Floats]
    lawful: bool  # if not, the search failed and the rest means little

    @property
    def complete(self) -> bool:
        worst = max(np.abs(self.shortfall_mmbtu_h).max(), self.missed_mmbtu.max(initial=0.0))
        return self.lawful and worst <= NEGLIGIBLE_MMBTU


def deliver(
    network: PackedNetwork,
    withdrawal_mmbtu_h: Floats,
    parent: Ints | None,
    opening_mmbtu: Floats,
    floors: Sequence[Floor] = (),
    *,
    firm_mmbtu_h: Floats | float = 0.0,
    handed_on: int | None = None,
    share: float = 1e-3,
    rough: bool = False,
    buying: bool = False,
) -> Delivery:
    """`parent` is the hour before each, or -1; with none, every hour is a steady state. NaN opens freely.

    What is firm is withheld last, and a shortfall is found to within `share` of the least. Where there is
    room to spare, pressures keep well away from their limits. The search is local. A `rough` one stops as
    soon as it looks sure to succeed. If the pipes are `handed_on` after some hour, they are left as full
    then, and a free start is as low, as the withdrawals allow. If `buying`, wells keep to their daily limits,
    and the cheapest go first.
    """
    problem = _Problem(network, withdrawal_mmbtu_h, parent, opening_mmbtu, floors, firm_mmbtu_h, buying)

    changes = problem.cost > _WELL_PRICE
    if handed_on is not None and not rough:
        problem.prefer_gain(handed_on)

    def cheap_enough(x: Floats, gap: float) -> bool:
        return bool(x[changes].max() * problem.unit < NEGLIGIBLE_MMBTU / 2 or gap < share * x[changes].sum())

    def near_enough(x: Floats, residual: Floats, cheap: bool) -> bool:
        sure = rough and max(x[changes].max(), np.abs(residual).max()) < _ROUGH
        return bool(sure or (cheap and problem.is_lawful(residual)))

    limits = problem.lower, problem.upper
    return problem.delivery(
        *minimise(problem, problem.cost, limits, problem.start, cheap_enough, near_enough)
    )


class _Problem:
    """Pressures are shares of the highest limit, and flows of `unit`. The law's equations come last."""

    def __init__(
        self,
        net: PackedNetwork,
        withdrawal: Floats,
        parent: Ints | None,
        opening: Floats,
        floors: Sequence[Floor],
        firm: Floats | float,
        buying: bool,
    ) -> None:
        self._net, top, shape = net, net.top_bar, withdrawal.shape
        sizes = np.abs(withdrawal).sum(axis=1), net.least_supply_mmbtu_h.sum(axis=1), net.most_mmbtu / 100
        self.unit = unit = max(1.0, *(float(size.max(initial=0.0)) / 4 for size in sizes))
        self.lower, self.upper, self.cost, self.start = np.zeros((4, 0))
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._right: Floats = np.zeros(0)

        far = _FAR + (net.most_mmbtu - net.least_mmbtu).sum() / unit
        self._pressure = self._columns(np.broadcast_to(net.min_bar / top, shape), net.max_bar / top)
        least, most = (limit / unit for limit in net.flow_range_mmbtu_h)
        # The pressures' limits confine the flows. These only say how far a step may sensibly go.
        reach = np.minimum(1.5 * np.maximum(-least, most) + 1e-3, far) * net.is_open
        self._flow = self._columns(-reach, reach)
        self._compressed = self._columns(0.0, np.minimum(net.most_compressed_mmbtu_h / unit, far), 0.3)
        least = net.least_supply_mmbtu_h / unit
        self._supply = self._columns(least, np.minimum(net.most_supply_mmbtu_h / unit, least + far), 0.5)
        self._eased = self._columns(0.0, np.maximum(withdrawal - firm, 0.0) / unit, 0.03, 1.0)
        self._short = self._columns(np.zeros(shape), 2 * far, 0.003, _FIRM)
        self._extra = self._columns(0.0, 2 * far, 0.03, np.where(withdrawal != 0, 1.0, _UNASKED))
        known = ~np.isnan(opening)
        self._opening = self._columns(
            np.where(known, opening, net.least_mmbtu) / unit, np.where(known, opening, net.most_mmbtu) / unit
        )

        balance, holding = self._rows(withdrawal / unit), net.holding * top / unit
        self._mix(balance, self._flow, net.piped)
        self._mix(balance, self._compressed, net.compressed)
        for columns, sign in (self._supply, 1.0), (self._eased, 1.0), (self._short, 1.0), (self._extra, -1.0):
            self._put(balance, columns, sign)
        if parent is not None:
            packing, later = holding @ net.drawn, parent >= 0
            self._mix(balance, self._pressure, -packing)
            self._mix(balance[later], self._pressure[parent[later]], packing)
            self._mix(balance[~later], self._opening[None], net.drawn)
        self._ratio_room = self._hold_ratios()
        self._daily_room = self._buy() if buying else np.zeros((shape[0], 0), np.int64)
        self._missed = np.array([self._hold_floor(floor, holding) for floor in floors], np.int64).reshape(
            len(floors), len(opening)
        )

        self._linear = len(self._right)
        hour, corridor = np.nonzero(net.is_open)
        law = self._rows(np.zeros(len(hour)))
        self._in_law = np.array(
            [
                self._pressure[hour, net.tail[corridor]],
                self._pressure[hour, net.head[corridor]],
                self._flow[hour, corridor],
            ]
        )
        resistance = (net.bar_per_flow[hour, corridor] * unit / top) ** 2
        self._by_square = np.array([net.at_tail[corridor] ** 2, -(net.at_head[corridor] ** 2), -resistance])
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        self._matrix = sparse.csr_array((value, (row, column)), (self._linear, len(self.cost)))
        self._indices = np.append(self._matrix.indices, self._in_law.T.ravel())
        self._starts = np.append(self._matrix.indptr, self._matrix.nnz + 3 * (1 + np.arange(len(law))))

    def prefer_gain(self, hour: int) -> None:
        net = self._net
        self.cost[self._opening] = 2 * _TIE_BREAK
        self.cost[self._pressure[hour]] = -_TIE_BREAK * net.holding.sum(axis=1) * net.top_bar / self.unit

    def residual(self, x: Floats) -> Floats:
        terms = x[self._in_law]
        law = (self._by_square * terms * np.abs(terms)).sum(axis=0)
        return np.append(self._matrix @ x, law) - self._right

    def jacobian(self, x: Floats) -> sparse.csr_array:
        slopes = 2 * self._by_square * np.maximum(np.abs(x[self._in_law]), 1e-6)
        values = np.append(self._matrix.data, slopes.T.ravel())
        return sparse.csr_array((values, self._indices, self._starts), (len(self._right), len(x)))

    def curvature(self, x: Floats, multipliers: Floats) -> Floats:
        second = 2 * self._by_square * np.sign(x[self._in_law]) * multipliers[self._linear :]
        return np.abs(np.bincount(self._in_law.ravel(), second.ravel(), len(x)))

    def delivery(self, x: Floats, multipliers: Floats) -> Delivery:
        unit = self.unit
        return Delivery(
            Trajectory(
                x[self._pressure] * self._net.top_bar,
                x[self._flow] * unit,
                x[self._compressed] * unit,
                x[self._supply] * unit,
                x[self._opening] * unit,
            ),
            (x[self._eased] + x[self._short] - x[self._extra]) * unit,
            x[self._missed] * unit,
            multipliers[: self._short.size].reshape(self._short.shape),
            self._relief(x, multipliers),
            self.is_lawful(self.residual(x)),
        )

    def is_lawful(self, residual: Floats) -> bool:
        linear, law = np.abs(residual[: self._linear]), np.abs(residual[self._linear :])
        within = min(NEGLIGIBLE_MMBTU / 2 / self.unit, 1e-6)
        return bool(linear.max() < within and law.max(initial=0.0) < _LAW_TOLERANCE)

    def _hold_ratios(self) -> Ints:
        """Returns the columns of the room above the least ratio and below the most; -1 where it is shut."""
        net = self._net
        room = np.full((2, *net.most_compressed_mmbtu_h.shape), -1)
        hour, station = np.nonzero(net.most_compressed_mmbtu_h > 0)
        inlet, outlet = self._pressure[hour, net.inlet[station]], self._pressure[hour, net.outlet[station]]
        widest = (net.max_ratio - net.min_ratio)[station] * self.upper[inlet]
        for side, (ratio, sign) in enumerate([(net.min_ratio, 1.0), (net.max_ratio, -1.0)]):
            rows = self._rows(np.zeros(len(hour)))
            self._put(rows, outlet, 1.0)
            self._put(rows, inlet, -ratio[station])
            room[side, hour, station] = self._columns(0.0, widest)
            self._put(rows, room[side, hour, station], -sign)
        return room

    def _buy(self) -> Ints:
        """A day is 24 hours, from the first. Returns, by hour and well, the column of what is left of it."""
        net, unit, wells = self._net, self.unit, self._net.network.supplies
        least, most, price, used = np.array(
            [(w.min_mmbtu_h, w.max_mmbtu_h, w.price_per_mmbtu, w.initial_mmbtu) for w in wells]
        ).T
        most = np.minimum(most / unit, net.at_node @ self.upper[self._supply[0]]) + np.zeros((net.hours, 1))
        bought = self._columns(least / unit, most, 0.5, _WELL_PRICE * (price / max(price.max(), 1e-9)))
        rows = self._rows(np.zeros(self._supply.shape))
        self._put(rows, self._supply, -1.0)
        self._mix(rows, bought, net.at_node)
        day = np.arange(net.hours) // 24
        limit = np.array([np.inf if w.max_daily_mmbtu is None else w.max_daily_mmbtu for w in wells])
        limit = np.minimum((limit - np.outer(np.unique(day) == 0, used)) / unit, 25 * most[0])
        rows, left = self._rows(limit), self._columns(0.0, limit)
        self._put(rows[day], bought, 1.0)
        self._put(rows, left, 1.0)
        return left[day]

    def _relief(self, x: Floats, multipliers: Floats) -> dict[str, Floats]:
        net, reduced = self._net, np.append(self.cost - multipliers @ self.jacobian(x), 0.0)
        by_bar, inlet = reduced[self._pressure] * self.unit / net.top_bar, x[self._pressure[:, net.inlet]]
        signed = {
            "min_pressure": by_bar,
            "max_pressure": -by_bar,
            "min_supply": reduced[self._supply] * (net.least_supply_mmbtu_h > 0),
            "max_supply": -reduced[self._supply] * (net.most_supply_mmbtu_h > 0),
            "min_ratio": reduced[self._ratio_room[0]] * inlet * self.unit,
            "max_ratio": reduced[self._ratio_room[1]] * inlet * self.unit,
            "max_flow": -reduced[self._compressed],
            "max_daily_supply": reduced[self._daily_room],
        }
        return {kind: values.clip(min=0.0) for kind, values in signed.items()}

    def _hold_floor(self, floor: Floor, holding: Floats) -> Ints:
        """Returns the columns of what is missed."""
        net, unit, as_opened = self._net, self.unit, np.isnan(floor.mmbtu)
        room = 2 * net.most_mmbtu / unit
        rows = self._rows(np.nan_to_num(floor.mmbtu, neginf=0.0) / unit)
        missed = self._columns(0.0, room, 0.003, floor.weight)
        self._mix(rows[None], self._pressure[floor.hour][None], holding)
        self._put(rows[as_opened], self._opening[as_opened], -1.0)
        self._put(rows, missed, 1.0)
        self._put(rows, self._columns(0.0, room, 0.3), -1.0)
        return missed

    def _columns(
        self, lower: ArrayLike, upper: ArrayLike, above: float = np.inf, cost: ArrayLike = 0.0
    ) -> Ints:
        """They start in the middle, but no more than `above` over their lower limit."""
        low, high, price = (np.asarray(each, float) for each in np.broadcast_arrays(lower, upper, cost))
        first = len(self.cost)
        self.lower, self.upper = np.append(self.lower, low), np.append(self.upper, high)
        self.cost = np.append(self.cost, price)
        self.start = np.append(self.start, low + np.minimum((high - low) / 2, above))
        return first + np.arange(low.size).reshape(low.shape)

    def _rows(self, right: Floats) -> Ints:
        first, self._right = len(self._right), np.append(self._right, right)
        return first + np.arange(right.size).reshape(right.shape)

    def _put(self, rows: Ints, columns: Ints, values: ArrayLike) -> None:
        row, column, value = map(np.ravel, np.broadcast_arrays(rows, columns, values))
        self._entries.append((row, column, value))

    def _mix(self, rows: Ints, columns: Ints, weights: Floats) -> None:
        """Adds `columns @ weights` to the rows, hour by hour."""
        source, target = np.nonzero(weights)
        self._put(rows[:, target], columns[:, source], weights[source, target])
