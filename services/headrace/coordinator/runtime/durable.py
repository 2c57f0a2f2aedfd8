"""Writing so that a loss of power leaves the old file or the new one."""

import os
from pathlib import Path


def sync(path: Path) -> None:
    """A file's content, or a folder's list of files."""
    if os.name == "nt" and path.is_dir():  # which cannot be opened there
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_durably(path: Path, text: str) -> None:
    (partial := path.with_suffix(".partial")).write_text(text, encoding="utf-8")
    sync(partial)
    partial.replace(path)
    sync(path.parent)
