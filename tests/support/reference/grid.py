"""Renewables, batteries, shedding and the DC grid in angles, with losses and N-1."""

import math
from collections import defaultdict

from tests.support.reference.tree import along

BASE_MVA = 100
UNCOUNTED_SHED_MW = 0.00099  # a hair under the 0.001 MW above which an hour counts towards LOLE


def add_renewables(tree):
    for unit in tree.case.renewables:
        for node in tree.nodes:
            capacity = tree.share(unit.unit, node) * unit.capacity_mw
            available = capacity * tree.profile(unit.profile, node)
            least = min(capacity * tree.profile(unit.min_profile, node), available)
            output = tree.var(least if unit.curtailable else available, available)
            tree.series["renewable_output_mw"][unit.unit, node] = output
            tree.injection[unit.bus, node].append(output)


def add_batteries(tree):
    for unit in tree.case.storage:
        energy = {None: unit.initial_mwh}
        for node in tree.nodes:
            key, charging, discharging = (unit.unit, node), tree.var(), tree.var()  # shares of the hour
            tree.require(charging + discharging <= tree.share(*key))
            charge = tree.series["storage_charge_mw"][key] = unit.max_charge_mw * charging
            discharge = tree.series["storage_discharge_mw"][key] = unit.max_discharge_mw * discharging
            energy[node] = tree.series["storage_energy_mwh"][key] = tree.var(0, unit.max_mwh)
            gain = charge * unit.charge_efficiency - discharge / unit.discharge_efficiency
            tree.require(energy[node] == energy[tree.back(node)] + gain)
            tree.injection[unit.bus, node].append(discharge - charge)
            tree.cost[node].append(unit.variable_cost_per_mwh * discharge)
            if node.hour == tree.hours - 1:
                tree.penalise(
                    node, unit.terminal_mwh - energy[node], tree.case.penalties.storage_shortfall_per_mwh
                )


def add_shedding(tree):
    case, counted = tree.case, {}
    for node in tree.nodes:
        total = most = 0
        for bus in (row.bus for row in case.buses):
            load, shed = tree.load_mw(node, bus), 0
            for contract in case.shedding:
                if contract.bus in (None, bus) and load > 0:
                    share = contract.share * tree.profile(contract.share_profile, node, 1.0)
                    shed += (taken := tree.var(0, share * load))
                    price = contract.price_per_mwh * tree.profile(contract.price_profile, node, 1.0)
                    tree.cost[node].append(price * taken)
            tree.require(shed <= max(load, 0))
            surplus = tree.series["bus_surplus_mw"][bus, node] = tree.var()
            tree.series["bus_shed_mw"][bus, node] = shed
            tree.cost[node].append(case.penalties.surplus_per_mwh * surplus)
            tree.injection[bus, node].append(shed - surplus - load)
            total, most = total + shed, most + max(load, 0)
        if case.reliability.max_lole_h is not None:
            counted[node] = tree.binary()
            tree.require(total <= UNCOUNTED_SHED_MW + most * counted[node])
    if counted:
        lole = sum(s.probability * counted[node] for s in tree.scenarios for node in tree.paths[s.name])
        tree.require(lole <= case.reliability.max_lole_h + 1e-7)


def add_grid(tree):
    case = tree.case
    for node in tree.nodes:
        for link in case.dc_links:
            _add_link(tree, link, node)
        live = [line for line in case.lines if not tree.out(line.line, node)]
        for line in case.lines:
            fixed = line.shift_min_deg == line.shift_max_deg
            shift = line.shift_min_deg if fixed else tree.var(line.shift_min_deg, line.shift_max_deg)
            tree.series["line_shift_deg"][line.line, node] = shift
        lossy = {
            line: _add_loss(tree, "line", line.line, line, node, [line.limit_mw] * 2) for line in case.lines
        }
        flows = _power_flow(tree, node, live, lambda line: line.limit_mw)
        for line, flow in lossy.items():
            if flow is not None:
                tree.require(flow == flows.get(line, 0))
        tree.series["line_flow_mw"] |= {(line.line, node): flows.get(line, 0) for line in case.lines}
        for lost in live if case.security.n_minus_1 else ():
            rest = [line for line in live if line is not lost]
            listed = not case.security.lines or lost.line in case.security.lines
            if listed and lost.to_bus in reachable({lost.from_bus}, _both_ways(rest)):
                _power_flow(tree, node, rest, _emergency_limit)


