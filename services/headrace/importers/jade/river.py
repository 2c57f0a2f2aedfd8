"""The places on the rivers, and the routes between them."""

from dataclasses import dataclass

from headrace.case.names import loose, shown
from headrace.importers.jade.files import Folder, Names, by_name
from headrace.importers.sheet import SheetRow

_STATION_ENDS, _ARC_ENDS = ("HEAD_WATER_FROM", "TAIL_WATER_TO"), ("ORIG", "DEST")
_STATION_COLUMNS = ("GENERATOR", *_STATION_ENDS, "POWER_SYSTEM_NODE", "CAPACITY", "SPECIFIC_POWER")
_SEA = "sea"


@dataclass(frozen=True)
class Route:
    """A station, or an arc."""

    name: str
    row: SheetRow
    start: str
    end: str | None  # None for the sea
    end_column: str


class River:
    def __init__(self, folder: Folder) -> None:
        stations = folder.sheet(
            "hydro_stations",
            (*_STATION_COLUMNS, "SPILLWAY_MAX_FLOW"),
            ("OVERSPILL_PENALTY", "OM_COST"),
        )
        arcs = folder.sheet("hydro_arcs", (*_ARC_ENDS, "MIN_FLOW", "MAX_FLOW"), ("LB_PENALTY", "UB_PENALTY"))
        lakes = folder.sheet("reservoirs", ("RESERVOIR", "INI_STATE"), ("INFLOW_REGION",))
        self.lakes = by_name(lakes, "RESERVOIR")
        ends = [row.text(end) for row in stations for end in _STATION_ENDS]
        ends += [row.text(end) for row in arcs for end in _ARC_ENDS]
        self.places = Names(
            "a place that water can leave", (n for n in (*self.lakes, *ends) if loose(n) != _SEA)
        )
        self.stations = [
            self._route(row, _STATION_ENDS, n) for n, row in by_name(stations, "GENERATOR").items()
        ]
        self.arcs = [self._route(row, _ARC_ENDS) for row in arcs]
        first: dict[str, Route] = {}
        for arc in self.arcs:
            if first.setdefault(arc.name, arc) is not arc:
                raise arc.row.fault("DEST", f"this arc is already in row {first[arc.name].row.row_number}")
        self._leaving: dict[str, list[Route]] = {place: [] for place in self.places.all}
        for route in (*self.stations, *self.arcs):
            self._leaving[route.start].append(route)
        self.reach = {place: self._reach(place) for place in self.places.all}
        self._check_routes()

    def mw_per_m3s(self, lake: str) -> float:
        """JADE counts every station that the lake's water can reach, even those on different branches."""
        return sum(s.row.number("SPECIFIC_POWER") for s in self.stations if s.start in self.reach[lake])

    def _route(self, row: SheetRow, ends: tuple[str, str], name: str | None = None) -> Route:
        start, end = self.places.of(row, ends[0]), self.places.get(row.text(ends[1]))
        return Route(name or f"{start}_to_{end or 'SEA'}", row, start, end, ends[1])

    def _reach(self, place: str) -> set[str]:
        """The place and all those below it."""
        found, waiting = {place}, [place]
        while waiting:
            new = {route.end for route in self._leaving[waiting.pop()] if route.end} - found
            found |= new
            waiting += new
        return found

    def _check_routes(self) -> None:
        no_outlet = "has no outlet: no station or arc starts there"
        for route in reversed((*self.stations, *self.arcs)):  # a row added last is the likeliest mistake
            if route.end and route.start in self.reach[route.end]:
                cause = f"closes a loop: water from {shown(route.end)} already reaches {shown(route.start)}"
                raise route.row.fault(route.end_column, cause)
            if route.end and route.end not in self.lakes and not self._leaving[route.end]:
                raise route.row.fault(route.end_column, f"{shown(route.end)} {no_outlet}")
        for lake, row in self.lakes.items():
            if not self._leaving.get(lake):
                raise row.fault("RESERVOIR", f"{shown(lake)} {no_outlet}")
