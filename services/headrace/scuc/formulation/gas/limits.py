"""Gas network limits, as Benders cuts on each hour's nodal withdrawals."""

from dataclasses import replace

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.case.gas import GasNetwork
from headrace.scuc.algebra.linear import Linear
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.algebra.nodal_rows import NodalRows
from headrace.scuc.algebra.program import RowFamily
from headrace.scuc.formulation.context import Family, ModelContext, Solution
from headrace.scuc.formulation.gas.compressors import ElectricCompressors
from headrace.scuc.formulation.gas.interruptible import InterruptibleLoads
from headrace.scuc.formulation.gas.storage import GasStores
from headrace.scuc.formulation.gas.wells import Wells
from headrace.scuc.formulation.stores import Store
from headrace.scuc.formulation.units.thermal import Thermal
from headrace.scuc.inputs.gas_cuts import CutPool, components_of
from headrace.scuc.inputs.system import incidence, values

_TOLERANCE_MMBTU_H = 1e-4
_COVER_MMBTU_H = 0.01
_PROBED_HOURS = 24
_TRICKLE_MMBTU_H = 1e-3
_ANY_MMBTU_H = 1e7
_PROVEN = RowFamily("gas")
GAS_COVER = RowFamily("gas cover")


class GasLimits(Family):
    def __init__(self, context: ModelContext) -> None:
        knowledge, fuel_mmbtu_h = context.gas, context[Thermal].fuel_mmbtu_h
        injection_mmbtu_h = context[GasStores].injection_mmbtu_h
        self._context, self._checker = context, knowledge.checker
        case, system, firm = context.case, context.system, context.firm_gas_mmbtu_h
        self.curtailed_mmbtu_h = context.hourly(
            "curtailed", firm.shape[1], upper=firm, where=firm.any(axis=0)
        )
        context.charge(self.curtailed_mmbtu_h, case.penalties.gas_curtailment_per_mmbtu)
        # Withdrawals that have plain limits: all but the stations' fuel and the firm load.
        other = injection_mmbtu_h @ incidence([store.node for store in case.gas_storage], system.gas_nodes)
        self._wells = wells = context[Wells]
        if wells.dispatched.any():
            other -= wells.supply_mmbtu_h @ wells.at_node
        self._driven = context[ElectricCompressors]
        for family in context[InterruptibleLoads], self._driven:
            if family.used:
                other += family.withdrawal_mmbtu_h
        self.withdrawal_mmbtu_h = (
            fuel_mmbtu_h @ system.unit_at_gas_node
            + other
            - self.curtailed_mmbtu_h
            + firm
            + self._excess_gas()
        )
        self._fuel_mmbtu_h = fuel_mmbtu_h
        self.other_range_mmbtu_h = other.range(context.program.lower, context.program.upper)
        self._least_other_mmbtu_h = firm + self.other_range_mmbtu_h[0]
        network = self._network()
        shares = context.hours.available(components_of(network)).round(6)
        if (shares == 1).all():
            patterns, which = shares[:1], np.zeros(len(shares), int)
        else:
            patterns, which = np.unique(shares, axis=0, return_inverse=True)
        self._groups = [
            (knowledge.pool(network, row), np.flatnonzero(which == k))
            for k, row in enumerate(patterns)
            if case.gas_nodes
        ]
        self._added: set[tuple[int, int]] = set()
        self.limits = NodalRows(firm.shape[1])
        self._relaxation_admits = np.full(firm.shape, np.nan)
        self._delivered = np.full(firm.shape, np.nan)
        self._steered, self._leeway = np.zeros(len(firm), bool), np.zeros(0, np.int64)
        self.pressure_bar, self.supply_mmbtu_h = np.zeros(firm.shape), np.zeros(firm.shape)
        self.flow_mmbtu_h = np.zeros((len(firm), len(case.pipes) + len(case.compressors)))
        self.bypass_mmbtu_h = np.zeros_like(self.flow_mmbtu_h)
        self.worst_violation_mmbtu_h, self.cuts = 0.0, 0
        self.stores: list[Store] = []  # a steady state carries nothing
        self.unheeded = False  # a rough bound left the network out

    def recall(self, binding_rows: Ints) -> None:
        hour, cut = _PROVEN.split(binding_rows)
        for pool, hours in self._groups:
            here = np.isin(hour, hours) & (cut < len(pool.limit_mmbtu_h))
            self._add_pooled(pool, hour[here], cut[here])

    def separate(self, x: Floats, margin_mmbtu_h: float = 0.0) -> int:
        """Adds each hour's most violated known cut, or failing that the nearest within the margin."""
        withdrawal, added = self.withdrawal_mmbtu_h.value(x), 0
        for pool, hours in self._groups:
            if len(pool.limit_mmbtu_h):
                excess = withdrawal[hours] @ pool.weights.T - pool.limit_mmbtu_h
                worst = excess.argmax(axis=1)
                violated = excess.max(axis=1) > _TOLERANCE_MMBTU_H - margin_mmbtu_h
                self.worst_violation_mmbtu_h = max(self.worst_violation_mmbtu_h, excess.max())
                added += self._add_pooled(pool, hours[violated], worst[violated])
        return added

    def cover(self, x: Floats, on: Linear) -> int:
        """Holds a unit to its status times the gas that is left for it, so that an LP cannot save no-load
        fuel by running it part on. A flow cover with one member: Padberg, Van Roy and Wolsey 1985."""
        context, limits = self._context, self.limits
        on_unit = limits.weights @ context.system.unit_at_gas_node.T
        left = limits.limit - (limits.weights * self._least_other_mmbtu_h[limits.hour]).sum(axis=1)
        relief = (self.curtailed_mmbtu_h[limits.hour] * limits.weights).total()
        allowed = left[:, None] * on.value(x)[limits.hour] + relief.value(x)[:, None]
        excess = on_unit * self._fuel_mmbtu_h.value(x)[limits.hour] - allowed
        row, unit = np.nonzero(
            (excess > _COVER_MMBTU_H) & ((left > 0) & (limits.weights >= 0).all(axis=1))[:, None]
        )
        if len(row):
            hour = limits.hour[row]
            burnt = self._fuel_mmbtu_h[hour, unit] * on_unit[row, unit] - relief[row]
            context.program.require(
                GAS_COVER, burnt - on[hour, unit] * left[row], upper=0.0, hour=hour, asset=unit
            )
        return len(row)

    def ask_relaxation(self, x: Floats) -> int:
        """Asks the gas service for new proven cuts, and adds them."""
        withdrawal = self.withdrawal_mmbtu_h.value(x)
        changed = _differs(withdrawal, self._relaxation_admits)
        for pool, hours in self._groups:
            if len(hours := hours[changed[hours]]):
                pool.learn(self._checker.separate(pool.network, withdrawal[hours]))
        self._relaxation_admits = withdrawal
        return self.separate(x)

    def probe(self, x: Floats) -> Floats:
        """Learns the cuts that other commitments near x would meet, and returns x's withdrawals."""
        system, withdrawal = self._context.system, self.withdrawal_mmbtu_h.value(x)
        most_mmbtu_h = np.array([fuel.max() for _, fuel in system.fuel.curves])
        room = (most_mmbtu_h - self._fuel_mmbtu_h.value(x)) @ system.unit_at_gas_node
        nodes = np.eye(room.shape[1])[room.any(axis=0)]
        for pool, hours in self._groups:
            tight = hours[np.argsort(-withdrawal[hours].sum(axis=1), kind="stable")[:_PROBED_HOURS]]
            for step in (*nodes * 0.25, *nodes, nodes.sum(axis=0)):
                pool.learn(self._checker.separate(pool.network, withdrawal[tight] + room[tight] * step))
        return withdrawal

    def add_known_cuts(self, likely_mmbtu_h: Floats, most: int) -> None:
        """In each hour, those that are nearest to its likely withdrawals, unless they cannot bind."""
        least, highest = self._context.program.range_of(self.withdrawal_mmbtu_h)
        for pool, hours in self._groups:
            rises, falls = np.maximum(pool.weights, 0.0).T, np.minimum(pool.weights, 0.0).T
            may_bind = highest[hours] @ rises + least[hours] @ falls > pool.limit_mmbtu_h
            slack = np.where(may_bind, pool.limit_mmbtu_h - likely_mmbtu_h[hours] @ pool.weights.T, np.inf)
            row, cut = np.nonzero(may_bind & (slack.argsort(axis=1).argsort(axis=1) < most))
            self._add_pooled(pool, hours[row], cut)

    def follow_law(self, lp: Lp, allowance: float) -> bool:
        """For a network that is stated in the LP: moves towards Weymouth's law. False once it holds."""
        return False

    def release(self) -> None:
        """Undoes what `follow_law` and `deliver` did to hold pressures and flows in place."""
        self._context.program.upper[self._leeway] = _ANY_MMBTU_H

    def deliver(self, x: Floats) -> tuple[Ints, int]:
        """Finds the kept hours' pressures and flows. Returns the hours with none, and the cuts added."""
        withdrawal, failed, added = self.withdrawal_mmbtu_h.value(x), [np.zeros(0, np.int64)], 0
        changed = _differs(withdrawal, self._delivered) & self._context.kept
        for pool, hours in self._groups:
            if len(hours := hours[changed[hours]]):
                answer = self._checker.deliver(pool.network, withdrawal[hours])
                self.pressure_bar[hours], self.supply_mmbtu_h[hours] = (
                    answer.pressure_bar,
                    answer.supply_mmbtu_h,
                )
                self.flow_mmbtu_h[hours] = answer.flow_mmbtu_h
                if answer.bypass_mmbtu_h.size:
                    self.bypass_mmbtu_h[hours] = answer.bypass_mmbtu_h
                cuts, unfit = answer.cuts, ~answer.deliverable
                pool.learn(cuts)
                local = ~cuts.proven & unfit[cuts.hour]
                added += self._add(
                    "local gas", hours[cuts.hour[local]], cuts.weights[local], cuts.limit_mmbtu_h[local], None
                )
                if len(withdrawal) <= self._context.tuning.dispatch.exact_gas_hours:
                    fine = ~cuts.proven & ~local & ~self._steered[hours[cuts.hour]]
                    added += self._steer(hours[cuts.hour[fine]], cuts.weights[fine], cuts.limit_mmbtu_h[fine])
                    unfit[cuts.hour[fine]] = True
                self._delivered[hours] = np.where(unfit[:, None], np.nan, withdrawal[hours])
                failed.append(hours[unfit])
        failures = np.concatenate(failed)
        return failures, added + (self.separate(x) if len(failures) else 0)

    def as_charged(self, x: Floats) -> Floats:
        """A local cut's margin can make a well give more than its minimum, and let it off that much more.
        The two cancel in the schedule, and so must in its cost."""
        columns, charged = self.untaken_mmbtu_h.index, x.copy()
        spare = np.clip(
            self.supply_mmbtu_h - self._least_mmbtu_h, 0.0, self.untaken_mmbtu_h.value(x).clip(min=0.0)
        )
        charged[columns[columns >= 0]] -= spare[columns >= 0]
        return charged

    def describe(self, hour: int, withdrawal_mmbtu_h: Floats) -> str:
        """What stops that hour's network at any withdrawal, or else at these, which may be none."""
        networks = [pool.network for pool, hours in self._groups if hour in hours]
        return self._checker.describe(networks[0], withdrawal_mmbtu_h) if networks else ""

    def steady_conflict(self) -> str:
        """What would stop the intact network at any withdrawal, if its pipes held no gas."""
        return self._checker.describe(self._network(), self.pressure_bar[:0])

    def impossible_hour(self) -> tuple[int, str] | None:
        """The first whose network cannot run at any withdrawal, and why."""
        for hour in sorted(int(hours[0]) for _, hours in self._groups):
            if reason := self.describe(hour, self.pressure_bar[:0]):
                return hour, reason
        return None

    def series(self, solution: Solution) -> dict[str, Floats]:
        wells, supply = self._wells, self.supply_mmbtu_h - self.untaken_mmbtu_h.value(solution.x)
        by_well = np.zeros((len(supply), 0))
        if wells.dispatched.any():
            by_well = wells.by_well(solution.x, supply)
            supply = supply + wells.supply_mmbtu_h.value(solution.x) @ wells.at_node
        flow, driven = self.flow_mmbtu_h.copy(), self._driven
        if driven.used:
            flow[:, len(self._context.case.pipes) :] += driven.flow_mmbtu_h.value(solution.x)
        return {
            "gas_node_pressure_bar": self.pressure_bar,
            "gas_node_supply_mmbtu_h": supply,
            "gas_supply_supply_mmbtu_h": by_well,
            "gas_node_curtailed_mmbtu_h": self.curtailed_mmbtu_h.value(solution.x),
            "gas_node_price_per_mmbtu": -self.limits.sensitivity(solution.duals, len(solution.weight))
            / solution.weight[:, None],
            "gas_link_flow_mmbtu_h": flow,
            "gas_link_bypass_mmbtu_h": self.bypass_mmbtu_h,
        }

    def _excess_gas(self) -> Linear:
        """To the network, gas that a well is let off supplying is one more withdrawal at its node."""
        context, wells, nodes = self._context, self._context.case.gas_supplies, self._context.system.gas_nodes
        least = self._wells.least_mmbtu_h * ~self._wells.dispatched @ self._wells.at_node
        least = self._least_mmbtu_h = least * context.form.waivers
        self.untaken_mmbtu_h = context.hourly("untaken gas", len(nodes), upper=least, where=least > 0)
        if least.any():
            context.charge(
                self.untaken_mmbtu_h, context.system.waiver_prices.well_minimum_per_mmbtu, waiver=True
            )
        cause = "the gas network cannot run unless {amount} MMBtu/h more is taken at {asset}"
        self.vented_mmbtu_h = context.imbalance(
            "vented gas", nodes, values(wells, "max_mmbtu_h").sum(), cause
        )
        return self.untaken_mmbtu_h + self.vented_mmbtu_h

    def _network(self) -> GasNetwork:
        case, form = self._context.case, self._context.form
        network = case.gas_network_for(self._context.hours.profiles)
        if self._wells.dispatched.any():
            network = self._wells.taken_out_of(network)
        if self._driven.used:
            network = self._driven.taken_out_of(network)
        if self._wells.dispatched.any() or self._driven.used:
            network = _with_every_node_priced(network)
        if not form.waivers:
            return network
        limits = []
        for limit in network.withdrawal_limits:
            more = sum(well.min_mmbtu_h for well in network.supplies if well.node == limit.node)
            most = None if limit.max_mmbtu_h is None or form.diagnosing else limit.max_mmbtu_h + more
            limits.append(replace(limit, max_mmbtu_h=most))
        return replace(network, withdrawal_limits=tuple(limits))

    def _add_pooled(self, pool: CutPool, hour: Ints, cut: Ints) -> int:
        new = sorted(set(zip(hour.tolist(), cut.tolist(), strict=True)) - self._added)
        self._added.update(new)
        hour, cut = np.array(new, np.int64).reshape(-1, 2).T
        return self._add(_PROVEN, hour, pool.weights[cut], pool.limit_mmbtu_h[cut], cut)

    def _steer(self, hour: Ints, weights: Floats, limit_mmbtu_h: Floats) -> int:
        """Off the audit's tolerances, from which a schedule must not gain; unless that leaves no dispatch."""
        leeway = self._context.program.columns("gas leeway", hour.shape, upper=0.0, hour=hour)
        self._leeway, self._steered[hour] = np.append(self._leeway, leeway.index), True
        return self._add("exact gas", hour, weights, limit_mmbtu_h, None, leeway)

    def _add(
        self,
        name: str | RowFamily,
        hour: Ints,
        weights: Floats,
        limit_mmbtu_h: Floats,
        cut: Ints | None,
        leeway: Linear | None = None,
    ) -> int:
        if len(hour):
            row, node = np.nonzero(weights)
            total = self.withdrawal_mmbtu_h.gather(
                hour.shape, row, hour[row] * weights.shape[1] + node, weights[row, node]
            )
            total = total if leeway is None else total - leeway
            rows = self._context.program.require(name, total, upper=limit_mmbtu_h, hour=hour, asset=cut)
            self.limits.add(rows, hour, weights, limit_mmbtu_h)
            self.cuts += len(hour)
        return len(hour)


def _with_every_node_priced(network: GasNetwork) -> GasNetwork:
    """Cuts leave out a node that never withdraws, and so would not say what gas costs there."""
    limits = (
        replace(limit, max_mmbtu_h=_TRICKLE_MMBTU_H) if limit.max_mmbtu_h == 0 else limit
        for limit in network.withdrawal_limits
    )
    return replace(network, withdrawal_limits=tuple(limits))


def _differs(withdrawal_mmbtu_h: Floats, known_mmbtu_h: Floats) -> Bools:
    return np.logical_not(np.all(np.abs(withdrawal_mmbtu_h - known_mmbtu_h) < _TOLERANCE_MMBTU_H, axis=1))
