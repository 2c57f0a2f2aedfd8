"""A JADE input folder and one of its run files, as a case."""

from pathlib import Path
from typing import Any

from headrace.case.model import Case
from headrace.case.settings import Penalties, Uncertainty
from headrace.importers.common import Imported, Notes
from headrace.importers.jade.demand import demand_tables
from headrace.importers.jade.files import Folder
from headrace.importers.jade.hydro import hydro_tables
from headrace.importers.jade.inflows import read_inflows
from headrace.importers.jade.lakes import lake_tables, terminal_values
from headrace.importers.jade.links import link_tables
from headrace.importers.jade.river import River
from headrace.importers.jade.run import read_run
from headrace.importers.jade.study import Study
from headrace.importers.jade.thermal import thermal_tables


def import_jade(
    source: Path,
    run: str | Path = "run.csv",
    *,
    years: range | None = None,
    raw_inflows: bool = False,
    terminal_value: bool = True,
    first_week_known: bool = True,
) -> Imported:
    """`run` is a file in the folder, or a path. `years` replace its sample years."""
    notes = Notes()
    notes.add(
        "Load blocks are laid out in an assumed daily order, with peaks on weekday mornings and evenings"
    )
    notes.add("Lakes and fuel stocks keep within their limits in every hour, not only at the end of a week")
    notes.add("As in JADE, units have no minimum output, ramp or start cost, and surplus power is free")
    folder = Folder(Path(source), notes)
    study = Study(folder, read_run(folder, run, years))
    river = River(folder)
    inflows = read_inflows(study, river.places, raw=raw_inflows, first_week_known=first_week_known)
    lakes = lake_tables(study, river, inflows)
    hydro = hydro_tables(study, river, inflows, lakes["reservoirs"])
    tables: dict[str, Any] = {}
    for part in (demand_tables(study), link_tables(study), thermal_tables(study), lakes, hydro):
        tables |= {name: tables[name] + rows if name in tables else rows for name, rows in part.items()}
    if terminal_value:
        tables["terminal_values"] = terminal_values(study)
        notes.add("The cost includes the value of the energy that is missing from the lakes at the end")
    else:
        notes.add("Water that is left at the end has no value")
    study.outages.note_unclaimed()
    notes.add_each("These files are not read", folder.unread())
    case = Case(
        name=f"jade-{folder.path.resolve().name.removeprefix('jade-')}",
        horizon=study.weeks.horizon(first_stage_periods=int(first_week_known)),
        uncertainty=Uncertainty(scenarios=len(inflows.scenarios)),
        penalties=Penalties(surplus_per_mwh=0.0),
        profiles=study.profiles.all,
        scenarios=inflows.scenarios,
        **tables,
    )
    return Imported(case, notes.lines())
