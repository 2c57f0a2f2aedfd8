"""Gas network limits where pipes hold gas. One cut no longer serves every hour, so the network is stated."""

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.linepack.network import PackedNetwork, Trajectory
from headrace.linepack.ranges import Ranges, find_ranges
from headrace.linepack.transient import Delivery, Floor, deliver
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.formulation.context import ModelContext, Solution
from headrace.scuc.formulation.gas.limits import GasLimits
from headrace.scuc.formulation.gas.linepack.exact_law import ExactLaw, cost_scale
from headrace.scuc.formulation.gas.linepack.flows import Flows
from headrace.scuc.formulation.gas.linepack.holdings import Holdings
from headrace.scuc.formulation.gas.linepack.relaxed_law import RelaxedLaw
from headrace.scuc.formulation.gas.linepack.steering import Steering
from headrace.scuc.inputs.system import incidence, values

_WISH = 0.5  # the weight of leaving in the pipes what the LP did, against withholding as much gas
_SHORT_MMBTU_H = 1.0  # less is what the search leaves over


class LinepackLimits(GasLimits):
    """It goes through up to three stages.

    1. A large model starts without the network, and stays so while its withdrawals can be delivered, or
       while local cuts that make them so cost little.
    2. The network is stated, with planes for Weymouth's law. A bound stops here.
    3. A schedule replaces the planes with the law itself, linearised until it holds.
    """

    def __init__(self, context: ModelContext) -> None:
        super().__init__(context)
        self._groups, self._tuning = [], context.tuning.linepack
        cause = "the gas network cannot run unless {amount} MMBtu/h more is given at {asset}"
        self._net = net = PackedNetwork(self._network(), context.hours.available)
        self._missing = context.imbalance(
            "missing gas", context.system.gas_nodes, net.most_mmbtu.sum(), cause
        )
        self._holdings = Holdings(context, net)
        self.stores = [self._holdings.store]
        self._flows = Flows(context, net, self._holdings, self.withdrawal_mmbtu_h - self._missing)
        self._ranges: list[tuple[Ranges, Bools]] = []
        self._relaxed = RelaxedLaw(context, net, self._flows, self._ranges)
        self._exact: ExactLaw | None = None
        self._afresh, self._follows = True, 0
        self._screened, self._recalled = False, np.zeros(0, np.int64)
        self._steering = Steering(context, self.withdrawal_mmbtu_h)
        self._at_stake: float | None = None
        self._nearest: Trajectory | None = None
        self._is_meshed = len(net.tail) + len(net.inlet) - len(net.min_bar) >= self._tuning.many_loops
        self._rounds = 0
        form = context.form
        self._proving = form.relaxing or (
            form.hourly and form.heads == "envelope"
        )  # so it takes no local cut
        self._gap = 0.0 if self._proving else form.gap if form.hourly else self._tuning.block_gap
        self._needy: Bools = np.ones(net.hours, bool)  # where the network is stated, if it comes to that
        self._opening_mmbtu = net.least_mmbtu
        small = net.is_open.size <= self._tuning.stated_corridor_hours
        routed = self._wells.dispatched.any() or self._driven.used  # the LP itself then says where gas flows
        if small or routed or context.form.whole or context.form.diagnosing:
            self._state()

    def recall(self, binding_rows: Ints) -> None:
        self._recalled = binding_rows
        self._relaxed.recall(binding_rows)

    def separate(self, x: Floats, margin_mmbtu_h: float = 0.0) -> int:
        flows = self._flows
        if self._exact is not None or not flows.stated.any() or len(x) <= flows.pressure_bar.index.max():
            return 0
        small = self._net.is_open.size <= self._tuning.exact_corridor_hours
        self._rounds += 1
        if self._is_meshed and not small and self._rounds > self._tuning.meshed_rounds:
            return 0
        share = self._tuning.fine_tolerance if small else self._tuning.tolerance
        added = self._relaxed.separate(x, share * self._net.top_bar)
        self.cuts += added
        return added

    def ask_relaxation(self, x: Floats) -> int:
        """States the network where it is needed. One look will do: a bound is valid anyway."""
        form = self._context.form
        if self._flows.stated.any():
            return self.separate(x)
        self.unheeded = self._proving and (form.gap > 0 or form.relaxing)
        if self.unheeded:
            return 0
        if self._is_wanted(x):
            return self._state(self._needy)
        if self._screened:
            return 0
        self._screened = True
        found = self._deliver(x, rough=True)
        if found.complete or not found.lawful:
            return 0
        if not form.hourly:
            short, stretch = (
                np.abs(found.shortfall_mmbtu_h).max(axis=1) > _SHORT_MMBTU_H,
                self._context.hours.stretch,
            )
            self._needy = np.isin(stretch, stretch[short])
        return self._remedy(x, found)

    def probe(self, x: Floats) -> Floats:
        """Where x puts each corridor, for `add_known_cuts`."""
        return self._relaxed.position(x)

    def add_known_cuts(self, likely_mmbtu_h: Floats, most: int) -> None:
        self._relaxed.add_near(likely_mmbtu_h, most)

    def follow_law(self, lp: Lp, allowance: float) -> bool:
        flows = self._flows
        if not flows.stated.all():
            return False
        if self._exact is None:
            self._relaxed.withdraw()
            self._exact = ExactLaw(self._context, self._net, flows)
        elif not self._afresh and (
            self._exact.is_settled(lp, allowance)
            or (self._follows >= self._tuning.most_follows and self._exact.holds(lp.x))
        ):
            return False
        if self._follows >= 3 * self._tuning.most_follows:
            return False
        start = flows.trajectory(lp.x)
        if self._afresh:
            level, hours = self._holdings.level.value(lp.x), self._context.hours
            wishes = [Floor(hour, level[hour], _WISH) for hour in hours.ends[hours.leaves].tolist()]
            withdrawal, floors = self.withdrawal_mmbtu_h.value(lp.x), self._holdings.floors(lp.x) + wishes
            nearest = deliver(
                self._net,
                withdrawal,
                hours.steps.parent,
                start.opening_mmbtu,
                floors,
                share=self._tuning.shortfall_share,
            )
            start = nearest.trajectory if nearest.lawful else start
        self._follows += 1
        self._exact.follow(lp, start, allowance, afresh=self._afresh)
        self._afresh = False
        return True

    def release(self) -> None:
        if self._exact is not None:
            self._exact.release()
            self._afresh, self._follows = True, 0

    def deliver(self, x: Floats) -> tuple[Ints, int]:
        """Without the network, the LP has no view on what the pipes hold, so that is written into x."""
        every, stated = np.arange(self._net.hours), self._flows.stated.all()
        if self._exact is not None:
            holds = self._exact.holds(x)
            self._report(self._flows.trajectory(x))
            return every[:0] if holds else every, 0
        if not stated and self._is_wanted(x):
            return every, self._state()
        found = self._deliver(x)
        self._report(found.trajectory)
        if not found.complete:
            return every, self.separate(x) if stated else self._remedy(x, found)
        self._holdings.write(x, found.trajectory.opening_mmbtu, self.pressure_bar @ self._net.holding)
        return every[:0], 0

    def series(self, solution: Solution) -> dict[str, Floats]:
        net, rows = self._net, self._flows.balance_rows
        held = self.pressure_bar @ net.holding
        before = np.vstack([self._opening_mmbtu, held])[self._context.hours.steps.parent + 1]
        worth = np.where(rows >= 0, solution.duals[rows], 0.0) / self._flows.unit
        worth -= self._steering.cuts.sensitivity(solution.duals, len(worth))
        return super().series(solution) | {
            "gas_node_price_per_mmbtu": worth / solution.weight[:, None],
            "gas_link_linepack_mmbtu": net.by_link(held),
            "gas_link_packing_mmbtu_h": net.by_link(held - before),
        }

    def _report(self, trajectory: Trajectory) -> None:
        self._opening_mmbtu = trajectory.opening_mmbtu
        self.flow_mmbtu_h = self._net.link_flow_mmbtu_h(trajectory)
        self.pressure_bar, self.supply_mmbtu_h = trajectory.pressure_bar, trajectory.supply_mmbtu_h

    def _is_wanted(self, x: Floats) -> bool:
        """Whether too much is lost by leaving the network out."""
        if self._at_stake is None:
            self._at_stake = self._holdings.at_stake()
        allowance = self._gap * cost_scale(self._context, x)
        return max(self._at_stake, self._steering.loss(x)) > self._tuning.loss_share * allowance

    def _remedy(self, x: Floats, found: Delivery) -> int:
        self.worst_violation_mmbtu_h = max(self.worst_violation_mmbtu_h, found.shortfall_mmbtu_h.max())
        cheaply = self._gap > 0 and self._steering.rounds < self._tuning.most_steerings
        self.cuts += (added := self._steering.cut(x, found) if cheaply else 0)
        # With loops, the planes are many and loose, so a schedule goes straight to the law near this state.
        if self._is_meshed and found.lawful and self._context.form.hourly and not self._proving:
            self._nearest = found.trajectory
        return added or self._state(self._needy)

    def _deliver(self, x: Floats, *, rough: bool = False) -> Delivery:
        """Load blocks follow no order, so each is tried as a steady state."""
        context, holdings = self._context, self._holdings
        return deliver(
            self._net,
            self.withdrawal_mmbtu_h.value(x),
            context.hours.steps.parent if context.form.hourly else None,
            holdings.known_opening_mmbtu(),
            holdings.floors(x) if context.form.hourly else (),
            firm_mmbtu_h=context.firm_gas_mmbtu_h - self.curtailed_mmbtu_h.value(x),
            handed_on=holdings.handed_on,
            share=self._tuning.shortfall_share,
            rough=rough,
        )

    def _state(self, hours: Bools | bool = True) -> int:
        net, hours = self._net, hours & ~self._flows.stated
        if not hours.any():
            return 0
        pressure, flow = np.zeros((2, net.hours, len(net.min_bar))), np.zeros((2, *net.is_open.shape))
        kinds = np.hstack([net.constant, net.most_compressed_mmbtu_h])
        _, first, kind, count = np.unique(
            kinds, axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        for rank, at in enumerate(np.argsort(-count, kind="stable").tolist()):
            if (own := hours & (kind.ravel() == at)).any():
                ranges = self._find_ranges(
                    int(first[at]), narrow=self._nearest is None and rank < self._tuning.narrowed_outages
                )
                self._ranges.append((ranges, own))
                pressure[:, own], flow[:, own] = ranges.pressure_bar[:, None], ranges.flow_mmbtu_h[:, None]
        self._steering.withdraw()
        self._flows.state(hours, pressure, flow)
        if self._nearest is None:
            self._relaxed.recall(self._recalled)
        else:
            self._exact = ExactLaw(self._context, net, self._flows)
            self._exact.start_at(self._nearest)
        return int(hours.sum())

    def _find_ranges(self, hour: int, *, narrow: bool) -> Ranges:
        """For any supply that the wells could give in any hour, so that all periods share them."""
        context, net = self._context, self._net
        wells, limits = net.network.supplies, net.network.withdrawal_limits
        most = values(wells, "max_mmbtu_h") @ incidence(
            [well.node for well in wells], context.system.gas_nodes
        )
        # A block's mean load says nothing of its highest hour.
        highest = values(limits, "max_mmbtu_h") + (np.inf if context.form.relaxing else 0.0)
        given = np.array([-highest, most - values(limits, "min_mmbtu_h")])
        narrow = narrow and not context.form.diagnosing
        key = (
            net.constant[hour].tobytes(),
            net.most_compressed_mmbtu_h[hour].tobytes(),
            given.tobytes(),
            narrow,
        )
        return context.gas.remembered(key, lambda: find_ranges(net, hour, given, narrow=narrow))
