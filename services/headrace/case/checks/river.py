"""Checks of the river system as a graph, and of the limits on it."""

from collections import defaultdict
from collections.abc import Iterator

from headrace.case.checks.inspection import Inspection, Record
from headrace.case.names import shown, some
from headrace.case.routes import routes

_POND_COLUMNS = (
    "min_volume_hm3",
    "max_volume_hm3",
    "initial_volume_hm3",
    "terminal_volume_hm3",
    "inflow_profile",
    "mwh_per_hm3",
)
_OUTLETS = {"hydro": "reservoir", "channels": "from_node", "pumps": "from_node", "withdrawals": "node"}
_LONGEST_SHOWN = 10

Arc = tuple[str, Record, str]  # the node that it leads to, with the row and column that say so


def check_river(inspection: Inspection) -> None:
    _check_plants_on_reservoirs(inspection)
    _check_loops(inspection)
    _check_outlets(inspection)
    _check_limits(inspection)


def _check_plants_on_reservoirs(inspection: Inspection) -> None:
    for record, plant in inspection.rows("hydro", "reservoir"):
        if plant.reservoir is None:
            continue
        if given := [name for name in _POND_COLUMNS if getattr(plant, name) and record.sound(name)]:
            others = f", as must {', '.join(given[1:])}" if given[1:] else ""
            record.fault(
                given[0], f"must be left out{others}, because the plant draws on {shown(plant.reservoir)}"
            )


def _arcs(inspection: Inspection) -> dict[str, list[Arc]]:
    arcs = defaultdict(list)
    for record, plant in inspection.rows("hydro", "unit", "reservoir"):
        for column in ("downstream", "spill_to"):
            if record.sound(column) and (target := getattr(plant, column)):
                arcs[plant.reservoir or plant.unit].append((target, record, column))
    for record, channel in inspection.rows("channels", "from_node", "to_node"):
        if channel.to_node:
            arcs[channel.from_node].append((channel.to_node, record, "to_node"))
    return dict(arcs)


def _check_loops(inspection: Inspection) -> None:
    """A depth-first search, with a stack of its own since a river may be long."""
    arcs, seen = _arcs(inspection), set()
    for start in arcs:
        if start in seen:
            continue
        seen.add(start)
        depth, nodes = {start: 0}, [start]
        taken: list[Arc] = []
        ahead: list[Iterator[Arc]] = [iter(arcs[start])]
        while nodes:
            if (arc := next(ahead[-1], None)) is None:
                del depth[nodes.pop()], ahead[-1], taken[-1:]
            elif (target := arc[0]) in depth:
                shown_part = slice(depth[target], depth[target] + _LONGEST_SHOWN + 1)
                _report_loop(nodes[shown_part], [*taken[shown_part], arc])
            elif target not in seen:
                seen.add(target)
                depth[target] = len(nodes)
                nodes.append(target)
                taken.append(arc)
                ahead.append(iter(arcs.get(target, ())))


def _report_loop(nodes: list[str], arcs: list[Arc]) -> None:
    route = " to ".join(map(shown, nodes[:_LONGEST_SHOWN])) + " and on" * (len(nodes) > _LONGEST_SHOWN)
    rows = ", ".join(f"{record.origin.file} row {record.row}" for _, record, _ in arcs[:_LONGEST_SHOWN])
    _, record, column = arcs[-1]
    record.fault(column, f"water runs in a circle, from {route} back to {shown(nodes[0])} ({rows})")


def _check_outlets(inspection: Inspection) -> None:
    if not all(inspection.complete(table, column) for table, column in _OUTLETS.items()):
        return
    drained = {
        getattr(row, column) for table, column in _OUTLETS.items() for _, row in inspection.rows(table)
    }
    for name, record in inspection.named("reservoirs").items():
        if name not in drained:
            cause = f"{shown(name)} has no outlet: no plant, channel, pump or withdrawal takes water from it"
            record.fault("reservoir", f"{cause}; a channel with no to_node lets water leave")


def _check_limits(inspection: Inspection) -> None:
    for record, limit in inspection.rows("water_limits", "quantity"):
        if limit.quantity == "volume":
            continue
        if record.sound("value") and limit.value < 0:
            record.fault("value", f"must not be negative for a {limit.quantity}, but is {shown(limit.value)}")
        if record.sound("when") and limit.when != "hour":
            record.fault("when", f"only a volume can be checked at a period's end, not a {limit.quantity}")


def check_pumping(inspection: Inspection) -> None:
    """No round trip may gain energy. It needs a case with no other fault.

    This is the Bellman-Ford search. Routes are in downhill order, so only pumps need further passes.
    """
    if not (pumps := inspection.named("pumps")):
        return
    arcs: list[tuple[str, str, float, str | None]] = [
        (each.source, each.target, each.mw_per_m3s, None) for each in routes(inspection.case) if each.target
    ]
    arcs += [(row.from_node, row.to_node, -row.mw_per_m3s, row.pump) for row in inspection.case.pumps]
    gain: dict[str, float] = defaultdict(float)
    came_by = {}
    for _ in range(len(pumps) + 2):
        node = None
        for arc in arcs:
            source, target, mw_per_m3s, _pump = arc
            if gain[source] + mw_per_m3s > gain[target] + 1e-9:
                gain[target], came_by[target], node = gain[source] + mw_per_m3s, arc, target
        if node is None:
            return
    trail: dict[str, int] = {}
    while node in came_by and node not in trail:
        trail[node], node = len(trail), came_by[node][0]
    if node in trail:
        loop = [came_by[each] for each in list(trail)[trail[node] :]]
        names = sorted(pump for *_, pump in loop if pump)
        takes, gives = (sum(max(sign * arc[2], 0) for arc in loop) for sign in (-1, 1))
        cause = (
            f"lifting water with {some(names)} takes {takes:.6g} MW for each m3/s, and it gives {gives:.6g}"
        )
        pumps[names[0]].fault(
            "mw_per_m3s", f"{cause} on its way back down, which would make energy from nothing"
        )