def _add_link(tree, link, node):
    share, scale = tree.share(link.link, node), tree.profile(link.limit_profile, node, 1.0)
    if link.reverse_limit_mw is None:
        reverse = link.limit_mw * tree.profile(link.reverse_limit_profile, node, scale)
    else:
        reverse = link.reverse_limit_mw * tree.profile(link.reverse_limit_profile, node, 1.0)
    limits = (share * reverse, share * scale * link.limit_mw)
    flow = tree.series["dc_link_flow_mw"][link.link, node] = tree.var(-limits[0], limits[1])
    tree.injection[link.from_bus, node].append(-flow)
    tree.injection[link.to_bus, node].append(flow)
    if (lossy := _add_loss(tree, "dc_link", link.link, link, node, limits)) is not None:
        tree.require(flow == lossy)


def _add_loss(tree, kind, name, branch, node, limits):
    """Draws the loss at a point on its curve. Returns that point's flow, or None if nothing is ever lost."""
    tree.series[f"{kind}_loss_mw"][name, node] = 0
    ways = [tree.case.loss_tranches(name, forward) for forward in (False, True)]
    if not any(ways):
        return None
    points = {0.0: 0.0}
    for sign, tranches, limit in zip((-1, 1), ways, limits, strict=True):
        limit, start = _unlimited_mw(tree.case) if limit is None else limit, 0.0
        for end, share in [*tranches[:-1], (math.inf, tranches[-1][1] if tranches else 0)]:
            end = min(end, limit)
            points[sign * end], start = points[sign * start] + share * (end - start), end
    flows, losses = zip(*sorted(points.items()), strict=True)
    fills = tree.in_order(len(flows) - 1)
    loss = tree.series[f"{kind}_loss_mw"][name, node] = losses[0] + along(losses, fills)
    for bus in branch.from_bus, branch.to_bus:
        tree.injection[bus, node].append(-loss / 2)
    return flows[0] + along(flows, fills)


def _unlimited_mw(case):
    """Stands in for the limit of a line that has none: far more than the case can make or take."""
    sizes = [unit.max_mw for unit in case.thermal + case.hydro] + [
        unit.capacity_mw for unit in case.renewables
    ]
    return 5 * (sum(sizes) + sum(load.peak_mw for load in case.loads))


def _emergency_limit(line):
    return line.limit_mw if line.emergency_limit_mw is None else line.emergency_limit_mw


def _both_ways(lines):
    return [arc for line in lines for arc in ((line.from_bus, line.to_bus), (line.to_bus, line.from_bus))]


def reachable(starts, arcs):
    found = set(starts)
    while more := {head for tail, head in arcs if tail in found} - found:
        found |= more
    return found


def _power_flow(tree, node, lines, limit_of):
    """Angles are in hundredths of a radian, for scaling."""
    angle, flows, leaving, arcs = {}, {}, defaultdict(int), _both_ways(lines)
    for row in tree.case.buses:
        if row.bus not in angle:
            angle |= {bus: tree.var(None) for bus in sorted(reachable({row.bus}, arcs) - {row.bus})}
            angle[row.bus] = 0
    reactance = dict(zip(tree.case.lines, tree.case.reactances_pu, strict=True))
    for line in lines:
        limit, shift = limit_of(line), tree.series["line_shift_deg"][line.line, node] * math.pi / 180
        limit = limit and limit * tree.share(line.line, node)
        flow = flows[line] = tree.var(None if limit is None else -limit, limit)
        tree.require(reactance[line] * flow == angle[line.from_bus] - angle[line.to_bus] - BASE_MVA * shift)
        leaving[line.from_bus] += flow
        leaving[line.to_bus] -= flow
    for row in tree.case.buses:
        balance = tree.require(sum(tree.injection[row.bus, node]) - leaving[row.bus] == 0)
        tree.priced["bus_price_per_mwh", row.bus, node].append(balance)
    return flows
