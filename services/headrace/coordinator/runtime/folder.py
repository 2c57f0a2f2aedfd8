"""A results folder belongs to one study, and to one run of it at a time."""

import hashlib
import json
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from headrace.case.fingerprint import fingerprint
from headrace.case.model import Case
from headrace.case.schedule import Schedule
from headrace.contracts.study import StudyOptions
from headrace.coordinator.runtime.durable import write_durably
from headrace.errors import Fault, InputError
from headrace.results import changes
from headrace.results.writer import _clear

_MANIFEST, _LOCK, _JOURNAL = "study.json", "lock", "tasks"
_VACANT = {"format": 1, "study": None}
_WRITTEN = ("summary.json", "policy.json", changes.FILE)  # the first two say that a run has finished
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


def study_identity(case: Case, options: StudyOptions, first_stage: Schedule | None) -> dict[str, object]:
    """What makes two runs the same study, on this machine or through a server."""
    return {
        "case": fingerprint(case),
        "number of scenarios": options.scenarios or case.default_scenario_count,
        "seed": case.uncertainty.seed if options.seed is None else options.seed,
        "coupling": options.coupling or case.default_coupling,
        "first stage": first_stage and hashlib.sha256(first_stage.thermal_output_mw.tobytes()).hexdigest(),
    }


class OccupiedError(InputError):
    """The folder holds the results of another study, which could be replaced."""


def overwriting(runner: Callable[..., None]) -> Callable[..., None]:
    """A runner that replaces another study's results. Its own study it still resumes."""

    def run(case: Case, options: StudyOptions, out: Path, *more: object, **named: object) -> None:
        try:
            runner(case, options, out, *more, **named)
        except OccupiedError:
            Folder(Path(out)).vacate()
            runner(case, options, out, *more, **named)

    return run


class Folder:
    def __init__(self, out: Path) -> None:
        self.out, self._work = out, out / ".work"
        self.journal = self._work / _JOURNAL

    @contextmanager
    def claim(self, identity: Mapping[str, object]) -> Iterator[None]:
        """Refuses a folder that holds anything but this study, or that another run is writing."""
        manifest = self._work / _MANIFEST
        if self.out.exists() and not self.out.is_dir():
            raise self._refusal("is a file, not a folder")
        if (
            self.out.exists()
            and not manifest.exists()
            and {p.name for p in self.out.iterdir()} - _LITTER - {".work"}
        ):
            cause = "is not empty, and holds no study that can be resumed"
            if {"format", "expected_cost", "audit"} <= _read(self.out / "summary.json").keys():
                raise self._occupied(cause)
            raise self._refusal(f"{cause}. Choose another folder")
        with self._lock():
            if manifest.exists() and _read(manifest) != _VACANT:
                if not isinstance(held := _read(manifest).get("study"), dict):
                    raise self._occupied(f"has a damaged .work/{_MANIFEST}, so its study cannot be resumed")
                if (purpose := held.get("purpose", "study")) != identity.get("purpose", "study"):
                    cause = f"holds a {purpose}"
                    if "policy" in (purpose, identity.get("purpose")):  # more likely a slip than a wish
                        raise self._refusal(f"{cause}. Choose another folder")
                    raise self._occupied(cause)
                if differs := [name for name, value in identity.items() if held.get(name) != value]:
                    raise self._occupied(f"holds a study with another {' and '.join(differs)}")
            else:
                write_durably(manifest, json.dumps({"format": 1, "study": identity}))
            yield

    def vacate(self) -> None:
        """Removes what a study or policy wrote, and leaves any other file."""
        with self._lock():
            for file in _WRITTEN:
                (self.out / file).unlink(missing_ok=True)
            _clear(self.out)
            for path in self._work.iterdir():
                if path.is_dir():
                    shutil.rmtree(path)
                elif path.name not in (_LOCK, _MANIFEST):
                    path.unlink()
            write_durably(self._work / _MANIFEST, json.dumps(_VACANT))

    def _lock(self) -> AbstractContextManager[object]:
        try:
            self._work.mkdir(parents=True, exist_ok=True)
            return FileLock(self._work / _LOCK).acquire(blocking=False)
        except Timeout:
            raise self._refusal("is being written by another run") from None
        except OSError as error:
            raise self._refusal(f"cannot be written: {error.strerror}") from None

    def _occupied(self, cause: str) -> InputError:
        return OccupiedError([Fault(str(self.out), f"{cause}. Choose another folder, or --overwrite")])

    def has_reached(self, gap: float) -> bool:
        summary = _read(self.out / "summary.json")
        return summary.get("status") == "gap_reached" and summary.get("gap", 1.0) <= gap + 1e-6

    def was_simulated(self, gap: float) -> bool:
        summary = _read(self.out / "summary.json")
        return summary.get("status") == "simulated" and summary.get("target_gap", 1.0) <= gap

    def drop_journal(self) -> None:
        shutil.rmtree(self.journal, ignore_errors=True)

    def _refusal(self, cause: str) -> InputError:
        return InputError([Fault(str(self.out), cause)])


def _read(path: Path) -> dict:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
