"""Each study's results and checkpoints, in storage.

A run writes only under its own number, so one that has been superseded cannot touch its successor's files.
The record says which run's results count. Run 0 is the layout of schema 1, with no folder of its own.
"""

import hashlib
import re
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from headrace.coordinator.studies.setbacks import damaged
from headrace.coordinator.studies.store.disk import on_disk
from headrace.coordinator.studies.store.records import Record
from headrace.coordinator.studies.store.storage import Storage
from headrace.rpc.status import CallError
from headrace.v1.study_pb2 import ResultFile, Study

_KEY = re.compile(r"studies/[^/]+/(?:run-(?P<run>[0-9]+)/)?(?P<path>.*)", re.DOTALL)
_CHECKPOINTS = ".work/tasks/"


def run_prefix(name: str, run: int | None) -> str:
    return f"{name}/run-{run}" if run else name


class Files:
    def __init__(self, storage: Storage) -> None:
        self.storage = storage

    def publish(self, name: str, run: int, folder: Path) -> list[ResultFile]:
        """Stores a results folder, which is then left alone. Its hidden entries are not results."""
        with on_disk():
            paths = sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
            paths = [path for path in paths if not path.parts[0].startswith(".")]
            files = [_described(folder / path) for path in paths]
        for number, (file, path) in enumerate(zip(files, paths, strict=True)):
            file.name, file.path = f"{name}/files/{number}", path.as_posix()
        prefix = run_prefix(name, run)
        self.storage.put({f"{prefix}/{file.path}": folder / file.path for file in files}, link=True)
        return files

    @contextmanager
    def opened(self, record: Record, files: Iterable[ResultFile]) -> Iterator[Path]:
        """A folder in which these results lie, each checked against its size and SHA-256."""
        prefix, root = run_prefix(record.name, record.results_run), self.storage.folder
        with ExitStack() as stack:
            with on_disk():
                scratch = (
                    None if root else stack.enter_context(tempfile.TemporaryDirectory(prefix="headrace-"))
                )
                folder = root / prefix if root else Path(str(scratch))
                for file in files:
                    try:
                        if scratch:
                            (folder / file.path).parent.mkdir(parents=True, exist_ok=True)
                            self.storage.get(f"{prefix}/{file.path}", folder / file.path)
                        found = _described(folder / file.path)
                    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
                        raise damaged(f"{file.path} of {record.name} is no longer stored") from None
                    if (found.size_bytes, found.sha256) != (file.size_bytes, file.sha256):
                        raise damaged(f"{file.path} of {record.name} is damaged: it fails its checksum")
            yield folder

    def faults(self, record: Record, files: Iterable[ResultFile]) -> Iterator[str]:
        for file in files:
            try:
                with self.opened(record, [file]):
                    pass
            except CallError as error:
                yield str(error)

    def save_checkpoint(self, name: str, run: int, path: Path) -> None:
        """Not synced to disk: one that is torn fails its own checksum, and is solved again."""
        self.storage.put(
            {f"{run_prefix(name, run)}/{_CHECKPOINTS}{path.name}": path}, durable=False, link=True
        )

    def checkpoints(self, name: str) -> dict[str, str]:
        """The key of the latest of each, by its file's name."""
        return _checkpoints(self.storage.sizes(name))

    def worth_keeping(self, record: Record, keys: Collection[str]) -> set[str]:
        """Its results, any schedule that failed its audit, and the checkpoints that it could go on from."""
        runs = {record.results_run or 0}
        if record.study.state == Study.STATE_FAILED:
            runs.add(record.run)
        kept = set() if record.complete else set(_checkpoints(keys).values())
        return kept | {
            key for key in keys if (at := _parts(key))[0] in runs and not at[1].startswith(".work/")
        }

    def delete(self, name: str) -> None:
        self.storage.delete(self.storage.sizes(name))


def _parts(key: str) -> tuple[int, str]:
    parts = _KEY.fullmatch(key)
    assert parts
    return int(parts["run"] or 0), parts["path"]


def _checkpoints(keys: Iterable[str]) -> dict[str, str]:
    paths = {key: _parts(key)[1] for key in sorted(keys, key=_parts)}
    return {
        Path(path).name: key
        for key, path in paths.items()
        if path.startswith(_CHECKPOINTS) and path.endswith(".npz")
    }


def _described(path: Path) -> ResultFile:
    with path.open("rb") as file:
        sha256 = hashlib.file_digest(file, "sha256").hexdigest()
        return ResultFile(size_bytes=file.tell(), sha256=sha256)
