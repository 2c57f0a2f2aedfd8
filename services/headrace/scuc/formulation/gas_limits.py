"""Gas network limits, as Benders cuts on each hour's nodal withdrawals."""

from dataclasses import dataclass, replace

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.case.gas import GasNetwork
from headrace.contracts.gas import GasChecker, GasCuts
from headrace.scuc.algebra.linear import Linear
from headrace.scuc.algebra.program import split_keys
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.nodal_rows import NodalRows
from headrace.scuc.inputs.system import incidence

_TOLERANCE_MMBTU_H = 1e-4
_COVER_MMBTU_H = 0.01
_POOLED_NETWORKS = 64


@dataclass
class _Pool:
    """Every proven cut seen for one network."""

    network: GasNetwork
    weights: Floats
    limit_mmbtu_h: Floats

    def learn(self, cuts: GasCuts) -> None:
        self.weights = np.vstack([self.weights, cuts.weights[cuts.proven]])
        self.limit_mmbtu_h = np.append(self.limit_mmbtu_h, cuts.limit_mmbtu_h[cuts.proven])


class GasKnowledge:
    """The gas service and what it has said so far; one cut serves every hour, scenario and iteration."""

    def __init__(self, checker: GasChecker, network: GasNetwork) -> None:
        self.checker = checker
        self.components = [
            *(pipe.pipe for pipe in network.pipes),
            *(compressor.compressor for compressor in network.compressors),
            *(supply.supply for supply in network.supplies),
        ]
        self._pools: dict[tuple[GasNetwork, bytes], _Pool] = {}

    def pool(self, whole: GasNetwork, shares: Floats) -> _Pool:
        """For the network with each component derated to its share."""
        key = whole, shares.tobytes()
        share = dict(zip(self.components, shares.tolist(), strict=True))
        pool = self._pools.pop(key, None) or _Pool(
            replace(
                whole,
                pipes=tuple(
                    replace(p, weymouth_mmbtu_h_per_bar=p.weymouth_mmbtu_h_per_bar * share[p.pipe])
                    for p in whole.pipes
                ),
                compressors=tuple(
                    replace(c, max_flow_mmbtu_h=c.max_flow_mmbtu_h * share[c.compressor])
                    for c in whole.compressors
                ),
                supplies=tuple(
                    replace(
                        s,
                        min_mmbtu_h=s.min_mmbtu_h * share[s.supply],
                        max_mmbtu_h=s.max_mmbtu_h * share[s.supply],
                    )
                    for s in whole.supplies
                ),
            ),
            np.zeros((0, len(whole.nodes))),
            np.zeros(0),
        )
        self._pools[key] = pool
        if len(self._pools) > _POOLED_NETWORKS:
            del self._pools[next(iter(self._pools))]
        return pool


class GasLimits:
    def __init__(
        self, context: ModelContext, knowledge: GasKnowledge, fuel_mmbtu_h: Linear, injection_mmbtu_h: Linear
    ) -> None:
        self._context, self._checker = context, knowledge.checker
        case, system, firm = context.case, context.system, context.firm_gas_mmbtu_h
        self.curtailed_mmbtu_h = context.hourly(
            "curtailed", firm.shape[1], upper=firm, where=firm.any(axis=0)
        )
        context.charge(self.curtailed_mmbtu_h, case.penalties.gas_curtailment_per_mmbtu)
        stored = injection_mmbtu_h @ incidence([store.node for store in case.gas_storage], system.gas_nodes)
        self.withdrawal_mmbtu_h = (
            fuel_mmbtu_h @ system.unit_at_gas_node + stored - self.curtailed_mmbtu_h + firm
        )
        self._fuel_mmbtu_h = fuel_mmbtu_h
        self._least_other_mmbtu_h = firm + stored.range(context.program.lower, context.program.upper)[0]
        shares = context.hours.available(knowledge.components).round(6)
        if (shares == 1).all():
            patterns, which = shares[:1], np.zeros(len(shares), int)
        else:
            patterns, which = np.unique(shares, axis=0, return_inverse=True)
        network = case.gas_network_for(context.hours.profiles)
        self._groups = [
            (knowledge.pool(network, row), np.flatnonzero(which == k))
            for k, row in enumerate(patterns)
            if case.gas_nodes
        ]
        self._added: set[tuple[int, int]] = set()
        self.limits = NodalRows(firm.shape[1])
        self._relaxation_admits = np.full(firm.shape, np.nan)
        self._delivered = np.full(firm.shape, np.nan)
        self.pressure_bar, self.supply_mmbtu_h = np.zeros(firm.shape), np.zeros(firm.shape)
        self.flow_mmbtu_h = np.zeros((len(firm), len(case.pipes) + len(case.compressors)))
        self.worst_violation_mmbtu_h, self.cuts = 0.0, 0

    def recall(self, binding_rows: Ints) -> None:
        hour, cut = split_keys("gas", binding_rows)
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
                "gas cover", burnt - on[hour, unit] * left[row], upper=0.0, hour=hour, asset=unit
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
                self._delivered[hours] = np.where(answer.deliverable[:, None], withdrawal[hours], np.nan)
                failed.append(hours[~answer.deliverable])
                cuts = answer.cuts
                pool.learn(cuts)
                local = ~cuts.proven
                added += self._add(
                    "local gas", hours[cuts.hour[local]], cuts.weights[local], cuts.limit_mmbtu_h[local], None
                )
        failures = np.concatenate(failed)
        return failures, added + (self.separate(x) if len(failures) else 0)

    def prices_per_mmbtu(self, duals: Floats) -> Floats:
        hours = self._context.hours
        return -self.limits.sensitivity(duals, len(hours)) / hours.weight[:, None]

    def _add_pooled(self, pool: _Pool, hour: Ints, cut: Ints) -> int:
        new = sorted(set(zip(hour.tolist(), cut.tolist(), strict=True)) - self._added)
        self._added.update(new)
        hour, cut = np.array(new, np.int64).reshape(-1, 2).T
        return self._add("gas", hour, pool.weights[cut], pool.limit_mmbtu_h[cut], cut)

    def _add(self, name: str, hour: Ints, weights: Floats, limit_mmbtu_h: Floats, cut: Ints | None) -> int:
        if len(hour):
            row, node = np.nonzero(weights)
            total = self.withdrawal_mmbtu_h.gather(
                hour.shape, row, hour[row] * weights.shape[1] + node, weights[row, node]
            )
            rows = self._context.program.require(name, total, upper=limit_mmbtu_h, hour=hour, asset=cut)
            self.limits.add(rows, hour, weights, limit_mmbtu_h)
            self.cuts += len(hour)
        return len(hour)


def _differs(withdrawal_mmbtu_h: Floats, known_mmbtu_h: Floats) -> Bools:
    return np.logical_not(np.all(np.abs(withdrawal_mmbtu_h - known_mmbtu_h) < _TOLERANCE_MMBTU_H, axis=1))
