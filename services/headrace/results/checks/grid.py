"""Balance at each bus, Kirchhoff's laws, ratings and N-1."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.results.checks.power_flow import Topology
from headrace.results.findings import POWER_MW, RELATIVE, SHIFT_DEG
from headrace.results.replay import Replay, column, gather, labels, positions

BASE_MVA = 100.0
_BATCH_HOURS = 256  # flows that fit the processor's cache are several times faster to recheck


def rating_tolerance_mw(limit_mw: Floats) -> Floats:
    return np.maximum(POWER_MW, RELATIVE * np.where(np.isfinite(limit_mw), limit_mw, 0))


def check_balance(replay: Replay) -> None:
    case, schedule, buses = replay.case, replay.schedule, replay.buses
    replay.within("surplus", buses, "surplus_mw", schedule.bus_surplus_mw, (0, np.inf), POWER_MW)
    replay.charge("surplus", schedule.bus_surplus_mw, case.penalties.surplus_per_mwh)
    net_mw = schedule.bus_shed_mw - schedule.bus_surplus_mw - replay.load_mw
    for rows, field, injected_mw in (
        (case.thermal, "bus", schedule.thermal_output_mw),
        (case.hydro, "bus", schedule.hydro_output_mw),
        (case.renewables, "bus", schedule.renewable_output_mw),
        (case.storage, "bus", schedule.storage_discharge_mw - schedule.storage_charge_mw),
        (case.pumps, "bus", -schedule.pump_power_mw),
        (case.compressors, "bus", -schedule.compressor_power_mw),
        (case.lines, "to_bus", schedule.line_flow_mw),
        (case.lines, "from_bus", -schedule.line_flow_mw),
        (case.dc_links, "to_bus", schedule.dc_link_flow_mw),
        (case.dc_links, "from_bus", -schedule.dc_link_flow_mw),
    ):
        if injected_mw.size:
            net_mw += gather(injected_mw, labels(rows, field), buses)
    for branches, loss_mw in (case.lines, schedule.line_loss_mw), (case.dc_links, schedule.dc_link_loss_mw):
        for end in ("from_bus", "to_bus") if loss_mw.any() else ():
            net_mw -= gather(loss_mw, labels(branches, end), buses) / 2
    replay.flag("power balance", buses, np.abs(net_mw), POWER_MW, "is out of balance by {} MW")


def link_limits_mw(replay: Replay) -> tuple[Floats, Floats]:
    """The most that each DC link may carry in each hour: in reverse, and forward."""
    links = replay.case.dc_links
    share, forward_mw = replay.available_share(labels(links, "link")), column(links, "limit_mw")
    reverse_profiles = [
        link.reverse_limit_profile or (link.limit_profile if link.reverse_limit_mw is None else None)
        for link in links
    ]
    return (
        share * column(links, "reverse_limit_mw", forward_mw) * replay.profiles(reverse_profiles, 1.0),
        share * forward_mw * replay.profiles(labels(links, "limit_profile"), 1.0),
    )


def line_limits_mw(replay: Replay, *, emergency: bool = False) -> Floats:
    """By hour and line. A line that is out keeps its rating, since another rule holds its flow to zero."""
    lines = replay.case.lines
    limit_mw, share = column(lines, "limit_mw"), replay.available_share(labels(lines, "line"))
    share[share == 0] = 1
    share *= column(lines, "emergency_limit_mw", limit_mw) if emergency else limit_mw
    return share


def check_links(replay: Replay) -> None:
    names, flow_mw = labels(replay.case.dc_links, "link"), replay.schedule.dc_link_flow_mw
    limit_mw = np.where(flow_mw < 0, *link_limits_mw(replay))
    excess_mw = np.abs(flow_mw) - limit_mw
    replay.flag("link limit", names, excess_mw, rating_tolerance_mw(limit_mw), "carries {} MW too much")


def check_lines(replay: Replay) -> None:
    lines, flow_mw, shift_deg = (
        replay.case.lines,
        replay.schedule.line_flow_mw,
        replay.schedule.line_shift_deg,
    )
    if not lines:
        return
    names, limit_mw = labels(lines, "line"), line_limits_mw(replay)
    out = replay.out(names)
    replay.flag("outage", names, np.abs(flow_mw) * out, POWER_MW, "carries {} MW during an outage")
    tolerance = rating_tolerance_mw(column(lines, "limit_mw"))
    replay.flag("line limit", names, np.abs(flow_mw) - limit_mw, tolerance, "carries {} MW too much")
    beyond_deg = np.maximum(
        column(lines, "shift_min_deg") - shift_deg, shift_deg - column(lines, "shift_max_deg")
    )
    replay.flag("phase shift", names, beyond_deg * ~out, SHIFT_DEG, "is shifted {} degrees out of range")

    error_mw, security = np.zeros_like(flow_mw), _Security(replay) if replay.case.security.n_minus_1 else None
    for hours, live, topology in topologies(replay, out):
        cells = np.ix_(hours, live)
        flows, shifts = flow_mw[cells].T.copy(), np.radians(shift_deg[cells]).T.copy()
        error_mw[cells] = np.abs(topology.lawful_flows(flows, shifts) - flows).T
        if security:
            security.check(topology, hours, live, flows, shifts)
    replay.flag("power flow", names, error_mw, POWER_MW, "is {} MW away from the DC power flow")
    if security:
        security.report()


def topologies(replay: Replay, out: Bools) -> Iterator[tuple[Ints, Ints, Topology]]:
    """Each set of lines in service, with its hours."""
    lines = replay.case.lines
    tail, head = (positions(labels(lines, end), replay.buses) for end in ("from_bus", "to_bus"))
    mw_per_radian = BASE_MVA / np.array(replay.case.reactances_pu)
    hours_of: dict[bytes, list[int]] = defaultdict(list)
    for hour, pattern in enumerate(np.packbits(out, axis=1)):
        hours_of[pattern.tobytes()].append(hour)
    for hours in hours_of.values():
        live = np.flatnonzero(~out[hours[0]])
        if len(live):
            topology = Topology(len(replay.buses), tail[live], head[live], mw_per_radian[live])
            for first in range(0, len(hours), _BATCH_HOURS):
                yield np.array(hours[first : first + _BATCH_HOURS]), live, topology


class _Security:
    """Keeps each line's worst overload after the loss of any listed line."""

    def __init__(self, replay: Replay) -> None:
        lines, listed = replay.case.lines, set(replay.case.security.lines)
        self._replay, self._names = replay, labels(lines, "line")
        self._listed = np.array([not listed or name in listed for name in self._names])
        self._limit_mw = line_limits_mw(replay, emergency=True)
        self._overloads: list[tuple[int, int, int, float]] = []  # hour, line, lost line, MW

    def check(self, topology: Topology, hours: Ints, live: Ints, flow_mw: Floats, shift_rad: Floats) -> None:
        splits = topology.bridges()
        self._replay.hours_not_secured[live[splits & self._listed[live]]] += len(hours)
        worst_mw, culprit = np.zeros_like(flow_mw), np.zeros(flow_mw.shape, np.int64)
        losses = np.flatnonzero(~splits & self._listed[live])
        for lost, after_mw in topology.flows_after_losses(flow_mw, shift_rad, losses):
            np.abs(after_mw, out=after_mw)
            np.copyto(culprit, lost, where=after_mw > worst_mw)
            np.maximum(worst_mw, after_mw, out=worst_mw)
        limit_mw = self._limit_mw[np.ix_(hours, live)].T
        excess_mw, tolerance_mw = worst_mw - limit_mw, rating_tolerance_mw(limit_mw)
        self._replay.at_emergency_limit[np.ix_(hours, live)] = (excess_mw >= -tolerance_mw).T
        for line, hour in np.argwhere(excess_mw > tolerance_mw):
            self._overloads.append(
                (hours[hour], live[line], live[culprit[line, hour]], excess_mw[line, hour])
            )

    def report(self) -> None:
        found: dict[tuple[str, int], list[tuple[int, int, float]]] = defaultdict(list)
        for hour, line, lost, excess_mw in sorted(self._overloads):
            found[self._replay.part_at(hour), line].append((hour, lost, excess_mw))
        for (part, line), overloads in found.items():
            _, lost, excess_mw = overloads[0]
            cause = f"would carry {excess_mw:,.6g} MW too much after the loss of {self._names[lost]}"
            self._replay.note("N-1", self._names[line], cause, part, np.array([row[0] for row in overloads]))
