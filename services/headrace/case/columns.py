"""How a column is described: once, as a field of its row's dataclass.

    peak_mw: Annotated[float, 3, About("Demand when the profile is 1.", "MW")] = 0.0

That gives its type, its protobuf field number, what it means and allows, and its default. A number is never
changed or reused, and a column added to a released table needs a default. The row's docstring describes the
table, and a field of `Case` names it. The reader, the checks and the writer follow these descriptions as
they run, and `make schema` writes the protos, their stubs and the manual from them.
"""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields, is_dataclass
from datetime import datetime
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

Kind = Literal["name", "names", "number", "whole", "flag", "time", "choice", "record", "rows", "profiles"]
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
    key: bool = False  # no two rows agree in all such columns; the first of them names the row
    rising: bool = False  # each unit's rows are sorted by it


NAME = About("Its name.", key=True)


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    choices: tuple[str, ...]  # words allowed in place of a value of `kind`
    record_type: Any  # the dataclass that a "record" or each of "rows" is
    default: object
    number: int | None  # None in a row that no message carries
    about: About

    @property
    def required(self) -> bool:
        return self.default is MISSING


@cache
def columns_of(row_type: Any) -> dict[str, Column]:
    hints, columns = get_type_hints(row_type, include_extras=True), {}
    for field in fields(row_type):
        if get_origin(hints[field.name]) is not Annotated:
            raise TypeError(f"{row_type.__name__}.{field.name} must be described with Annotated")
        hint, *notes = get_args(hints[field.name])
        columns[field.name] = Column(
            field.name,
            *_kind(hint),
            default=field.default if field.default_factory is MISSING else field.default_factory(),
            number=next((note for note in notes if isinstance(note, int)), None),
            about=next((note for note in notes if isinstance(note, About)), About("")),
        )
    return columns


def _kind(hint: Any) -> tuple[Kind, tuple[str, ...], Any]:
    if is_dataclass(hint):
        return "record", (), hint
    if get_origin(hint) is Mapping:
        return "profiles", (), None
    if get_origin(hint) is tuple:
        return ("names", (), None) if (item := get_args(hint)[0]) is str else ("rows", (), item)
    options = (hint,) if get_origin(hint) in (None, Literal) else get_args(hint)
    choices = tuple(word for option in options if get_origin(option) is Literal for word in get_args(option))
    return next((_KINDS[option] for option in options if option in _KINDS), "choice"), choices, None
