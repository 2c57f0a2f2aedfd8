"""A JADE run file: a setting and its value on each row."""

from dataclasses import dataclass
from pathlib import Path

from headrace.case.files.tables import Table
from headrace.case.findings import Findings
from headrace.case.limits import FIRST_YEAR, LAST_YEAR, MAX_HOURS
from headrace.case.names import loose, shown
from headrace.importers.common import WEEK_H, Notes, refuse
from headrace.importers.jade.files import Folder, amount, read_cells
from headrace.importers.sheet import Sheet, SheetRow

WEEKS_A_YEAR = 52
_USUAL_FLOW_PENALTIES = {"LB flow penalty": 500.0, "UB flow penalty": 50.0}


@dataclass(frozen=True, kw_only=True)
class Run:
    start_year: int
    start_week: int
    weeks: int
    sample_years: range
    correlation_weeks: int
    losses: bool
    under_flow_per_mwh: float
    over_flow_per_mwh: float


def read_run(folder: Folder, run: str | Path, years: range | None) -> Run:
    """`run` is a file in the folder, or else a path. `years` replace its sample years."""
    path = folder.find(str(run)) or next((p for p in (folder.path / run, Path(run)) if p.is_file()), None)
    if path is None:
        raise refuse(str(run), f"there is no such run file, in {folder.path} or here; name one with --run")
    settings, notes = _Settings(path), folder.notes
    if years is None:
        first = settings.whole("Sample start year", 1, LAST_YEAR)
        years = range(first, settings.whole("Sample end year", first, LAST_YEAR) + 1)
    under, over = (_flow_penalty(settings, key, notes) for key in _USUAL_FLOW_PENALTIES)
    _note_what_is_left_out(settings, notes)
    window = "Inflow correlation length"
    return Run(
        start_year=settings.whole("Problem start year", FIRST_YEAR, LAST_YEAR),
        start_week=settings.whole("Problem start week", 1, WEEKS_A_YEAR),
        weeks=settings.whole("Number of weeks", 1, MAX_HOURS // WEEK_H),
        sample_years=years,
        correlation_weeks=settings.whole(window, 0, WEEKS_A_YEAR) if settings.get(window) else 0,
        losses=_has_losses(settings),
        under_flow_per_mwh=under,
        over_flow_per_mwh=over,
    )


class _Settings:
    def __init__(self, path: Path) -> None:
        self._grid = read_cells(path, ("Problem start year", "Problem start week", "Number of weeks"))

    def get(self, key: str) -> SheetRow | None:
        """The setting as a table of one cell, if it is given."""
        label, rows = self._grid.label, enumerate(self._grid.rows, 1)
        found = [(n, row[1:]) for n, row in rows if any(row[1:]) and loose(row[0]) == loose(key)]
        if not found:
            return None
        number, (value, *rest) = found[-1]
        if len(found) > 1:
            raise refuse(label, f"is already set in row {found[0][0]}", number, key)
        if not value or (rest and rest[0].isdigit()):  # a remark may follow, but not the rest of 0,95
            raise refuse(label, "needs one value, in the second column", number, key)
        return SheetRow(Sheet(Table(label, self._grid.separator, [key], number, [[value]], [number])), 0)

    def whole(self, key: str, lowest: int, highest: int) -> int:
        if (row := self.get(key)) is None:
            hint = Findings().suggest(key, [row[0] for row in self._grid.rows if any(row[1:])])
            raise refuse(self._grid.label, f"gives no {shown(key)}{hint}")
        return row.whole_number(key, lowest, highest)


def _flow_penalty(settings: _Settings, key: str, notes: Notes) -> float:
    if row := settings.get(key):
        return amount(row, key)
    notes.add(f"The run file has no {key}; {_USUAL_FLOW_PENALTIES[key]:g} a MWh is assumed")
    return _USUAL_FLOW_PENALTIES[key]


def _has_losses(settings: _Settings) -> bool:
    if (row := settings.get(key := "Loss model")) is None:
        return True
    if (model := loose(row.text(key))) not in ("none", "piecewise", "piecewiselinear"):
        raise row.fault(key, f"{shown(row.text(key))} cannot be imported; use piecewise or none")
    return model != "none"


def _note_what_is_left_out(settings: _Settings, notes: Notes) -> None:
    if (row := settings.get(key := "Steady state")) and (factor := amount(row, key)):
        if factor >= 1:
            raise row.fault(key, f"must be 0, or a yearly discount factor below 1, but is {factor:g}")
        notes.add(
            "The run repeats its year for ever, but the case plans it once, with no discount. For a policy "
            f"that repeats it, add --set policy.repeat=true --set policy.repeat_discount={factor:g}"
        )
    cuts = (key for key in ("Use saved cuts from", "Load EOH cuts file") if settings.get(key))
    notes.add_each("Cuts from another run are left out", cuts)
    notes.add("The run file's settings for training, simulation, risk and scaling are left out")
