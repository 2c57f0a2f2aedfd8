"""JSON logs, one line an event, with the id of the study being worked on."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pythonjsonlogger.json import JsonFormatter

_study: ContextVar[str] = ContextVar("study", default="")


@contextmanager
def logging_study(study_id: str) -> Iterator[None]:
    token = _study.set(study_id)
    try:
        yield
    finally:
        _study.reset(token)


def note_study(study_id: str) -> None:
    """Names the study for the rest of the enclosing `logging_study` block."""
    _study.set(study_id)


def json_formatter(service: str) -> logging.Formatter:
    return JsonFormatter(
        ["levelname", "message"],
        rename_fields={"levelname": "level"},
        static_fields={"service": service},
        timestamp="time",
    )


def configure_logs(service: str, level: str) -> None:
    handler = logging.StreamHandler()
    handler.addFilter(_add_study)
    handler.setFormatter(json_formatter(service))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("headrace").setLevel(level.upper())
    logging.captureWarnings(True)


def _add_study(record: logging.LogRecord) -> bool:
    if study_id := _study.get():
        record.study = study_id
    return True
