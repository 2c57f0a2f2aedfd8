"""A table as the reader, the checks and the writer see it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from headrace.case.columns import Column, columns_of


@dataclass(frozen=True, eq=False)
class Spec:
    """A table, or a section of the settings, which is a table of one row."""

    name: str
    row_type: Any  # a dataclass

    @property
    def file(self) -> str:
        return f"{self.name}.csv"

    @cached_property
    def columns(self) -> dict[str, Column]:
        return columns_of(self.row_type)

    @cached_property
    def key(self) -> tuple[str, ...]:
        return tuple(name for name, column in self.columns.items() if column.about.key)

    @cached_property
    def sorted_by(self) -> str | None:
        return next((name for name, column in self.columns.items() if column.about.rising), None)
