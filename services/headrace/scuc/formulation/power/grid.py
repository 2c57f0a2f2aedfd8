"""Power balance, shedding, and line limits that enter only once violated.

Shedding and surplus start as system totals. A line row then credits them with the most relief that any bus
could give, which is a relaxation, and exact while they are zero. An hour that uses them is split by bus.
"""

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.scuc.algebra.linear import Linear, concatenate
from headrace.scuc.algebra.nodal_rows import NodalRows
from headrace.scuc.algebra.program import RowFamily
from headrace.scuc.formulation.context import Family, ModelContext, Solution
from headrace.scuc.formulation.power.interfaces import Interfaces
from headrace.scuc.formulation.power.losses import LineLosses
from headrace.scuc.formulation.units.thermal import Thermal
from headrace.scuc.formulation.water.hydro import Hydro
from headrace.scuc.inputs.network import Topology
from headrace.scuc.inputs.system import values

_TOLERANCE_MW = 1e-3
_LINE = RowFamily("line")


class Grid(Family):
    """A limit is numbered `2 * (line + lines * (lost line + 1)) + (1 if on the reverse flow)`."""

    def __init__(self, context: ModelContext) -> None:
        self._context, self._network = context, context.system.network
        system, hours, load_mw = context.system, context.hours, context.bus_load_mw
        self._sheddable_mw = np.maximum(load_mw, 0.0)
        cause = "the power balance at {asset} is {amount} MW short, beyond the load that may be shed"
        context.inject(context.imbalance("unserved load", system.buses, self._sheddable_mw, cause))
        self.unit_mw = concatenate([context[Thermal].output_mw, context[Hydro].output_mw], axis=1)
        generation_mw = (
            self.unit_mw @ system.at_bus((*context.case.thermal, *context.case.hydro)) + context.other_mw
        )
        most_mw = context.program.range_of(context.other_mw.total())[1] + system.fleet.max_mw.sum()
        self._most_surplus_mw = (most_mw + np.maximum(-load_mw, 0.0).sum(axis=1))[:, None]
        shifters = [context.case.lines[line] for line in self._network.shifters]
        self._shift_range_deg = values(shifters, "shift_min_deg"), values(shifters, "shift_max_deg")
        self.shift_deg = context.hourly("shift", len(shifters), *self._shift_range_deg)
        self._controls = concatenate([generation_mw - load_mw, self.shift_deg], axis=1)
        self.shed_prices, self._shed_shares = system.shedding_tiers(hours)
        offered_mw = (self._sheddable_mw[:, None] @ self._shed_shares)[:, 0]
        tiers = context.hourly("shed", offered_mw.shape[1], upper=offered_mw)
        surplus = context.hourly("surplus", 1, ceiling=self._most_surplus_mw)
        context.charge(tiers, self.shed_prices)
        context.charge(surplus, context.case.penalties.surplus_per_mwh)
        self._tiers, self.shed_mw, self.surplus_mw = tiers, tiers.total(), surplus[:, 0]
        balance = generation_mw.total() + self.shed_mw - self.surplus_mw
        self.balance_rows = context.program.require(
            "balance", balance, load_mw.sum(axis=1), load_mw.sum(axis=1)
        )
        self.bus_shed_mw = self.bus_surplus_mw = Linear.of(np.zeros(load_mw.shape))
        self._placed = self._controls  # with the shedding and surplus of the hours that are split by bus
        self._by_bus = np.zeros(len(hours), bool)
        self.limits = NodalRows(load_mw.shape[1])
        self._interfaces: list[Interfaces] = []
        self._limits: set[tuple[int, int, bool]] = set()
        self.worst_overload_mw, self.cuts = 0.0, 0

        self._line_share = hours.available(self._network.names)
        in_service = self._line_share > 0
        self._line_share[~in_service] = 1.0
        changes = np.flatnonzero(np.append(True, (in_service[1:] != in_service[:-1]).any(axis=1)))
        patterns, pattern = np.unique(in_service[changes], axis=0, return_inverse=True)
        which = np.repeat(pattern, np.diff(changes, append=len(hours)))
        self._groups = [
            (self._network.topology(row), np.flatnonzero(which == k)) for k, row in enumerate(patterns)
        ]
        self._balance_islands()
        self._tie_lossy_flows(context[LineLosses])

    @property
    def injection_mw(self) -> Linear:
        """By hour and bus, with the shedding and surplus of the hours that are split by bus."""
        return self._placed[:, : self._sheddable_mw.shape[1]]

    def recall(self, binding_rows: Ints) -> None:
        """Adds the limits that bound in a similar model."""
        hour, limit = _LINE.split(binding_rows)
        for topology, hours in self._groups:
            here = np.isin(hour, hours)
            self._add_limits(topology, hour[here], limit[here])

    def separate(self, x: Floats, margin: float = 0.0) -> int:
        """Adds what x violates, or comes within `margin` of as a share of the limit. Returns how much."""
        controls, added = self._placed.value(x), 0
        unplaced = ~self._by_bus & ((self.shed_mw + self.surplus_mw).value(x) > 1e-7)
        self.split_by_bus(unplaced)
        # Until its shedding is placed an hour's flows are unknown; assume that it is shared by load.
        load_mw, buses = self._sheddable_mw[unplaced], self._context.bus_load_mw.shape[1]
        missing_mw = controls[unplaced, :buses].sum(axis=1, keepdims=True)
        controls[unplaced, :buses] -= (
            missing_mw * load_mw / np.maximum(load_mw.sum(axis=1, keepdims=True), 1e-9)
        )
        for topology, hours in self._groups:
            if len(topology.factors):
                hour, limit = self._overloads(
                    topology,
                    controls[hours] @ topology.factors.T,
                    self._line_share[hours] * (1 - margin),
                    bool(margin),
                )
                added += self._add_limits(topology, hours[hour], limit)
        self.cuts += added
        return added + int(unplaced.sum())

    def split_by_bus(self, chosen: Bools) -> None:
        if not (chosen := chosen & ~self._by_bus).any():
            return
        context, hour = self._context, np.flatnonzero(chosen)
        program, shape = context.program, context.bus_load_mw.shape
        most_mw = self._sheddable_mw[hour][:, None, :] * self._shed_shares[hour].transpose(0, 2, 1)
        shed = program.columns("bus shed", most_mw.shape, upper=most_mw, where=most_mw > 0, hour=hour)
        surplus = program.columns(
            "bus surplus", (len(hour), shape[1]), ceiling=self._most_surplus_mw[hour], hour=hour
        )
        program.require("shed by bus", shed.total() - self._tiers[hour], 0.0, 0.0, hour=hour)
        program.require("surplus by bus", surplus.total() - self.surplus_mw[hour], 0.0, 0.0, hour=hour)
        target = hour[:, None] * shape[1] + np.arange(shape[1])
        self.bus_shed_mw += shed.gather(
            shape, target[:, None, :], np.arange(most_mw.size).reshape(most_mw.shape)
        )
        self.bus_surplus_mw += surplus.gather(shape, target, np.arange(target.size).reshape(target.shape))
        net = concatenate(
            [self.bus_shed_mw - self.bus_surplus_mw, Linear.of(np.zeros(self.shift_deg.shape))], axis=1
        )
        self._placed = self._controls + net
        self._by_bus |= chosen
        for interfaces in self._interfaces:
            interfaces.place(hour, net[hour, : shape[1]])

    def weighted_flows(self, weights: Floats) -> Linear:
        """Sums of the lines' flows, by hour. `weights` is lines x sums. The buses' prices allow for them."""
        context, buses, count = self._context, self._sheddable_mw.shape[1], weights.shape[1]
        factors = np.zeros((len(self._by_bus), count, self._controls.shape[1]))
        for topology, hours in self._groups:
            factors[hours] = weights.T @ topology.factors
        factors[np.abs(factors) < 1e-9] = 0.0
        interfaces = Interfaces(context, factors[:, :, :buses], self.shed_mw, self.surplus_mw)
        placed = np.flatnonzero(self._by_bus)
        interfaces.place(placed, (self.bus_shed_mw - self.bus_surplus_mw)[placed])
        self._interfaces.append(interfaces)

        hour, each, control = np.nonzero(factors)
        target, source = hour * count + each, hour * factors.shape[2] + control
        driven_mw = self._controls.gather(factors.shape[:2], target, source, factors[hour, each, control])
        driven_mw += interfaces.relief_mw
        least_mw, most_mw = context.program.range_of(driven_mw)
        flow_mw = context.hourly("interface flow", count, least_mw - 1, most_mw + 1)
        rows = context.program.require("interface flow", driven_mw - flow_mw, 0.0, 0.0)
        shifted_mw = np.minimum(*(factors[:, :, buses:] * shift_deg for shift_deg in self._shift_range_deg))
        limit_mw = (most_mw + 1 - shifted_mw.sum(axis=2)).ravel()
        hours = np.repeat(np.arange(len(rows)), count)
        self.limits.add(rows.ravel(), hours, factors[:, :, :buses].reshape(-1, buses), limit_mw)
        return flow_mw

    def _flows_mw(self, x: Floats) -> Floats:
        controls = self._placed.value(x)
        flows = np.zeros((len(controls), len(self._network.names)))
        for topology, hours in self._groups:
            flows[hours] = controls[hours] @ topology.factors.T
        return flows

    def series(self, solution: Solution) -> dict[str, Floats]:
        x, shed_mw = solution.x, self.bus_shed_mw.value(solution.x)
        shift_deg = np.zeros((len(shed_mw), len(self._network.names)))
        shift_deg[:, self._network.shifters] = self.shift_deg.value(x)
        return {
            "bus_shed_mw": shed_mw,
            "bus_surplus_mw": self.bus_surplus_mw.value(x),
            "bus_price_per_mwh": self.prices_per_mwh(solution),
            "line_flow_mw": self._flows_mw(x),
            "line_shift_deg": shift_deg,
        }

    def prices_per_mwh(self, solution: Solution) -> Floats:
        """What one more MWh at each bus would cost. Where all the load is shed, that would be too."""
        duals, shed_mw = solution.duals, self.bus_shed_mw.value(solution.x)
        prices = duals[self.balance_rows][:, None] + self.limits.sensitivity(duals, len(shed_mw))
        dearest = (self.shed_prices[:, None] * (self._shed_shares > 0)).max(axis=2, initial=0.0)
        dark = (self._sheddable_mw > 0) & (shed_mw >= self._sheddable_mw - 1e-7)
        return np.minimum(prices / solution.weight[:, None], np.where(dark, dearest, np.inf))

    def _balance_islands(self) -> None:
        for topology, hours in self._groups:
            if topology.islands > 1:
                self.split_by_bus(np.isin(np.arange(len(self._by_bus)), hours))
                for island in range(1, topology.islands):  # the system balance covers the first
                    members = 1.0 * (topology.island == island)
                    net = (self._placed[hours, : len(members)] * members).total()
                    rows = self._context.program.require(f"island {island}", net, 0.0, 0.0, hour=hours)
                    self.limits.add(rows, hours, np.tile(members, (len(hours), 1)), np.zeros(len(hours)))

    def _tie_lossy_flows(self, losses: LineLosses) -> None:
        """A line with losses has a flow of its own, which must be the one that the injections give."""
        if not len(losses.lines):
            return
        self.split_by_bus(np.ones(len(self._by_bus), bool))
        buses, highest_mw = self._sheddable_mw.shape[1], self._context.program.range_of(losses.flow_mw)[1]
        for topology, hours in self._groups:
            factors = topology.factors[losses.lines]
            mismatch = self._placed[hours] @ factors.T - losses.flow_mw[hours]
            rows = self._context.program.require("lossy flow", mismatch, 0.0, 0.0, hour=hours)
            shifted_mw = np.minimum(*(factors[:, buses:] * shift_deg for shift_deg in self._shift_range_deg))
            limit_mw = (highest_mw[hours] - shifted_mw.sum(axis=1)).ravel()
            self.limits.add(
                rows.ravel(),
                np.repeat(hours, len(factors)),
                np.tile(factors[:, :buses], (len(hours), 1)),
                limit_mw,
            )

    def _overloads(
        self, topology: Topology, flows_mw: Floats, share: Floats, near: bool
    ) -> tuple[Ints, Ints]:
        """The worst limits of each hour, at most one a line. `share` scales the limits."""
        network, lines = self._network, flows_mw.shape[1]
        excess = np.abs(flows_mw) - network.limit_mw * share
        limit = 2 * np.arange(lines) + (flows_mw < 0)
        if network.may_be_lost.any():
            rating, factors = network.emergency_limit_mw * share, topology.outage_factors
            high, low = flows_mw.max(axis=0), flows_mw.min(axis=0)
            moved = factors * high, factors * low
            peak = np.maximum(high[:, None] + np.maximum(*moved), -low[:, None] - np.minimum(*moved))
            suspect = (peak > rating.min(axis=0)[:, None]) & topology.guarded
            for line in np.flatnonzero(suspect.any(axis=1)):
                lost = np.flatnonzero(suspect[line])
                after = flows_mw[:, [line]] + flows_mw[:, lost] * factors[line, lost]
                worst = np.abs(after).argmax(axis=1)
                flow = after[np.arange(len(after)), worst]
                worse = np.abs(flow) - rating[:, line] > excess[:, line]
                excess[worse, line] = np.abs(flow[worse]) - rating[worse, line]
                limit[worse, line] = (2 * (line + lines * (lost[worst] + 1)) + (flow < 0))[worse]
        if not near:
            self.worst_overload_mw = max(self.worst_overload_mw, excess.max())
        tuning = self._context.tuning.acceleration
        count = tuning.near_limits_a_round if near else tuning.overloads_a_round
        cutoff = np.sort(excess, axis=1)[:, -min(lines, count)]
        hour, over = np.nonzero((excess > _TOLERANCE_MW) & (excess >= cutoff[:, None]))
        return hour, limit[hour, over]

    def _add_limits(self, topology: Topology, hour: Ints, limit: Ints) -> int:
        network, buses = self._network, len(topology.island)
        lost, line = np.divmod(limit // 2, max(len(network.names), 1))
        new = np.zeros(len(hour), np.bool_)
        for index, name in enumerate(
            zip(hour.tolist(), limit.tolist(), self._by_bus[hour].tolist(), strict=True)
        ):
            new[index] = name not in self._limits
            self._limits.add(name)
        if lost.any():
            new &= (lost == 0) | topology.guarded[lost - 1]
        if not new.any():
            return 0
        hour, limit, line, lost = hour[new], limit[new], line[new], lost[new]
        weights = topology.factors[line]
        if lost.any():
            weights += (topology.outage_factors[line, lost - 1] * (lost > 0))[:, None] * topology.factors[
                lost - 1
            ]
        weights *= 1 - 2 * (limit % 2)[:, None]
        row, control = np.nonzero(np.abs(weights) > 1e-9)
        flow = self._placed.gather(
            hour.shape, row, hour[row] * weights.shape[1] + control, weights[row, control]
        )
        on_bus, relaxed = weights[:, :buses], ~self._by_bus[hour]
        flow += self.shed_mw[hour] * (on_bus.min(axis=1) * relaxed) - self.surplus_mw[hour] * (
            on_bus.max(axis=1) * relaxed
        )
        rating = np.where(lost > 0, network.emergency_limit_mw[line], network.limit_mw[line])
        rating = rating * self._line_share[hour, line]
        rows = self._context.program.require(_LINE, flow, upper=rating, hour=hour, asset=limit)
        shifted_mw = np.minimum(*(weights[:, buses:] * shift_deg for shift_deg in self._shift_range_deg))
        self.limits.add(rows, hour, on_bus, rating - shifted_mw.sum(axis=1))
        return len(hour)
