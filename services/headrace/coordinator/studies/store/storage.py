"""Files under keys such as studies/ID/run-1/summary.json."""

import os
import shutil
import uuid
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from headrace.coordinator.runtime.durable import sync
from headrace.coordinator.studies.store.disk import on_disk


class Storage(Protocol):
    """A file that is not there raises FileNotFoundError, and any other failure Setback."""

    folder: Path | None  # where the files lie, if they can be read in place

    def put(self, files: Mapping[str, Path], *, durable: bool = True, link: bool = False) -> None:
        """Each appears whole or not at all. `link` promises that the source will not be written to again."""

    def get(self, key: str, target: Path) -> None: ...

    def sizes(self, prefix: str) -> dict[str, int]:
        """By key, of all that lies below `prefix`."""

    def folders(self, prefix: str) -> set[str]:
        """The prefixes one step below this one."""

    def delete(self, keys: Collection[str]) -> None: ...


class FolderStorage:
    def __init__(self, folder: Path) -> None:
        self.folder: Path | None = folder
        self._root = folder

    def __str__(self) -> str:
        return str(self._root)

    def put(self, files: Mapping[str, Path], *, durable: bool = True, link: bool = False) -> None:
        with on_disk():
            for key, source in files.items():
                (target := self._root / key).parent.mkdir(parents=True, exist_ok=True)
                partial = target.with_name(f"{uuid.uuid4().hex}.partial")
                try:
                    (link_or_copy if link else shutil.copyfile)(source, partial)
                    if durable:
                        sync(partial)
                    partial.replace(target)
                finally:
                    partial.unlink(missing_ok=True)
            if durable:
                for folder in {parent for key in files for parent in Path(key).parents}:
                    sync(self._root / folder)

    def get(self, key: str, target: Path) -> None:
        with on_disk():
            shutil.copyfile(self._root / key, target)

    def sizes(self, prefix: str) -> dict[str, int]:
        def fail(error: OSError) -> None:
            if not isinstance(error, FileNotFoundError):
                raise error

        found = {}
        with on_disk():
            for folder, _, names in os.walk(self._root / prefix, onerror=fail):
                for path in (Path(folder, name) for name in names):
                    with suppress(FileNotFoundError):
                        found[path.relative_to(self._root).as_posix()] = path.stat().st_size
        return found

    def folders(self, prefix: str) -> set[str]:
        with suppress(FileNotFoundError), on_disk():
            return {f"{prefix}/{path.name}" for path in (self._root / prefix).iterdir() if path.is_dir()}
        return set()

    def delete(self, keys: Collection[str]) -> None:
        with on_disk():
            for key in keys:
                (self._root / key).unlink(missing_ok=True)
        # Each study's own folder goes with its last file, and with any empty ones that are left in it.
        for study in {"/".join(key.split("/")[:2]) for key in keys}:
            for folder, _, _ in os.walk(self._root / study, topdown=False):
                with suppress(OSError):
                    os.rmdir(folder)


def link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
