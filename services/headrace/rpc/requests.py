"""Checks what callers send, and names each fault by its field in the request."""

import re
from dataclasses import replace
from datetime import datetime

from headrace.case.checks import check_case
from headrace.case.gas import GasNetwork
from headrace.case.limits import MAX_SAMPLES, MAX_SCENARIOS
from headrace.case.model import Case
from headrace.case.power import Bus
from headrace.case.schema import FAILING_COMPONENTS
from headrace.case.settings import GasProperties, Horizon
from headrace.errors import Fault, InputError
from headrace.rpc import limits
from headrace.rpc.codec import decode_request
from headrace.rpc.memory import claim_more
from headrace.rpc.status import invalid, require_within
from headrace.v1 import case_pb2, gas_pb2

_FIRST_ROW = 2  # of a table's data, below its heading
# Memory for a scenario's profile value and outage, for a sample's outage, and for a pair of samples.
_VALUE_BYTES, _OUTAGE_BYTES, _SPELL_BYTES, _DISTANCE_BYTES = 9, 300, 70, 5
_NETWORK_TABLES = {
    "gas_nodes": "nodes",
    "pipes": "pipes",
    "compressors": "compressors",
    "gas_supplies": "supplies",
}


def read_case_message(message: case_pb2.Case) -> Case:
    """The `case` field of a request, which has passed every check that a case folder must."""
    if not message.ListFields():
        raise invalid("case", "is required")
    size = message.ByteSize()
    message.DiscardUnknownFields()
    if message.ByteSize() != size:  # planning without a constraint would be worse than refusing
        raise invalid("case", "has fields that this server's release does not know")
    case = decode_request(Case, message, "case")
    if faults := check_case(case):
        raise InputError(Fault(f"case.{_field_of(fault, case)}".rstrip("."), fault.cause) for fault in faults)
    return case


def _field_of(fault: Fault, case: Case) -> str:
    """Where a fault that is placed by file, row and column lies within the `Case` message."""
    table = fault.file.removesuffix(".csv")
    index = "" if fault.row is None else f"[{fault.row - _FIRST_ROW}]"
    column = f".{fault.column}" if fault.column else ""
    if table == "case.toml":
        return fault.column or ""
    if table == "scenarios/weights":
        return f"scenarios{index}{'.name' if fault.column == 'scenario' else column}"
    if table == "scenarios/outages":
        places = [(s, o) for s, scenario in enumerate(case.scenarios) for o in range(len(scenario.outages))]
        if fault.row is None:
            return "scenarios"
        return "scenarios[{}].outages[{}]".format(*places[fault.row - _FIRST_ROW]) + column
    if table == "profiles":
        return _profile_field(list(case.profiles), fault, index)
    for position, scenario in enumerate(case.scenarios):
        if table == f"scenarios/profiles/{scenario.name}":
            return f"scenarios[{position}].{_profile_field(list(scenario.profiles), fault, index)}"
    return f"{table}{index}{column}"


def _profile_field(names: list[str], fault: Fault, index: str) -> str:
    quoted = re.search(r"'([^']*)'", fault.cause)
    name = fault.column or (quoted and quoted[1])
    return f"profiles[{names.index(name)}].values{index}" if name in names else "profiles"


def check_range(field: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise invalid(field, f"must be from {low:,} to {high:,}, not {value}")


def check_gap(field: str, gap: float) -> None:
    if not 0 <= gap < 1:
        raise invalid(field, f"must be from 0 to below 1, not {gap}")


def check_coupling(field: str, coupling: str | None, case: Case) -> None:
    if coupling == "rule" and not case.operation_rules:
        raise invalid(field, "cannot be the rule, since the case has no operation rules")


def check_sampling(case: Case, *, samples: int, count: int, seed: int, prefix: str, count_field: str) -> None:
    """Refuses scenarios that would not fit in memory, before any is drawn."""
    check_range(f"{prefix}samples", samples, 1, MAX_SAMPLES)
    check_range(count_field, count, 1, MAX_SCENARIOS)
    check_range(f"{prefix}seed", seed, 0, 2**63 - 1)
    if case.scenarios and not case.samples_futures:
        return
    hours = case.horizon.hours
    require_within(count_field, count * len(case.profiles) * hours, limits.SAMPLED_VALUES, "profile values")
    failing = [row for table in FAILING_COMPONENTS for row in getattr(case, table)]
    spells = sum(hours / max(row.mttf_h + (row.mttr_h or 0), 1) for row in failing if row.mttf_h)
    field = "case.uncertainty.samples"
    require_within(field, spells * max(samples, count), limits.SAMPLED_OUTAGES, "outages to sample")
    draws = max(samples, count)
    claim_more(count_field, count * (len(case.profiles) * hours * _VALUE_BYTES + spells * _OUTAGE_BYTES))
    claim_more(field, draws * (spells * _SPELL_BYTES + draws * _DISTANCE_BYTES))


def read_network_message(message: gas_pb2.GasNetwork) -> GasNetwork:
    """The `network` field of a request. Unlike a case's, it may have shut pipes and compressors."""
    require_within("network", count_elements(message), limits.GAS_ELEMENTS, "nodes, links and wells")
    network = decode_request(GasNetwork, message, "network")
    holder = Case(
        name="network",
        horizon=Horizon(start=datetime(2030, 1, 1), hours=1, period=1),
        profiles={},
        buses=(Bus(bus="bus"),),
        gas_nodes=network.nodes,
        pipes=tuple(
            replace(row, weymouth_mmbtu_h_per_bar=row.weymouth_mmbtu_h_per_bar or 1) for row in network.pipes
        ),
        compressors=tuple(
            replace(row, max_flow_mmbtu_h=row.max_flow_mmbtu_h or 1, bus=None, mw_per_mmbtu_h=0.0)
            for row in network.compressors
        ),
        gas_supplies=tuple(replace(row, price_profile=None) for row in network.supplies),
        gas_properties=GasProperties(sound_speed_m_s=network.sound_speed_m_s),
    )
    faults = []
    for fault in check_case(holder):
        if table := _NETWORK_TABLES.get(fault.file.removesuffix(".csv")):
            faults.append(Fault(f"network.{_field_of(replace(fault, file=table), holder)}", fault.cause))
        elif fault.column == "gas_properties.sound_speed_m_s":
            faults.append(Fault("network.sound_speed_m_s", fault.cause))
    nodes = {row.node for row in network.nodes}
    for index, limit in enumerate(network.withdrawal_limits):
        field = f"network.withdrawal_limits[{index}]"
        if limit.node not in nodes:
            faults.append(Fault(f"{field}.node", f"{limit.node!r} is not a node of the network"))
        if limit.max_mmbtu_h is not None and limit.max_mmbtu_h < limit.min_mmbtu_h:
            faults.append(Fault(f"{field}.max_mmbtu_h", "is below min_mmbtu_h"))
    if faults:
        raise InputError(faults)
    return network


def count_elements(network: gas_pb2.GasNetwork) -> int:
    return sum(len(getattr(network, table)) for table in _NETWORK_TABLES.values())
