"""`headrace.with_policy`: a policy's cost-to-go as the value of what a case leaves."""

import logging
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from headrace.api import checked_case
from headrace.arrays import Floats
from headrace.case.constraints import Constraint
from headrace.case.findings import refusal
from headrace.case.limits import MAX_NUMBER, MAX_TABLE_ROWS
from headrace.case.model import Case
from headrace.case.schema.sums import Sums
from headrace.case.terminal_cuts import TerminalCut, TerminalCutTerm
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.contracts.stores import Stores
from headrace.planning.rolling.window import between
from headrace.results.policy.reader import Policy

_log = logging.getLogger("headrace.case")
_PROBES = 2000  # states at which the cuts of two boundaries are paired
_REACH = 1e-3, 4.0  # from the initial levels, in spans: the farthest probes land on the stores' limits

_Share = tuple[float, Floats, Floats]  # a weight, then one boundary's costs and prices


def with_policy(case: Case | str | Path, policy: Policy | str | Path, *, hours: int | None = None) -> Case:
    """The case, or its first `hours`, with the policy's cuts in place of its terminal targets and values.

    An end inside one of the policy's periods gets a blend of the two boundaries' cuts. The cuts cost nothing
    if all the forecast's inflow is kept. Raises InputError if the policy is of another system or time.
    """
    case, policy = checked_case(case), policy if isinstance(policy, Policy) else Policy(policy)
    if hours is not None:
        if not isinstance(hours, int) or not 1 <= hours <= case.horizon.hours:
            raise refusal("hours", f"must be a whole number from 1 to {case.horizon.hours:,}, not {hours!r}")
        case = between(case, 0, hours)
    policy.check_fits(case, calendar=False)
    edges, stores = [case.horizon.hour_of(time) for time in policy.boundaries], Stores(case)
    if edges[0] > 0 or edges[-1] < case.horizon.hours:
        first, last = (f"{policy.boundaries[at]:%Y-%m-%d %H:%M}" for at in (0, -1))
        raise refusal(str(policy.folder), f"the case must lie within the policy's horizon, {first} to {last}")
    if not (shares := _shares(case, policy, edges, stores)):
        _log.warning("warning: the policy has no cuts for the case's end, so its own terminal values stay")
        return case
    costs, prices = _blend(shares, stores)
    costs, prices = costs / case.horizon.discounts[-1], prices / case.horizon.discounts[-1]
    costs -= (costs - prices @ _all_kept(case, stores)).max()
    return replace(
        _without_targets(case, contracts_end=case.horizon.hours == edges[-1]),
        constraints=_left_open(case, stores.sums, edges[-1] - case.horizon.hours),
        terminal_cuts=tuple(TerminalCut(cut=str(n), cost=cost) for n, cost in enumerate(costs.tolist(), 1)),
        terminal_cut_terms=tuple(
            TerminalCutTerm(cut=str(n), kind=kind, store=name, value_per_unit=value)
            for n, values in enumerate(prices.tolist(), 1)
            for (kind, name), value in zip(stores.keys, values, strict=True)
            if value
        ),
    )


def _shares(case: Case, policy: Policy, edges: list[int], stores: Stores) -> list[_Share]:
    """The boundaries on either side of the case's end, weighted by nearness, as far as they have cuts."""
    after, shares = bisect_left(edges, case.horizon.hours), []
    late = (case.horizon.hours - edges[after - 1]) / (edges[after] - edges[after - 1])
    lasting = np.array([contract.window == "horizon" for contract in case.gas_contracts], bool)
    for at, weight in (after - 1, 1 - late), (after, late):
        if at and weight:
            seen_m3s = _inflows_m3s(case)[max(edges[at - 1], 0) : max(edges[at], 0)]
            costs, prices = policy.cuts_from(
                case, edges[at], seen_m3s.mean(axis=0) if len(seen_m3s) else None
            )
            prices[:, stores.contracts] *= lasting & (at < len(edges) - 1)  # a repeat opens a new window
            prices[:, stores.constraints] *= (stores.sums.window == "horizon") & (at < len(edges) - 1)
            shares += [(weight, costs, prices)] * bool(len(costs))
    return [(weight / sum(share[0] for share in shares), costs, prices) for weight, costs, prices in shares]


