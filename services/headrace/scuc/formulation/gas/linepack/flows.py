"""Pressures and flows as columns, with every rule of the network but Weymouth's law."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import lsqr

from headrace.arrays import Bools, Floats, Ints
from headrace.linepack.network import PackedNetwork, Trajectory
from headrace.linepack.transient import NEGLIGIBLE_MMBTU
from headrace.scuc.algebra.linear import Columns, Linear, concatenate
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.gas.linepack.holdings import Holdings

_ROOM = 1e-3  # a column nearer than this to a limit is left where it is


class Flows:
    """Stated a stretch at a time, when asked. Flows count in `unit`, so that they are of a size with bars."""

    def __init__(
        self, context: ModelContext, net: PackedNetwork, holdings: Holdings, withdrawal_mmbtu_h: Linear
    ) -> None:
        self._context, self._net, self._holdings, self._withdrawal = (
            context,
            net,
            holdings,
            withdrawal_mmbtu_h,
        )
        self.unit = max(sum(well.max_mmbtu_h for well in context.case.gas_supplies) / 100, 1.0)
        self.stated: Bools = np.zeros(net.hours, bool)
        self.balance_rows: Ints = np.full(withdrawal_mmbtu_h.shape, -1)
        self._indices: dict[str, Ints] = {}

    def state(self, hours: Bools, pressure_bar: Floats, flow_mmbtu_h: Floats) -> None:
        """The limits are the least and the most, by hour."""
        net, program, new, unit = self._net, self._context.program, hours[:, None], self.unit

        def columns(name: str, lower: ArrayLike, upper: Floats, where: Bools) -> Columns:
            added = self._context.hourly(name, upper.shape[1], lower, upper, where=new & where).index
            self._indices[name] = np.maximum(added, self._indices.get(name, -1))
            return Columns(self._indices[name])

        running, always = net.most_compressed_mmbtu_h > 0, np.ones_like(new)
        self.pressure_bar = columns("pressure", pressure_bar[0], pressure_bar[1], always)
        self.flow = columns("pipe flow", flow_mmbtu_h[0] / unit, flow_mmbtu_h[1] / unit, net.is_open)
        self.compressed = columns("compressor flow", 0.0, net.most_compressed_mmbtu_h / unit, running)
        least, most = net.least_supply_mmbtu_h / unit, net.most_supply_mmbtu_h / unit
        self.supply = columns("node supply", least, most, most > 0)
        self.stated |= hours

        brought = self.flow @ net.piped + self.compressed @ net.compressed + self.supply
        balance = brought - (self._packing(new) @ net.drawn + self._withdrawal) * (1 / unit)
        rows = program.require("gas balance", balance, 0.0, 0.0, where=new)
        self.balance_rows = np.maximum(self.balance_rows, rows)
        inlet, outlet = self.pressure_bar[:, net.inlet], self.pressure_bar[:, net.outlet]
        program.require("least ratio", outlet - inlet * net.min_ratio, 0.0, where=new & running)
        program.require("most ratio", inlet * net.max_ratio - outlet, 0.0, where=new & running)

    def rebalance(self, x: Floats) -> bool:
        """Whether the nodes balance, after the least change to x's pressures and flows that helps.

        Pressures that follow one from another over many hours can make an LP's basis ill-conditioned.
        """
        program, rows = self._context.program, self._context.program.rows[self.balance_rows.ravel()]
        if np.abs(rows.lower - rows.matrix[:, : len(x)] @ x).max() * self.unit <= NEGLIGIBLE_MMBTU / 10:
            return True
        pressures = np.delete(
            self.pressure_bar.index, self._context.hours.ends, axis=0
        )  # those are handed on
        inside = np.concatenate([pressures.ravel(), self.compressed.terms.column, self.supply.terms.column])
        room = np.minimum(x[inside] - program.lower[inside], program.upper[inside] - x[inside])
        columns = np.append(self.flow.terms.column, inside[room > _ROOM])
        matrix = rows.matrix[:, : len(x)]
        x[columns] += lsqr(matrix[:, columns], rows.lower - matrix @ x, damp=1e-3, atol=1e-10, btol=1e-10)[0]
        return bool(np.abs(rows.lower - matrix @ x).max() * self.unit <= NEGLIGIBLE_MMBTU)

    def trajectory(self, x: Floats) -> Trajectory:
        flow, compressed, supply = (
            each.value(x) * self.unit for each in (self.flow, self.compressed, self.supply)
        )
        return Trajectory(
            self.pressure_bar.value(x), flow, compressed, supply, self._holdings.opening.value(x)[0]
        )

    def _packing(self, new: Bools) -> Linear:
        """Each pipe's inflow less its outflow: Correa-Posada and Sánchez-Martín 2015, in steps of an hour."""
        context, net, holdings = self._context, self._net, self._holdings
        program, hours, steps = context.program, context.hours, context.hours.steps
        if not context.form.hourly:
            # A block's hours are scattered. Each unbroken run of them can at most fill a pipe, or empty it.
            assert hours.runs is not None
            most = np.outer(hours.runs / hours.duration_h, net.most_mmbtu - net.least_mmbtu)
            packing = context.hourly("packing", len(net.packed), -most, most, where=new)
            change = holdings.level - steps.before(holdings.level, holdings.opening[0])
            rows = program.require(
                "linepack",
                change - hours.over_steps(packing),
                0.0,
                0.0,
                where=new[steps.last],
                hour=steps.last,
            )
            np.maximum(holdings.balance_rows, rows, out=holdings.balance_rows)
            return packing
        held, ends = self.pressure_bar @ net.holding, (holdings.level.index >= 0)
        per_bar = net.holding.sum(axis=0)
        program.require("linepack", (held - holdings.level) * (1 / per_bar), 0.0, 0.0, where=new & ends)
        first = (held[:1] - holdings.opening) * (1 / per_bar)
        program.require("modest start", first, 0.0, where=new[:1] & holdings.modest)
        return held - concatenate([holdings.opening, held * ~ends + holdings.level])[steps.parent + 1]
