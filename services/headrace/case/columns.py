"""How a column is described: once, as a field of its row's dataclass.

    peak_mw: Annotated[float, 3, About("Demand when the profile is 1.", "MW")] = 0.0

That gives its type, its protobuf field number, what it means and allows, and its default. A number is never
changed or reused, and a column added to a released table needs a default. The row's docstring describes the
table, and a field of `Case` names it. The reader, the checks and the writer follow these descriptions as
they run, and `make schema` writes the protos, their stubs and the manual from them.

A column whose default is `DERIVED` gets its value from the rest of the row, when the row is built. Such a
column always counts in a fingerprint, so one that was once required takes this default and no constant.
"""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields, is_dataclass
from datetime import datetime
from functools import cache
from numbers import Real
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from headrace.case.limits import MAX_NUMBER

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
    refers: str | None = None  # a table, "profiles", or one of `schema.GROUPS`
    signed: bool = False  # the profile it refers to may be negative
    key: bool = False  # no two rows agree in all such columns; the first of them names the row
    rising: bool = False  # rows that agree in the rest of the key are sorted by it
    derived: str = ""  # what a blank becomes, in words


NAME = About("Its name.", key=True)
DERIVED: Any = None


class Implied(float):
    """A number that its row left out, where that is worth telling from the same number given."""


def fill(row: object, **defaults: object) -> None:
    """Gives a frozen row's blank columns these values."""
    for name, value in defaults.items():
        if getattr(row, name) is None:
            object.__setattr__(row, name, value)


def usable(value: Any, at_least: float = 0.0) -> Any:
    """The number, or None if it is faulty: what is derived from it then causes no second fault."""
    return value if isinstance(value, Real) and at_least <= float(value) <= MAX_NUMBER else None


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    choices: tuple[str, ...]  # words allowed in place of a value of `kind`
    record_type: Any  # the dataclass that a "record" or each of "rows" is
    default: object
    number: int | None  # None in a row that no message carries
    about: About
    listed: bool = False  # a list of such values is allowed too

    @property
    def required(self) -> bool:
        return self.default is MISSING

    def stated(self, row: object) -> Any:
        """The row's value, or None if it was left out and must stay so."""
        value = getattr(row, self.name)
        return None if isinstance(value, Implied) and isinstance(self.default, Implied) else value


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
            listed=tuple[int, ...] in get_args(hint),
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
