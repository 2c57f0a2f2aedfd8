"""What every part of a JADE import reads from, and adds to."""

from collections import defaultdict

import numpy as np

from headrace.arrays import Floats
from headrace.importers.common import refuse
from headrace.importers.jade.files import WHEN, Folder, Names
from headrace.importers.jade.outages import Outages
from headrace.importers.jade.run import Run
from headrace.importers.jade.weeks import Profiles, Weeks, column
from headrace.importers.sheet import SheetRow


class Study:
    def __init__(self, folder: Folder, run: Run) -> None:
        self.folder, self.run, self.notes = folder, run, folder.notes
        self.weeks = weeks = Weeks(folder, run)
        sheet = folder.sheet("demand", ("NODE", *WHEN, *weeks.blocks.all), ())
        if not len(sheet):
            raise refuse(sheet.table.label, "has no rows")
        self.nodes = Names("a node of demand.csv", (row.text("NODE") for row in sheet))
        rows_of: dict[str, list[SheetRow]] = defaultdict(list)
        for row in sheet:
            rows_of[self.nodes.of(row, "NODE")].append(row)
        self.demand_mw: dict[str, Floats] = {}
        for node, among in rows_of.items():
            rows = weeks.rows(sheet, among, f" {node} in")
            self.demand_mw[node] = np.hstack([column(rows, name, signed=True) for name in weeks.blocks.all])
        self.profiles = Profiles(weeks, np.sum(list(self.demand_mw.values()), axis=0))
        self.outages = Outages(folder, weeks, "station_outages", "generator_outages", "STATION", "OUTAGE")

    def capacity(self, station: str, capacity_mw: float) -> tuple[float, str | None]:
        """Its highest output, and the profile of the share that outages leave."""
        left_mw = self.outages.left_mw(station, capacity_mw)
        most_mw = max(capacity_mw, float(left_mw.max()))
        return most_mw, self.profiles.share(f"available_{station}", left_mw, most_mw)
