"""Runs a study on a server as though it ran here."""

import json
import shutil
import uuid
from collections.abc import Callable
from functools import partial
from pathlib import Path

import grpc

from headrace.case.model import Case
from headrace.case.schedule import Schedule
from headrace.client.calls import Client
from headrace.client.download import WORK
from headrace.contracts.study import Progress, StudyOptions
from headrace.coordinator.runtime.folder import Folder, study_identity
from headrace.coordinator.runtime.purpose import Purpose
from headrace.errors import CancelledError, InputError, SolveError
from headrace.heartbeat import heartbeat
from headrace.rpc.codec import decode
from headrace.rpc.status import CallError, invalid
from headrace.v1.study_pb2 import Study

_TICKET_FORMAT = 1


class RemoteRunner:
    """Submits, follows and downloads. Called again with the same input and folder, it rejoins that study."""

    def __init__(
        self, client: Client, on_progress: Callable[[Progress], None] = lambda _: None, *, priority: int = 0
    ) -> None:
        self._client, self._on_progress, self._priority = client, on_progress, priority

    def __call__(
        self,
        case: Case,
        options: StudyOptions,
        out: Path,
        first_stage: Schedule | None = None,
        *,
        purpose: Purpose | None = None,
    ) -> None:
        out, submit = (
            Path(out),
            partial(
                self._client.submit,
                case,
                options,
                first_stage=first_stage,
                purpose=purpose,
                priority=self._priority,
            ),
        )
        folder, unclaimed = Folder(out), not (out / WORK).exists()
        with (
            heartbeat(self._on_progress, Progress(phase="submitting")) as report,
            folder.claim(
                purpose.identity(case, options) if purpose else study_identity(case, options, first_stage)
            ),
        ):
            if purpose.is_done(folder, options.gap) if purpose else folder.has_reached(options.gap):
                return
            try:
                study = self._submit(submit, out / WORK / "remote.json")
            except InputError:
                if unclaimed:  # so that the mended input can use the folder
                    shutil.rmtree(out / WORK, ignore_errors=True)
                raise
            self._client.on_notice(f"following {study.name} on {self._client.address}")
            follow(self._client, study.name, report)
            self._client.fetch(study.name, out, replace=True)

    def _submit(self, submit: Callable[..., Study], ticket: Path) -> Study:
        if request_id := _read_ticket(ticket):
            try:
                study = submit(request_id=request_id)
                if study.state not in (Study.STATE_FAILED, Study.STATE_CANCELLED):
                    return study
            except CallError as error:
                if error.code != grpc.StatusCode.ALREADY_EXISTS:
                    raise
                self._client.on_notice(
                    "the options have changed, so this is a new study; the last one is kept"
                )
        request_id = str(uuid.uuid4())
        ticket.write_text(json.dumps({"format": _TICKET_FORMAT, "request_id": request_id}))
        return submit(request_id=request_id)


def follow(client: Client, name: str, on_progress: Callable[[Progress], None]) -> Study:
    """Reports progress until the study ends, and raises as a local run would unless it has succeeded."""
    study = last = Study()
    told = ""
    for study in client.watch(name):
        if study.state == Study.STATE_QUEUED and last.state != study.state:
            on_progress(Progress(phase="queued"))
        if study.waiting.reason not in ("", "turn", told):
            told = study.waiting.reason
            client.on_notice(
                f"waiting for {'a SCUC worker' if told == 'workers' else told}: {study.waiting.message}"
            )
        elif study.waiting_for_workers and not (last.waiting_for_workers or study.HasField("waiting")):
            client.on_notice("waiting for a SCUC worker")
        if study.HasField("progress") and study.progress != last.progress:
            on_progress(decode(Progress, study.progress))
            told = told if study.HasField("waiting") else ""
        last = study
    if study.state == Study.STATE_CANCELLED:
        raise CancelledError(f"{name} was cancelled")
    if study.failure.invalid_input:
        raise invalid(name, study.failure.message)
    if study.state != Study.STATE_SUCCEEDED:
        raise SolveError(f"{name} failed: {study.failure.message}")
    return study


def _read_ticket(ticket: Path) -> str | None:
    try:
        content = json.loads(ticket.read_text())
        return str(content["request_id"]) if content["format"] == _TICKET_FORMAT else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
