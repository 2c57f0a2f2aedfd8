"""Finds which file or sheet holds each table, and names those that hold none."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from headrace.case.files.rows import Reading
from headrace.case.files.tables import WORKBOOK_SUFFIXES, Table, find_table, is_note, read_grid
from headrace.case.files.workbook import Workbook
from headrace.case.findings import Findings, nearest
from headrace.case.names import loose, shown, tidy
from headrace.case.schema import TABLES
from headrace.case.schema.futures import OUTAGES, WEIGHTS
from headrace.errors import InputError

SETTINGS_FILE = "case.toml"
_READABLE = (".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES)
_SURELY_INPUT = (".csv", ".tsv", ".toml")
_UNREADABLE = ("", ".xls", ".xlsb", ".ods", ".numbers", ".parquet", ".json", ".gz", ".zip", ".cvs", ".dat")
_CASE_FILES = {name: name for name in (*TABLES, "profiles")}
_SCENARIO_FILES = {"weights": WEIGHTS.name, "outages": OUTAGES.name}
_SHEETS = {
    **_CASE_FILES,
    **_SCENARIO_FILES,
    **{f"scenario_{name}": table for name, table in _SCENARIO_FILES.items()},
    "case": "case",
    "settings": "case",
}
_SCENARIO_SHEET = re.compile(r"profiles[ ._-](.+)", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    label: str
    path: Path
    sheet: tuple[Workbook, str] | None = None

    def table(self, known: Collection[str], reading: Reading, *, series: bool = False) -> Table:
        """Raises InputError if nothing can be made of it."""
        if self.sheet:
            grid = self.sheet[0].grid(self.sheet[1])
        else:
            encoding = reading.conventions.encoding
            grid = read_grid(self.path, known, encoding, label=self.label, findings=reading.findings)
        return find_table(grid, known, reading.findings, series=series)


@dataclass
class Sources:
    findings: Findings
    tables: dict[str, Source] = field(default_factory=dict)  # the settings are the table "case"
    scenario_profiles: dict[str, Source] = field(default_factory=dict)
    unread: set[str] = field(default_factory=set)  # tables that seem to be there, under a wrong name or form

    def add_folder(self, folder: Path, *, skip_workbooks: bool = False) -> None:
        unknown = []
        for path in self._entries(folder):
            name, suffix = loose(path.stem), path.suffix.lower()
            if path.is_dir():
                self._add_subfolder(path)
            elif path.name.lower() == SETTINGS_FILE:
                self._add(self.tables, "case", Source(path.name, path))
            elif self._add_file(path, path.name, _CASE_FILES):
                continue
            elif suffix not in WORKBOOK_SUFFIXES:
                unknown.append(path)
            elif not skip_workbooks and not is_note(name):
                self.add_workbook(path)
        for path in unknown:
            self._report_unknown(path, path.name, _CASE_FILES)

    def add_workbook(self, path: Path) -> None:
        try:
            book = Workbook(path, path.name)
            for sheet in book.sheet_names:
                self._add_sheet(Source(book.label_of(sheet), path, (book, sheet)), book, sheet)
        except InputError as error:
            self.findings.extend(error)
            self.unread.update(_SHEETS.values())

    def add_scenarios(self, folder: Path) -> None:
        unknown = []
        for path in self._entries(folder):
            label = f"{folder.name}/{path.name}"
            if path.is_dir() and path.name.lower() == "profiles":
                for file in self._entries(path, hidden=(".", "~$")):
                    if file.suffix.lower() in _READABLE and file.name.lower() != "readme.txt":
                        self._add(
                            self.scenario_profiles, tidy(file.stem), Source(f"{label}/{file.name}", file)
                        )
                    elif file.suffix.lower() in _UNREADABLE:
                        self.findings.fault(f"{label}/{file.name}", "is not a .csv or .xlsx file")
            elif path.is_dir():
                self.findings.fault(label, "unknown folder; scenarios' profiles go in 'profiles'")
            elif not self._add_file(path, label, _SCENARIO_FILES):
                unknown.append((path, label))
        for path, label in unknown:
            self._report_unknown(path, label, _SCENARIO_FILES)

    def _add_subfolder(self, folder: Path) -> None:
        if loose(folder.name) == "scenarios":
            self.add_scenarios(folder)
        elif nearest(folder.name, ["scenarios"], cutoff=0.85) and not _holds(
            folder, ["summary.json", ".work"]
        ):
            self.findings.fault(folder.name, "unknown folder; did you mean 'scenarios'?")
        elif _holds(folder, ["weights.csv", *(spec.file for spec in TABLES.values())]) and not _holds(
            folder, [SETTINGS_FILE, "summary.json"]
        ):
            self.findings.warn(folder.name, "the tables in this folder are not read")

    def _add_file(self, path: Path, label: str, known: dict[str, str]) -> bool:
        table = _lookup(path.stem, known) if path.suffix.lower() in _READABLE else None
        if table:
            self._add(self.tables, table, Source(label, path))
        return table is not None

    def _add_sheet(self, source: Source, book: Workbook, sheet: str) -> None:
        if is_note(sheet):
            return
        if table := _lookup(sheet, _SHEETS):
            self._add(self.tables, table, source)
        elif scenario := _SCENARIO_SHEET.fullmatch(tidy(sheet)):
            self._add(self.scenario_profiles, scenario[1], source)
        elif match := nearest(sheet, _SHEETS, cutoff=0.8) or nearest(
            source.path.stem, _CASE_FILES, cutoff=0.8
        ):
            self.findings.fault(source.label, f"unknown sheet; did you mean {shown(match)}?")
            self.unread.add(_SHEETS[match])
        elif any(map(any, book.grid(sheet).rows)):
            self.findings.warn(
                source.label, "is not a table of a case, and is not read; start its name with _"
            )

    def _add(self, sources: dict[str, Source], name: str, source: Source) -> None:
        if (first := sources.setdefault(name, source)) is not source:
            self.findings.fault(source.label, f"holds the same table as {first.label}; keep only one of them")

    def _report_unknown(self, path: Path, label: str, known: dict[str, str]) -> None:
        stem, suffix = path.name.split(".")[0], path.suffix.lower()
        if (
            loose(stem) == "case"
            and "case" not in self.tables
            and suffix in (*_READABLE, ".tml", ".yaml", ".ini")
        ):
            self.findings.fault(label, f"unknown file; did you mean {SETTINGS_FILE!r}?")
        elif suffix in _SURELY_INPUT and not is_note(stem):
            match = nearest(stem, known)
            hint = f"did you mean '{match}.csv'? If not, " if match else ""
            self.findings.fault(label, f"unknown file; {hint}start its name with _ to have it passed over")
            self.unread.update([known[match]] if match else [])
        elif suffix in (*_READABLE, *_UNREADABLE):
            match = nearest(stem, known, cutoff=0.85)
            if match and known[match] not in self.tables:
                self.findings.fault(
                    label, f"cannot be read under this name or in this form; save it as {match}.csv"
                )
                self.unread.add(known[match])

    def _entries(self, folder: Path, hidden: tuple[str, ...] = (".", "_", "~$")) -> list[Path]:
        try:
            return sorted(path for path in folder.iterdir() if not path.name.startswith(hidden))
        except OSError as error:
            self.findings.fault(str(folder), f"cannot be read: {error.strerror}")
            return []


def _lookup(name: str, known: dict[str, str]) -> str | None:
    return next((table for spelling, table in known.items() if loose(spelling) == loose(name)), None)


def _holds(folder: Path, names: Iterable[str]) -> bool:
    try:
        return any((folder / name).exists() for name in names)
    except OSError:
        return False
