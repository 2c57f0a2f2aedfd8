"""A GasLib network with one of its nominations."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from headrace.case.gas import Compressor, GasLoad, GasNode, GasSupply, Pipe
from headrace.case.model import Case
from headrace.case.settings import GasProperties, Horizon
from headrace.importers import common
from headrace.importers.common import CONSTANT, Imported, Notes, refuse
from headrace.importers.gaslib import file
from headrace.importers.gaslib import physics as gaslib_physics
from headrace.importers.gaslib.file import Element
from headrace.importers.gaslib.physics import Gas

_OPEN_LOSS_BAR2 = 0.1  # across an open connection that carries the whole nomination: 0.001 bar at 50 bar


def import_gaslib(
    source: Path,
    horizon: Horizon,
    *,
    nomination: Path | None = None,
    closed: Collection[str] = (),
    full_supply: bool = False,
    bypasses: bool = False,
) -> Imported:
    notes = Notes()
    network_path, nomination_path = file.find_files(source, nomination)
    network = file.read_xml(network_path, "network")
    points, links = _section(network, "nodes"), _section(network, "connections")
    nominated = _nomination(nomination_path, points, notes)
    if unknown := [name for name in closed if name not in links]:
        raise refuse("--close", f"the network has no connection named {common.some_of(unknown)}")

    nodes = {name: _node(point, nominated.get(name)) for name, point in points.items()}
    flows_m3s = {name: _flow_m3s(entry, points, notes) for name, entry in nominated.items()}
    gas = _gas(network, points, flows_m3s, notes)
    properties = GasProperties()
    heights_m = {name: point.quantity("height", file.HEIGHT, 0.0) for name, point in points.items()}
    if len(set(heights_m.values())) > 1:
        nodes = {name: replace(node, height_m=heights_m[name]) for name, node in nodes.items()}
        mean_bar = float(np.mean([(node.min_pressure_bar, node.max_pressure_bar) for node in nodes.values()]))
        properties = GasProperties(sound_speed_m_s=gas.sound_speed_m_s(mean_bar))
        notes.add("For differences of height, the gas is taken at the mean of all the pressure limits")
    supplies, loads = [], []
    for name, point in points.items():
        flow = gas.mmbtu_h(flows_m3s.get(name, 0.0))
        if point.kind == "source" and flow >= 0:
            flow = gas.mmbtu_h(point.quantity("flowMax", file.FLOW)) if full_supply else flow
        if flow > 0:
            supplies.append(GasSupply(supply=name, node=name, max_mmbtu_h=flow))
        elif flow < 0:
            loads.append(GasLoad(load=name, node=name, peak_mmbtu_h=-flow, profile=CONSTANT))
    if not full_supply:
        notes.add(
            "Each entry supplies up to its nomination; --full-supply allows its flowMax, for power stations"
        )

    built = _Links(
        notes, gas, nodes, bypasses, throughput_mmbtu_h=sum(s.max_mmbtu_h for s in supplies) or 1.0
    )
    for name, link in links.items():
        if name in closed:
            notes.add("Closed, and left out", name)
        else:
            built.add(link)
    case = Case(
        name=network_path.stem,
        horizon=horizon,
        profiles={CONSTANT: np.ones(horizon.hours)},
        buses=common.NO_GRID,
        gas_properties=properties,
        gas_nodes=tuple(nodes.values()),
        pipes=tuple(built.pipes),
        compressors=tuple(built.compressors),
        gas_supplies=tuple(supplies),
        gas_loads=tuple(loads),
    )
    return Imported(case, notes.lines())


def _section(network: Element, kind: str) -> dict[str, Element]:
    if not network.has(kind):
        raise network.fault(f"has no {kind}")
    return _by_name(element for section in network.children(kind) for element in section.children())


def _by_name(elements: Iterable[Element]) -> dict[str, Element]:
    named: dict[str, Element] = {}
    for element in elements:
        if named.setdefault(element.name, element) is not element:
            raise element.fault("appears twice")
    return named


def _nomination(path: Path, points: dict[str, Element], notes: Notes) -> dict[str, Element]:
    scenarios = list(file.read_xml(path, "boundaryValue").children("scenario"))
    if not scenarios:
        raise refuse(path, "holds no scenario")
    notes.add_each("Only the first scenario is read, not", (other.name for other in scenarios[1:]))
    others = {child.kind for child in scenarios[0].children()} - {"node"}
    notes.add_each("These parts of the nomination are left out", sorted(others))
    nominated = _by_name(scenarios[0].children("node"))
    for name, entry in nominated.items():
        if name not in points:
            raise entry.fault("is not in the network; is this the right nomination?")
    return nominated


def _node(point: Element, nominated: Element | None) -> GasNode:
    lower, upper = nominated.bounds("pressure", file.PRESSURE) if nominated else (None, None)
    low_bar = max(point.quantity("pressureMin", file.PRESSURE), lower or 0.0)
    high_bar = min(point.quantity("pressureMax", file.PRESSURE), math.inf if upper is None else upper)
    if low_bar > high_bar:
        raise point.fault(f"must be above {low_bar:g} bar and below {high_bar:g} bar")
    return GasNode(node=point.name, min_pressure_bar=low_bar, max_pressure_bar=high_bar)


def _flow_m3s(entry: Element, points: dict[str, Element], notes: Notes) -> float:
    """Into the network: the most that an entry may give, or the least that an exit must take."""
    if (kind := entry.attribute("type")) not in ("entry", "exit"):
        raise entry.fault(f"has the type {kind!r}, not entry or exit")
    lower, upper = entry.bounds("flow", file.FLOW)
    if lower is None and upper is None and entry.has("power"):
        sources = [point for point in points.values() if point.kind == "source"] or [points[entry.name]]
        energy_j_m3 = float(np.mean([s.positive("calorificValue", file.ENERGY_DENSITY) for s in sources]))
        lower, upper = (w if w is None else w / energy_j_m3 for w in entry.bounds("power", file.POWER))
    if lower != upper:
        notes.add("Of a range of flow, an entry keeps the top and an exit the bottom", entry.name)
    if kind == "exit":
        return -(lower or 0.0)
    return points[entry.name].quantity("flowMax", file.FLOW) if upper is None else upper


def _gas(network: Element, points: dict[str, Element], flows_m3s: dict[str, float], notes: Notes) -> Gas:
    gases = {name: gaslib_physics.gas_of(point) for name, point in points.items() if point.kind == "source"}
    if not gases:
        raise network.fault("has no source, so the gas is not known")
    if len(set(gases.values())) > 1:
        notes.add("The sources' gases differ, and are taken as one mixture, weighted by nomination")
    return gaslib_physics.mix(list(gases.values()), [max(flows_m3s.get(name, 0.0), 0.0) for name in gases])


@dataclass
class _Links:
    notes: Notes
    gas: Gas
    nodes: dict[str, GasNode]
    bypasses: bool
    throughput_mmbtu_h: float
    pipes: list[Pipe] = field(default_factory=list)
    compressors: list[Compressor] = field(default_factory=list)

    def add(self, link: Element) -> None:
        inlet, outlet = self._end(link, "from"), self._end(link, "to")
        if link.kind == "compressorStation":
            self._add_compressor(link, inlet, outlet)
        elif link.kind == "controlValve":
            self._add_control_valve(link, inlet, outlet)
        else:
            self.notes.add("Flow and pressure limits on pipes are left out; those at nodes are kept")
            weymouth = self._weymouth(link, inlet, outlet)
            self.pipes.append(
                Pipe(
                    pipe=link.name,
                    from_node=inlet.node,
                    to_node=outlet.node,
                    weymouth_mmbtu_h_per_bar=weymouth,
                )
            )

    def _end(self, link: Element, side: str) -> GasNode:
        if (name := link.attribute(side)) not in self.nodes:
            raise link.fault(f"runs {side} {name!r}, which is not a node")
        return self.nodes[name]

    def _weymouth(self, link: Element, inlet: GasNode, outlet: GasNode) -> float:
        mean_bar = sum(end.min_pressure_bar + end.max_pressure_bar for end in (inlet, outlet)) / 4
        if link.kind == "pipe" and link.quantity("length", file.LENGTH) != 0:
            diameter_m = link.positive("diameter", file.LENGTH)
            drag = gaslib_physics.pipe_drag(
                link.positive("length", file.LENGTH), diameter_m, link.positive("roughness", file.LENGTH)
            )
            return self.gas.weymouth(drag, diameter_m, mean_bar)
        if link.kind == "resistor" and (drag := link.quantity("dragFactor", file.NUMBER, 0.0)) > 0:
            self.notes.add("Resistors are pipes of the same drag", link.name)
            return self.gas.weymouth(drag, link.positive("diameter", file.LENGTH), mean_bar)
        what = {
            "pipe": "Pipes of no length are given a very small resistance",
            "shortPipe": "Short pipes are pipes with next to no resistance",
            "valve": "Valves are open, as pipes with next to no resistance; --close NAME shuts one",
            "resistor": "Resistors with a fixed pressure loss are pipes with next to no resistance",
        }
        if link.kind not in what:
            raise link.fault("is not a kind of connection that GasLib defines")
        self.notes.add(what[link.kind], link.name)
        return self.throughput_mmbtu_h / math.sqrt(_OPEN_LOSS_BAR2)

    def _add_compressor(self, link: Element, inlet: GasNode, outlet: GasNode) -> None:
        self.notes.add(
            "Compressor stations are one-way, burn no gas, and may raise pressure by any ratio that their "
            "pressure limits allow; machines (.cs) and station losses are left out",
            link.name,
        )
        lowest_bar = max(link.quantity("pressureInMin", file.PRESSURE, 0.0), inlet.min_pressure_bar, 1.0)
        highest_bar = min(link.quantity("pressureOutMax", file.PRESSURE, math.inf), outlet.max_pressure_bar)
        self._add_one_way(link, 1.0, max(highest_bar / lowest_bar, 1.0))
        # Forwards, a ratio of 1 already does all that a bypass could.
        backward_mmbtu_h = -self.gas.mmbtu_h(link.quantity("flowMin", file.FLOW, 0.0))
        if backward_mmbtu_h <= 0 or link.xml.get("internalBypassRequired", "").strip() in ("0", "false"):
            return
        if self.bypasses:
            self.compressors[-1] = replace(self.compressors[-1], bypass_mmbtu_h=backward_mmbtu_h)
        else:
            self.notes.add("Bypasses are left out; --bypasses lets gas pass a station either way", link.name)

    def _add_control_valve(self, link: Element, inlet: GasNode, outlet: GasNode) -> None:
        self.notes.add("Control valves are one-way compressors with ratios of at most 1", link.name)
        drop_bar = link.quantity("pressureDifferentialMax", file.PRESSURE_DROP, math.inf) + sum(
            link.quantity(loss, file.PRESSURE_DROP, 0.0) for loss in ("pressureLossIn", "pressureLossOut")
        )
        # The ratio at which the drop is within its limit at any inlet pressure.
        highest_bar = max(inlet.max_pressure_bar, 1.0)
        lowest_bar = max(highest_bar - drop_bar, outlet.min_pressure_bar, 1.0)
        self._add_one_way(link, min(lowest_bar / highest_bar, 1.0), 1.0)

    def _add_one_way(self, link: Element, min_ratio: float, max_ratio: float) -> None:
        self.compressors.append(
            Compressor(
                compressor=link.name,
                from_node=link.attribute("from"),
                to_node=link.attribute("to"),
                min_ratio=min_ratio,
                max_ratio=max_ratio,
                max_flow_mmbtu_h=self.gas.mmbtu_h(link.quantity("flowMax", file.FLOW)),
            )
        )
