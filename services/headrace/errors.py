"""The errors that callers may catch."""

from collections.abc import Iterable
from dataclasses import dataclass


class HeadraceError(Exception):
    """Something went wrong that the message explains; no traceback is needed."""


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input. `row` counts as a spreadsheet does, from 1 at the top."""

    file: str
    cause: str
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        row = f", row {self.row}" if self.row is not None else ""
        column = f", column {self.column}" if self.column else ""
        return f"{self.file}{row}{column}: {self.cause}"


class InputError(HeadraceError):
    """The case or an option is wrong. Holds every fault found."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class SolveError(HeadraceError):
    """No schedule that passes the audit could be produced."""


class InfeasibleError(SolveError):
    """The limits cannot all be met. Unlike any other failure, this says something of the case."""


class CancelledError(HeadraceError):
    """The caller asked for the work to stop."""
