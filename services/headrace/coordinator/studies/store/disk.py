"""The room left on the coordinator's disks, and what to make of an error from one."""

import errno
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from headrace.coordinator.studies import metrics
from headrace.coordinator.studies.setbacks import Setback

MB = 10**6

_FULL = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
_FAULTY = {errno.EIO, errno.EROFS, errno.EACCES, errno.EPERM, errno.ESTALE, errno.EMFILE, errno.ENFILE}
_FAULTY |= {errno.ENOTCONN, errno.ETIMEDOUT}
_USUAL_FREE_SHARE, _USUAL_FREE_BYTES = 0.05, 1000 * MB
_RESERVE_SHARE, _RESERVE_BYTES = 0.02, 4 * MB


def disk_setback(error: BaseException | None) -> Setback | None:
    """If the disk is at the root of the error, however that has been wrapped since."""
    while error is not None:
        if isinstance(error, OSError) and error.errno in _FULL | _FAULTY:
            return Setback("disk" if error.errno in _FULL else "storage", str(error))
        error = error.__cause__ or error.__context__
    return None


@contextmanager
def on_disk() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise
    except OSError as error:
        raise disk_setback(error) or Setback("storage", str(error)) from None


class Disk:
    """The first of `folders` keeps a small file in reserve, since even deleting a study takes room."""

    def __init__(self, folders: Sequence[Path], min_free_mb: float | None) -> None:
        self._folders, self._min_free_mb = folders, min_free_mb
        self._reserve = folders[0] / "reserve"

    def require_room(self, for_bytes: int = 0) -> None:
        try:
            folder, free, least = min(map(self._room, self._folders), key=lambda room: room[1] - room[2])
        except OSError as error:
            raise Setback("storage", str(error)) from None
        metrics.DISK_FREE.set(free)
        metrics.DISK_MIN_FREE.set(least)
        if free - for_bytes <= least:
            raise Setback(
                "disk",
                f"the disk of {folder} is nearly full: {free / MB:,.1f} MB are free, and "
                f"{(least + for_bytes) / MB:,.1f} are needed. Delete some studies, or make it larger",
            )

    def keep_reserve(self) -> None:
        with suppress(OSError, Setback):
            size = int(min(shutil.disk_usage(self._folders[0]).total * _RESERVE_SHARE, _RESERVE_BYTES))
            if not self._reserve.exists() or self._reserve.stat().st_size < size:
                self.require_room(size)
                self._reserve.write_bytes(os.urandom(size))  # zeros may be compressed to nothing

    def spend_reserve(self) -> None:
        with suppress(OSError):
            self._reserve.unlink()

    def _room(self, folder: Path) -> tuple[Path, int, float]:
        usage = shutil.disk_usage(folder)
        usual = min(usage.total * _USUAL_FREE_SHARE, _USUAL_FREE_BYTES)
        return folder, usage.free, usual if self._min_free_mb is None else self._min_free_mb * MB
