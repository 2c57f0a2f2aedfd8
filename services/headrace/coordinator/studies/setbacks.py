"""Failures of the infrastructure. Work waits for them to pass, and they never count against a study."""

from collections.abc import Iterator
from contextlib import contextmanager

import grpc

from headrace.coordinator.studies import metrics
from headrace.errors import HeadraceError
from headrace.rpc import status
from headrace.v1.study_pb2 import Waiting

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.25, 10.0


class Setback(HeadraceError):
    """`reason` is one of `metrics.WAITING`."""

    def __init__(self, reason: str, message: str) -> None:
        self.reason, self.message = reason, message
        super().__init__(reason, message)

    def __str__(self) -> str:
        return self.message

    def waiting(self) -> Waiting:
        return Waiting(reason=self.reason, message=self.message[:1000])


@contextmanager
def refusing_on_setback() -> Iterator[None]:
    """In answering a call. Clients wait through UNAVAILABLE, but a disk takes longer to mend."""
    try:
        yield
    except Setback as setback:
        if setback.reason == "disk":
            raise status.CallError(
                grpc.StatusCode.RESOURCE_EXHAUSTED, str(setback), reason=status.DISK_FULL
            ) from None
        raise status.CallError(
            grpc.StatusCode.UNAVAILABLE, str(setback), reason=status.DEPENDENCY_DOWN
        ) from None


def dependency_setback(error: status.CallError, service: str) -> Setback | None:
    """If a gas or scenario service could not be used, whether by us or by a worker."""
    reason = {status.DEPENDENCY_DOWN: service, status.DEPENDENCY_REFUSED: "credentials"}.get(error.reason)
    return Setback(reason, error.message) if reason else None


def damaged(what: str) -> status.CallError:
    metrics.DAMAGED.inc()
    return status.CallError(grpc.StatusCode.DATA_LOSS, what)


def pause_s(failures: int) -> float:
    """How long to wait after so many failures in a row."""
    return min(_FIRST_PAUSE_S * 2 ** min(failures - 1, 20), _LONGEST_PAUSE_S)
