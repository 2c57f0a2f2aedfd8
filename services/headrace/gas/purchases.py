"""Nominations on wells that have prices or daily limits: the cheapest supply that the network delivers.

A linear program chooses each well's hours. The gas check sees them as negative withdrawals, and its cuts
come back as rows.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from headrace.arrays import Floats, Ints
from headrace.case.gas import GasNetwork, WithdrawalLimit
from headrace.contracts.gas import GasDelivery
from headrace.errors import SolveError

_MOST_ROUNDS = 60
_OVERRUN_PRICE = 1e3  # times the dearest well's
_TOLERANCE_MMBTU = 0.1  # the audit's for one hour

Deliver = Callable[[GasNetwork, Floats], GasDelivery]


class Purchases(NamedTuple):
    delivery: GasDelivery  # whose verdicts know nothing of the daily limits
    overrun_mmbtu_h: Floats  # hours x wells: what each gives after its day's limit has been reached


def needs_choosing(network: GasNetwork) -> bool:
    return any(well.price_per_mmbtu or well.max_daily_mmbtu is not None for well in network.supplies)


def buy_cheapest(deliver: Deliver, network: GasNetwork, withdrawal: Floats, known: GasDelivery) -> Purchases:
    """`known` is any delivery of these hours. Its state stands in each hour for which no cheaper is found.

    A day is 24 hours, from the first. Hours that are not deliverable take nothing from it.
    """
    hours = np.flatnonzero(known.deliverable)
    supply = np.zeros((len(withdrawal), len(network.supplies)))
    if not len(hours):
        return Purchases(known, supply)
    program, asked = _Program(network, hours // 24), withdrawal[hours]
    piped = program.without_wells(asked)
    for _ in range(_MOST_ROUNDS):
        if (chosen := program.solve()) is None:  # local cuts may contradict each other
            break
        supply[hours] = chosen
        found = deliver(piped, asked - chosen @ program.at_node)
        if found.deliverable.all():
            break
        program.add_cuts(found, asked, chosen)
    # The first program has no cuts, and so had an answer.
    better, rest = hours[found.deliverable], hours[~found.deliverable]
    supply[rest] = program.split(known.supply_mmbtu_h[rest])
    state = {name: getattr(known, name).copy() for name in ("pressure_bar", "flow_mmbtu_h", "bypass_mmbtu_h")}
    for name, values in state.items():
        if values.size:
            values[better] = getattr(found, name)[found.deliverable]
    delivery = replace(known, supply_mmbtu_h=supply @ program.at_node, **state)
    return Purchases(delivery, _overruns(network, supply))


class _Program:
    """Columns: each hour's wells, then by how much each well passes its limit on each day."""

    def __init__(self, network: GasNetwork, day: Ints) -> None:
        self._network, wells, nodes = network, network.supplies, [row.node for row in network.nodes]
        self.at_node = np.equal.outer([well.node for well in wells], nodes).astype(float)
        self._least, self._most, self._price = np.array(
            [(well.min_mmbtu_h, well.max_mmbtu_h, well.price_per_mmbtu) for well in wells]
        ).T
        self._shape = len(day), len(wells)
        limits = _daily_limits(network, int(day[-1]) + 1).ravel()
        in_day = sparse.kron(np.equal.outer(np.arange(day[-1] + 1), day) * 1.0, sparse.eye_array(len(wells)))
        rows = sparse.hstack([in_day, -sparse.eye_array(len(limits))], format="csr")
        self._rows, self._limits = [rows[np.isfinite(limits)]], [limits[np.isfinite(limits)]]
        overrun = np.full(len(limits), _OVERRUN_PRICE * max(self._price.max(), 1.0))
        self._cost = np.append(np.tile(self._price, len(day)), overrun)
        hourly = np.tile(np.column_stack([self._least, self._most]), (len(day), 1))
        self._bounds = np.vstack([hourly, np.tile([0.0, np.inf], (len(limits), 1))])

    def without_wells(self, asked: Floats) -> GasNetwork:
        least, most = (
            asked.min(axis=0) - self._most @ self.at_node,
            asked.max(axis=0) - self._least @ self.at_node,
        )
        limits = (
            WithdrawalLimit(node=row.node, min_mmbtu_h=low, max_mmbtu_h=high)
            for row, low, high in zip(self._network.nodes, least.tolist(), most.tolist(), strict=True)
        )
        return replace(self._network, supplies=(), withdrawal_limits=tuple(limits))

    def solve(self) -> Floats | None:
        found = linprog(
            self._cost, sparse.vstack(self._rows), np.concatenate(self._limits), bounds=self._bounds
        )
        if not found.success and len(self._rows) == 1:
            raise SolveError(f"no supply could be chosen for the wells: {found.message}")
        return np.reshape(found.x[: np.prod(self._shape)], self._shape) if found.success else None

    def add_cuts(self, found: GasDelivery, asked: Floats, chosen: Floats) -> None:
        """For each hour that failed, the cut that it violates most."""
        cuts, hours, wells = found.cuts, np.flatnonzero(~found.deliverable), self._shape[1]
        excess = (asked - chosen @ self.at_node)[hours] @ cuts.weights.T - cuts.limit_mmbtu_h
        cut = np.where(cuts.proven | (cuts.hour == hours[:, None]), excess, -np.inf).argmax(axis=1)
        weights, columns = cuts.weights[cut], hours[:, None] * wells + np.arange(wells)
        entries = -(weights @ self.at_node.T).ravel(), columns.ravel(), wells * np.arange(len(hours) + 1)
        self._rows.append(sparse.csr_array(entries, (len(hours), len(self._cost))))
        self._limits.append(cuts.limit_mmbtu_h[cut] - (weights * asked[hours]).sum(axis=1))

    def split(self, by_node: Floats) -> Floats:
        """Among each node's wells, the cheapest first."""
        supply, left = np.tile(self._least, (len(by_node), 1)), by_node - self._least @ self.at_node
        for well in np.argsort(self._price, kind="stable").tolist():
            more = (left @ self.at_node[well]).clip(0.0, self._most[well] - self._least[well])
            supply[:, well] += more
            left = left - np.outer(more, self.at_node[well])
        return supply


def _daily_limits(network: GasNetwork, days: int) -> Floats:
    wells = network.supplies
    limits = np.tile([np.inf if w.max_daily_mmbtu is None else w.max_daily_mmbtu for w in wells], (days, 1))
    return limits - np.outer(np.arange(days) == 0, [well.initial_mmbtu for well in wells])


def _overruns(network: GasNetwork, supply: Floats) -> Floats:
    days = np.split(supply, range(24, len(supply), 24))
    beyond = np.vstack(
        [
            day.cumsum(axis=0) - limit
            for day, limit in zip(days, _daily_limits(network, len(days)), strict=True)
        ]
    )
    return np.where(beyond > _TOLERANCE_MMBTU, np.minimum(beyond, supply), 0.0)
