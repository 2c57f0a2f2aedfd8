"""Results as one Excel workbook."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from headrace.case.findings import Findings, refusal
from headrace.case.names import shown
from headrace.contracts.study import FIRST_STAGE
from headrace.results.changes import Changes
from headrace.results.reader import Results
from headrace.results.sheets import read_sheet
from headrace.results.tables import TABLES

MAX_ROWS, MAX_COLUMNS = 1_048_576, 16_384  # Excel's
COMFORTABLE_CELLS = 3_000_000  # about a minute to write
_LONGEST_TITLE = 31
_DECIMALS = 6  # the rest is the solver's noise


def write_workbook(results: Results, path: Path, scenarios: Sequence[str] | None = None) -> list[str]:
    """Returns notes on what is left out. With no `scenarios` given, it has the hours of as many as fit."""
    known, notes = results.scenarios["name"].tolist(), []
    for name in scenarios or ():
        if name not in known:
            hint = Findings().suggest(name, known)
            raise refusal("--scenario", f"the results have no scenario {shown(name)}{hint}")
    if scenarios is None:
        scenarios = known
        if len(known) > 1 and len(known) * _cells(results, known[0]) > COMFORTABLE_CELLS:
            scenarios = [known[int(results.scenarios["probability"].argmax())]]
            notes.append(
                f"Only the likeliest scenario, {scenarios[0]}, has its hours here; --scenario picks others."
            )
    scenarios = list(dict.fromkeys(scenarios))
    if len(scenarios) * results.daily["hours"].sum() >= MAX_ROWS:
        raise refusal("--scenario", f"a sheet holds only {MAX_ROWS:,} rows; pick fewer scenarios")

    tables = {file.stem: read_sheet(file) for file in sorted(results.folder.glob("*.csv"))}
    hourly = dict(_hourly(results, scenarios, notes))
    tables = (
        {"scenarios": results.scenarios} | {name: rows for name, rows in tables.items() if len(rows)} | hourly
    )
    for name in [
        name for name, rows in tables.items() if len(rows) >= MAX_ROWS or rows.shape[1] > MAX_COLUMNS
    ]:
        notes.append(f"{name} is too large for a sheet, and is left out.")
        del tables[name]
    about = {"changes": str(Changes.read(results.folder)) or None, "workbook": notes}
    figures = _flat({key: value for key, value in results.summary.items() if key != "scenarios"} | about)
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as file:
            book = Workbook(write_only=True)
            _add_sheet(book, "summary", ["key", "value"], figures, "A2", width=40)
            for name, rows in tables.items():
                cells = rows.astype(object).where(rows.notna(), None).itertuples(index=False, name=None)
                _add_sheet(book, name, list(rows.columns), cells, "C2" if name in hourly else "A2")
            book.save(file)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return notes


def _cells(results: Results, scenario: str) -> int:
    files = (
        file
        for part in (FIRST_STAGE, scenario)
        for file in (results.folder / "schedule" / part).glob("*.parquet")
    )
    return sum(about.num_rows * (about.num_columns - 2) for about in map(pq.read_metadata, files))


def _hourly(
    results: Results, scenarios: Sequence[str], notes: list[str]
) -> Iterator[tuple[str, pd.DataFrame]]:
    """A sheet for each quantity, with a row for each hour and a column for each asset."""
    zero = []
    for table in TABLES if scenarios else ():
        parts = {name: results.schedule(table, name) for name in scenarios}
        assets = parts[scenarios[0]]["name"].unique()
        for column in parts[scenarios[0]].columns.drop(["time", "name"]) if len(assets) else ():
            wide = pd.concat(
                {
                    name: rows.pivot(index="time", columns="name", values=column)
                    for name, rows in parts.items()
                }
            )
            wide = wide[assets].round(_DECIMALS) + 0
            if wide.fillna(0).to_numpy().any():
                wide = wide.rename_axis(["scenario", "time"]).reset_index(allow_duplicates=True)
                yield f"{table}.{column}", wide
            else:
                zero.append(f"{table}.{column}")
    if zero:
        notes.append(f"These are 0 in every hour, and have no sheet: {', '.join(zero)}.")


def _flat(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for name, part in value.items():
            yield from _flat(part, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list):
        for part in value:
            yield from _flat(part, key)
    elif value is not None:
        yield key, value


def _add_sheet(
    book: Workbook, title: str, header: list[str], rows: Iterable[Sequence[Any]], frozen: str, width: int = 12
) -> None:
    sheet = book.create_sheet(title[:_LONGEST_TITLE])
    sheet.freeze_panes = frozen
    for at, heading in enumerate(header, 1):
        wanted = 19 if heading == "time" else min(len(heading) + 3, 40)
        sheet.column_dimensions[get_column_letter(at)].width = max(wanted, width)

    def text(value: str, font: Font | None = None) -> Any:
        """Never a formula, whatever it starts with."""
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        cell.data_type = "s"
        if font:
            cell.font = font
        return cell

    bold = Font(bold=True)
    sheet.append([text(heading, bold) for heading in header])
    for row in rows:
        sheet.append([text(value) if isinstance(value, str) else value for value in row])
