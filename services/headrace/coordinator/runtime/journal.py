"""Finished tasks on disk, under a hash of what was asked. Resuming a study is replaying it against these."""

import hashlib
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from headrace.contracts.scuc import Task


def task_key(task: Task) -> str:
    """The time limit is left out: it differs from run to run."""
    digest = hashlib.sha256(type(task).__name__.encode())
    for path, value in _leaves(replace(task, time_limit_s=None), ""):
        digest.update(path.encode())
        digest.update(
            np.ascontiguousarray(value).tobytes() if isinstance(value, np.ndarray) else str(value).encode()
        )
    return digest.hexdigest()[:32]


class Journal:
    """A cache: an entry that is damaged, or was written by a release with other fields, is solved again."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        folder.mkdir(parents=True, exist_ok=True)

    def write(self, key: str, result: object) -> None:
        partial = self._folder / f"{key}.partial"
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for path, value in _leaves(result, "result"):
                with archive.open(f"{path}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)
        os.replace(partial, self._folder / f"{key}.npz")

    def read(self, key: str, kind: Any, path: str = "result") -> Any:
        """The entry, or the part of it at `path`; None if it cannot be read."""
        try:
            with np.load(self._folder / f"{key}.npz", allow_pickle=False) as archive:
                return _rebuild(kind, archive, path)
        except (OSError, KeyError, ValueError, EOFError, zipfile.BadZipFile, zlib.error):
            return None


def _leaves(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if is_dataclass(value):
        for field in fields(value):
            yield from _leaves(getattr(value, field.name), f"{path}.{field.name}")
    elif isinstance(value, Mapping):
        for name in sorted(value):
            yield from _leaves(value[name], f"{path}.{name}")
    elif isinstance(value, tuple):
        yield path, len(value)
        for index, item in enumerate(value):
            yield from _leaves(item, f"{path}.{index}")
    else:
        yield path, value


def _rebuild(kind: Any, archive: Mapping[str, Any], path: str) -> Any:
    if isinstance(kind, type) and is_dataclass(kind):
        return kind(
            **{name: _rebuild(hint, archive, f"{path}.{name}") for name, hint in get_type_hints(kind).items()}
        )
    value = archive[path]
    if get_origin(kind) is tuple:
        return tuple(_rebuild(get_args(kind)[0], archive, f"{path}.{index}") for index in range(value))
    return value.item() if kind in (int, float, bool) else value
