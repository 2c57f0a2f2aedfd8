"""Puts a server's results folder on the local disk, whole or not at all."""

import hashlib
import shutil
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from headrace.errors import HeadraceError
from headrace.rpc.status import invalid
from headrace.v1.study_pb2 import ResultFile

WORK = ".work"
_STAGING = f"{WORK}/download"
_SUMMARIES = ("summary.json", "policy.json")


def check_folder(out: Path, files: Sequence[ResultFile]) -> None:
    """Refuses a folder that holds anything but these results, whole or partly downloaded."""
    if out.exists() and not out.is_dir():
        raise invalid(str(out), "is a file, not a folder")
    if any(file.path in _SUMMARIES and _matches(out / file.path, file) for file in files):
        return
    held = [path for path in (*out.glob("*"), *out.glob(f"{WORK}/*")) if not path.name.startswith(".")]
    if set(held) - {out / _STAGING}:
        raise invalid(str(out), "holds another study, or other files; choose a new or empty folder")


def download(files: Sequence[ResultFile], read: Callable[[ResultFile], Iterable[bytes]], out: Path) -> None:
    """Replaces any results in `out`. Files that an interrupted download finished are not fetched again."""
    staging = out / _STAGING
    targets = [staging / _inside(file.path) for file in files]
    for stale in set(staging.rglob("*")) - set(targets):
        if stale.is_file():
            stale.unlink()
    for file, target in zip(files, targets, strict=True):
        if not _matches(target, file):
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("wb") as sink:
                sink.writelines(read(file))
            if not _matches(target, file):
                raise HeadraceError(f"{file.path} does not match its checksum: the server's copy is damaged")
    # The summary marks a folder as finished, so it leaves first and arrives last.
    for name in _SUMMARIES:
        (out / name).unlink(missing_ok=True)
    entries = {target.relative_to(staging).parts[0] for target in targets}
    for entry in sorted(entries, key=lambda name: name in _SUMMARIES):
        if (out / entry).is_dir():
            shutil.rmtree(out / entry)
        (staging / entry).replace(out / entry)
    shutil.rmtree(staging, ignore_errors=True)


def _inside(path: str) -> Path:
    parts, relative = path.split("/"), Path(path)
    if relative.anchor or path.startswith(".") or ".." in relative.parts or list(relative.parts) != parts:
        raise HeadraceError(f"the server listed a file outside the results folder: {path!r}")
    return relative


def _matches(path: Path, file: ResultFile) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as source:
        return hashlib.file_digest(source, "sha256").hexdigest() == file.sha256
