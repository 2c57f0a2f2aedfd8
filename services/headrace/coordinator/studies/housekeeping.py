"""Clears up after studies that have ended, and removes those that are not to be kept any longer."""

import logging
import shutil
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

from headrace.coordinator.studies import metrics
from headrace.coordinator.studies.store.store import Store
from headrace.rpc.status import CallError

_log = logging.getLogger(__name__)

_TIME_TO_FETCH_S = 600  # a study is never removed for its size this soon


@dataclass(frozen=True)
class Retention:
    days: float | None = None
    gb: float | None = None


def clear_scratch(store: Store, in_use: Collection[str]) -> None:
    """Folders that a crash left, of studies that will not go on from them."""
    folders = list(store.scratch.glob("*/*"))  # before the records are read, so none is a later run's
    unfinished = {record.name for record in store.records.unfinished()} if folders else set()
    for folder in folders:
        if (name := f"studies/{folder.parent.name}") not in unfinished and name not in in_use:
            shutil.rmtree(folder, ignore_errors=True)
            with suppress(OSError):
                folder.parent.rmdir()


def tidy(store: Store, in_use: Collection[str]) -> None:
    """Deletes spent checkpoints and superseded results, and measures what is left."""
    for name, _, size_bytes in store.records.ended():
        if size_bytes is not None or name in in_use:
            continue
        listed = store.storage.sizes(name)  # before the record is read, so none of it is a later run's
        if (record := store.records.get(name)) and record.ended and not record.damaged:
            kept = store.files.worth_keeping(record, listed)
            store.storage.delete(listed.keys() - kept)
            size_bytes = sum(listed[key] for key in kept) + store.records.request_bytes(name)
            with suppress(CallError), store.records.editing(name) as now:
                if now.has_rested_since(record):
                    now.size_bytes = size_bytes


def expire(store: Store, retention: Retention, now_s: float | None = None) -> None:
    """The study that ended first goes first."""
    now_s, ended = time.time() if now_s is None else now_s, store.records.ended()
    total = sum(size or 0 for _, _, size in ended)
    for name, ended_s, size in ended:
        too_old = retention.days is not None and now_s - ended_s > retention.days * 86_400
        too_much = (
            retention.gb is not None and total > retention.gb * 1e9 and now_s - ended_s > _TIME_TO_FETCH_S
        )
        if not (too_old or too_much):
            break
        record, reason = store.records.get(name), "age" if too_old else "size"
        if record and record.ended_s == ended_s and store.delete(record):
            metrics.EXPIRED[reason].inc()
            _log.info("study expired", extra={"study": name.removeprefix("studies/"), "reason": reason})
        total -= size or 0
    metrics.STORED.set(total)