def _blend(shares: Sequence[_Share], stores: Stores) -> tuple[Floats, Floats]:
    """A weighted sum of cuts, one from each boundary, never exceeds that sum of their cost-to-go. It meets it
    at each state where both are the highest, so pairs are chosen at many states, most of them near the start.
    """
    if len(shares) == 1 and np.count_nonzero(shares[0][2]) <= MAX_TABLE_ROWS:
        return shares[0][1:]
    rng, count = np.random.default_rng(0), min(_PROBES, MAX_TABLE_ROWS // max(stores.size, 1))
    reach = np.geomspace(*_REACH, count)[:, None] * stores.span
    probes = stores.initial + reach * rng.uniform(-1.0, 1.0, reach.shape)
    probes = probes.clip(stores.lowest, np.maximum(stores.lowest + stores.span, stores.initial))
    highest = [[(costs - prices @ probe).argmax() for _, costs, prices in shares] for probe in probes]
    chosen = list(zip(shares, np.unique(highest, axis=0).T, strict=True))
    return (
        np.sum([weight * costs[cuts] for (weight, costs, _), cuts in chosen], axis=0),
        np.sum([weight * prices[cuts] for (weight, _, prices), cuts in chosen], axis=0),
    )


def _inflows_m3s(case: Case) -> Floats:
    """The forecast, by hour and node."""
    inflows = np.zeros((case.horizon.hours, len(case.water_nodes)))
    for at, node in enumerate(case.water_nodes):
        if node.inflow_profile:
            inflows[:, at] = case.profiles[node.inflow_profile]
    return inflows


def _all_kept(case: Case, stores: Stores) -> Floats:
    """The levels that cost nothing. A gap on a whole year's cost would say little of one day."""
    levels, water = stores.initial.copy(), stores.reservoirs
    filled_hm3 = levels[water] + HM3_PER_M3S_HOUR * _inflows_m3s(case).sum(axis=0)
    levels[water] = filled_hm3.clip(stores.river.min_hm3, np.maximum(stores.river.max_hm3, levels[water]))
    return levels


def _left_open(case: Case, sums: Sums, hours_left: int) -> tuple[Constraint, ...]:
    """The cuts hold a horizon-long limit, but a hard one must also stay within reach of the later hours."""
    low, high = np.where(sums.hard, sums.within_reach(hours_left), np.inf).tolist()
    return tuple(
        replace(row, min=_finite(least), max=_finite(most), min_profile=None, max_profile=None)
        if row.window == "horizon" and hours_left
        else row
        for row, least, most in zip(case.constraints, low, high, strict=False)
    )


def _finite(limit: float) -> float | None:
    return limit if abs(limit) <= MAX_NUMBER else None


def _without_targets(case: Case, *, contracts_end: bool) -> Case:
    """A horizon's take-or-pay falls due when the policy's horizon ends. Until then the cuts hold it."""
    return replace(
        case,
        terminal_values=(),
        hydro=tuple(replace(plant, terminal_volume_hm3=plant.min_volume_hm3) for plant in case.hydro),
        reservoirs=tuple(replace(lake, terminal_volume_hm3=lake.min_volume_hm3) for lake in case.reservoirs),
        storage=tuple(replace(battery, terminal_mwh=0.0) for battery in case.storage),
        gas_storage=tuple(replace(store, terminal_mmbtu=0.0) for store in case.gas_storage),
        fuel_stocks=tuple(replace(stock, terminal_mmbtu=0.0) for stock in case.fuel_stocks),
        pipes=tuple(
            pipe if pipe.initial_linepack_mmbtu is None else replace(pipe, terminal_linepack_mmbtu=0.0)
            for pipe in case.pipes
        ),
        gas_contracts=tuple(
            replace(row, take_or_pay_mmbtu=0.0) if row.window == "horizon" and not contracts_end else row
            for row in case.gas_contracts
        ),
    )
