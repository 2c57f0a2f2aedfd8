"""How a column is described. Its type and default come from the row's dataclass, the rest from `About`."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from datetime import datetime
from functools import cached_property
from typing import Any, Literal, get_args, get_origin, get_type_hints

Kind = Literal["name", "names", "number", "whole", "flag", "time", "choice"]
_KINDS: dict[object, Kind] = {str: "name", float: "number", int: "whole", bool: "flag", datetime: "time"}


@dataclass(frozen=True)
class About:
    meaning: str
    unit: str = ""
    at_least: float | None = 0.0
    above: float | None = None
    at_most: float | None = None
    below: float | None = None
    not_zero: bool = False
    not_below: str | None = None  # another column of the same row
    not_above: str | None = None
    refers: str | None = None  # a table, "profiles" or "components"
    signed: bool = False  # the profile it refers to may be negative


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    choices: tuple[str, ...]  # words allowed in place of a value of `kind`
    default: object
    about: About

    @property
    def required(self) -> bool:
        return self.default is MISSING


@dataclass(frozen=True, eq=False)
class Spec:
    """A table, or a section of the settings, which is a table of one row."""

    name: str
    row_type: type[Any]
    summary: str
    about: Mapping[str, About]
    key: tuple[str, ...] = ()  # no two rows agree in all of these
    sorted_by: str | None = None  # each unit's rows rise in this column

    @property
    def file(self) -> str:
        return f"{self.name}.csv"

    @cached_property
    def columns(self) -> dict[str, Column]:
        hints = get_type_hints(self.row_type)
        return {
            field.name: Column(field.name, *_kind(hints[field.name]), field.default, self.about[field.name])
            for field in fields(self.row_type)
        }


def _kind(hint: Any) -> tuple[Kind, tuple[str, ...]]:
    if get_origin(hint) is tuple:
        return "names", ()
    options = (hint,) if get_origin(hint) in (None, Literal) else get_args(hint)
    choices = tuple(word for option in options if get_origin(option) is Literal for word in get_args(option))
    return next((_KINDS[option] for option in options if option in _KINDS), "choice"), choices
