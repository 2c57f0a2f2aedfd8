"""Makes a case of a PyPSA network's operation."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from headrace.case.model import Case
from headrace.case.power import Bus
from headrace.case.scenario import Scenario
from headrace.importers import common
from headrace.importers.common import Imported
from headrace.importers.pypsa import branches, generators, limits, stores
from headrace.importers.pypsa.csv_folder import read_csv_folder
from headrace.importers.pypsa.draft import Draft
from headrace.importers.pypsa.network import Network

# Of two components with one name, the earlier here keeps it.
_STEPS = (
    generators.add_loads,
    generators.add_generators,
    stores.add_storage_units,
    stores.add_stores,
    branches.add_lines,
    branches.add_transformers,
    branches.add_links,
    limits.add_global_constraints,
)


def import_pypsa(source: Path, *, start: datetime | None = None, period: int | None = None) -> Imported:
    if source.is_dir():
        return _convert(read_csv_folder(source), source.resolve().name, start, period)
    from headrace.importers.pypsa.netcdf import open_netcdf, read_netcdf

    with open_netcdf(source) as dataset:
        return _convert(read_netcdf(source, dataset), source.stem, start, period)


def _convert(network: Network, file_name: str, start: datetime | None, period: int | None) -> Imported:
    draft = Draft(network, period)
    notes = draft.notes
    draft.add("buses", *(Bus(bus=draft.unique(name, "buses")) for name in draft.buses))
    others = (name for name, bus in draft.buses.items() if bus.text("carrier") not in ("", "AC", "DC"))
    notes.add_each("Buses of other carriers are treated as electric, in MW", others)
    for step in _STEPS:
        step(draft)
    notes.add_each("Processes are left out", network.components["processes"].names)
    if draft.cost_offset:
        notes.add(f"The case costs a constant {draft.cost_offset:,.2f} more than the network does in PyPSA")
    price = common.prohibitive_price(draft.dearest_per_mwh)
    notes.add(f"The balance at a bus, which is hard in PyPSA, is priced at {price:,.0f} a MWh")

    horizon = common.weekly_horizon(start or draft.clock.start, draft.clock.hours)
    forecast = {name: np.array(draft.mean(values)) for name, values in draft.profiles.items()}
    uncertain = {name: values for name, values in draft.profiles.items() if (values != values[0]).any()}
    scenarios = tuple(
        Scenario(
            name=name,
            probability=float(draft.weights[at]),
            profiles={key: np.array(values[at]) for key, values in uncertain.items()},
        )
        for at, name in enumerate(network.scenarios)
    )
    if scenarios:
        notes.add(
            "As in PyPSA, each scenario is dispatched alone from the first hour: there is no first stage"
        )
        horizon = replace(horizon, first_stage_periods=0)
    case = Case(
        name=file_name if network.name in ("", "Unnamed Network") else network.name,
        horizon=horizon,
        penalties=replace(common.prohibitive_penalties(price), storage_shortfall_per_mwh=price),
        profiles=forecast,
        shedding=common.shed_anywhere(price),
        scenarios=scenarios,
        **{table: tuple(rows) for table, rows in draft.tables.items()},  # type: ignore[arg-type]
    )
    return Imported(case, notes.lines())
