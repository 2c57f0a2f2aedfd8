"""Proves that a network cannot run at any withdrawal, and finds a few limits that are enough to stop it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from headrace.case.gas import Compressor, GasNetwork, GasNode, GasSupply, WithdrawalLimit
from headrace.case.model import Case
from headrace.errors import Fault, InputError, SolveError
from headrace.gas.barrier import Barrier
from headrace.gas.branching import Aim, BranchAndBound
from headrace.gas.limits import Rule, listed
from headrace.gas.relaxation import Relaxation
from headrace.gas.system import GasSystem

Row = TypeVar("Row", GasNode, Compressor, GasSupply, WithdrawalLimit)

_BOXES = 100
_EASED = 4.0  # what multiplies the highest of the ceilings, to stand for none
_NO_RATIO = 100.0
_PLACES = {
    "min_pressure": ("gas_nodes.csv", "min_pressure_bar"),
    "max_pressure": ("gas_nodes.csv", "max_pressure_bar"),
    "min_ratio": ("compressors.csv", "min_ratio"),
    "max_ratio": ("compressors.csv", "max_ratio"),
}


class ImpossibleNetworkError(SolveError):
    """No withdrawal at all can be delivered."""


def impossibility(network: GasNetwork) -> str:
    """In words, why the network cannot run within its withdrawal limits. Empty if that is not proven."""
    return _described(find_conflict(network))


def require_possible(case: Case) -> None:
    """Raises `InputError` if the case's gas network is proven unable to run, whatever is scheduled."""
    outages = [*case.planned_outages, *(outage for each in case.scenarios for outage in each.outages)]
    changed = {row.component for row in outages} | {row.component for row in case.availability}
    links = {pipe.pipe for pipe in case.pipes} | {row.compressor for row in case.compressors}
    if not links or links & changed:  # what is shut ties no pressures, so only the hours themselves can tell
        return
    versions = case.profiles, *(scenario.profiles for scenario in case.scenarios)
    names = {load.profile for load in case.gas_loads}
    network = case.gas_network_for({n: np.concatenate([v[n] for v in versions if n in v]) for n in names})
    wells = tuple(replace(well, min_mmbtu_h=0.0) for well in network.supplies)  # a minimum can be waived
    # Pipes that hold gas can stand in for any supply or demand, for a while.
    limits = () if case.packed_pipes else network.withdrawal_limits
    if conflict := find_conflict(replace(network, supplies=wells, withdrawal_limits=limits)):
        file, column = _PLACES.get(conflict[0].kind, ("gas_nodes.csv", None))
        raise InputError([Fault(file, _described(conflict), column=column)])


def find_conflict(network: GasNetwork) -> list[Rule]:
    """Limits that cannot all hold, and from which none can be left out. Empty if no proof is found."""
    system = GasSystem(network)
    modest = np.clip(0.0, *system.withdrawal_limits())
    if not network.nodes or Barrier(system.set_to(system.bypassed)).solve(modest[None]).settled[0]:
        return []
    limits = _limits_of(network)
    for branching in (False, True):

        def is_impossible(kept: Sequence[Rule], branching: bool = branching) -> bool:
            return _is_impossible(_keeping(network, kept), branching)

        if _is_impossible(network, branching):
            return sorted(_irreducible([], limits, is_impossible), key=limits.index)
    return []


def _described(conflict: list[Rule]) -> str:
    start = "the gas network cannot run at any withdrawal, because these limits contradict each other: "
    return start + listed(conflict) if conflict else ""


def _is_impossible(network: GasNetwork, branching: bool) -> bool:
    system = GasSystem(network)
    relaxation = Relaxation(system, *system.withdrawal_limits())
    if relaxation.is_empty or not (branching and relaxation.is_small):
        return relaxation.is_empty
    search = BranchAndBound(relaxation)
    search.farthest(Aim(np.zeros(system.nodes), _BOXES))
    return search.found_nothing


def _irreducible(
    kept: list[Rule], doubtful: list[Rule], is_impossible: Callable[[list[Rule]], bool]
) -> list[Rule]:
    """Those of `doubtful` that the conflict needs, given `kept`: QuickXplain (Junker 2004)."""
    if len(doubtful) <= 1:
        return doubtful
    first, second = doubtful[: len(doubtful) // 2], doubtful[len(doubtful) // 2 :]
    if is_impossible(kept + first):
        return _irreducible(kept, first, is_impossible)
    second = _irreducible(kept + first, second, is_impossible)
    return (
        second if is_impossible(kept + second) else _irreducible(kept + second, first, is_impossible) + second
    )


def _limits_of(network: GasNetwork) -> list[Rule]:
    """The earlier are the likelier to be named. That a node has no well, or no demand, is taken as given."""
    limits = [Rule("min_pressure", row.node, row.min_pressure_bar) for row in network.nodes]
    limits += [Rule("max_pressure", row.node, row.max_pressure_bar) for row in network.nodes]
    for row in network.compressors:
        limits += [
            Rule("min_ratio", row.compressor, row.min_ratio),
            Rule("max_ratio", row.compressor, row.max_ratio),
        ]
    limits += [Rule("max_flow", row.compressor, row.max_flow_mmbtu_h) for row in network.compressors]
    for node in dict.fromkeys(well.node for well in network.supplies):
        wells = [well for well in network.supplies if well.node == node]
        limits.append(Rule("min_supply", node, sum(well.min_mmbtu_h for well in wells)))
        limits.append(Rule("max_supply", node, sum(well.max_mmbtu_h for well in wells)))
    limits += [Rule("max_withdrawal", row.node, row.max_mmbtu_h or 0.0) for row in network.withdrawal_limits]
    return [limit for limit in limits if limit.value > 0]


def _keeping(network: GasNetwork, limits: Sequence[Rule]) -> GasNetwork:
    """The network with every other limit eased until it hardly matters."""
    kept = {(limit.kind, limit.name) for limit in limits}
    top_bar = _EASED * max(row.max_pressure_bar for row in network.nodes)
    plenty = top_bar * sum(pipe.weymouth_mmbtu_h_per_bar for pipe in network.pipes)
    plenty += _EASED * sum(well.max_mmbtu_h for well in network.supplies)

    def eased(row: Row, name: str, **columns: tuple[str, Any]) -> Row:
        given = {column: value for column, (kind, value) in columns.items() if (kind, name) not in kept}
        return replace(row, **{column: value for column, value in given.items() if getattr(row, column)})

    pressures = {"min_pressure_bar": ("min_pressure", 0.0), "max_pressure_bar": ("max_pressure", top_bar)}
    ratios = {"min_ratio": ("min_ratio", 0.0), "max_ratio": ("max_ratio", _NO_RATIO)}
    supplies = {"min_mmbtu_h": ("min_supply", 0.0), "max_mmbtu_h": ("max_supply", plenty)}
    flow = {"max_flow_mmbtu_h": ("max_flow", plenty)}
    return replace(
        network,
        nodes=tuple(eased(row, row.node, **pressures) for row in network.nodes),
        compressors=tuple(eased(row, row.compressor, **ratios, **flow) for row in network.compressors),
        supplies=tuple(eased(row, row.node, **supplies) for row in network.supplies),
        withdrawal_limits=tuple(
            eased(row, row.node, max_mmbtu_h=("max_withdrawal", None)) for row in network.withdrawal_limits
        ),
    )
