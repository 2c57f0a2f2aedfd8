"""The folder that an import goes to: new, or holding a case that must come to no harm."""

import itertools
import logging
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from headrace.case.checks import check_case
from headrace.case.files.sources import Sources
from headrace.case.findings import Findings
from headrace.case.fingerprint import fingerprint
from headrace.case.folders import write_files
from headrace.case.model import Case
from headrace.case.reader import read_case
from headrace.case.writer import case_files, write_case
from headrace.errors import Fault, InputError

BACKUPS = "_before-import"  # the reader passes over names that start with an underscore


@dataclass(frozen=True)
class Saved:
    written: tuple[str, ...]
    backup: Path | None = None  # holds the files that were replaced


class Destination:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        sources = Sources(Findings())
        if folder.is_dir():
            sources.add_folder(folder)
        self._files = {
            source.path.relative_to(folder).as_posix()
            for source in (*sources.tables.values(), *sources.scenario_profiles.values())
        }
        try:
            self.case = _read_quietly(folder) if "case" in sources.tables else None
        except InputError as error:
            cause = "holds a case with faults; mend them before adding to it"
            raise InputError([*error.faults, Fault(str(folder), cause)]) from None

    def save(self, case: Case) -> Saved:
        """Writes nothing unless the result passes every check."""
        if faults := check_case(case):
            raise InputError(Fault(f"the imported {f.file}", f.cause, f.row, f.column) for f in faults)
        if self.case is None:
            write_case(case, self.folder)
            return Saved(())
        old, new = case_files(self.case), case_files(case)
        changed = {name: data for name, data in new.items() if old.get(name) != data}
        outdated = self._files & (changed.keys() | (old.keys() - new.keys()))
        if not changed and not outdated:
            return Saved(())
        # A workbook, or tables with their own conventions, cannot be mixed with plain files.
        if not self._would_read_as(case, changed, outdated):
            changed, outdated = new, self._files
        return Saved(tuple(changed), self._swap(changed, outdated))

    def _would_read_as(self, case: Case, changed: Mapping[str, bytes], outdated: set[str]) -> bool:
        kept = {name: (self.folder / name).read_bytes() for name in self._files - outdated}
        with tempfile.TemporaryDirectory() as scratch, suppress(InputError):
            trial = Path(scratch, self.folder.resolve().name)  # a case may take its name from its folder
            write_files(trial, {**kept, **changed})
            return fingerprint(_read_quietly(trial)) == fingerprint(case)
        return False

    def _swap(self, changed: Mapping[str, bytes], outdated: set[str]) -> Path | None:
        """Everything is written aside first, so that only renames remain; they are undone if one fails."""
        numbered = (self.folder / BACKUPS / str(number) for number in itertools.count(1))
        backup = next(path for path in numbered if not path.exists())
        with tempfile.TemporaryDirectory(prefix=".import-", dir=self.folder) as staging:
            write_files(Path(staging), changed)
            moves = [(self.folder / name, backup / name) for name in sorted(outdated)]
            moves += [(Path(staging, name), self.folder / name) for name in changed]
            with ExitStack() as undo:
                for origin, target in moves:
                    target.parent.mkdir(parents=True, exist_ok=True)
                    undo.callback(_move_back, target, origin)
                    origin.replace(target)
                undo.pop_all()
        return backup if outdated else None


def _move_back(target: Path, origin: Path) -> None:
    if not origin.exists():
        target.replace(origin)


def _read_quietly(folder: Path) -> Case:
    """Warnings about a case that is about to change would only confuse."""
    logger = logging.getLogger("headrace.case")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        return read_case(folder)
    finally:
        logger.disabled = was_disabled
