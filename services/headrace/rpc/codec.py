"""Turns the data model's dataclasses into protobuf messages and back, matching fields by name.

A field that is unset takes the dataclass's default, and is a fault if there is none.
"""

import dataclasses
import re
import types
import typing
from collections.abc import Callable
from datetime import datetime
from functools import cache
from typing import Any, Literal, NamedTuple, TypeVar

from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.message import Message

from headrace.arrays import Bools, Floats, Ints
from headrace.case.columns import Implied
from headrace.rpc.status import invalid
from headrace.rpc.values import SPECIAL, Read, Reading, Write, pack_doubles, read_scalar, read_time

M = TypeVar("M", bound=Message)
T = TypeVar("T")

_ARRAYS: dict[type, object] = {bool: Bools, float: Floats, int: Ints}
_KINDS: dict[int, type] = {
    FieldDescriptor.TYPE_BOOL: bool,
    FieldDescriptor.TYPE_DOUBLE: float,
    FieldDescriptor.TYPE_INT32: int,
    FieldDescriptor.TYPE_INT64: int,
    FieldDescriptor.TYPE_STRING: str,
}


def encode(value: Any, message: M) -> M:
    """Fills an empty message from a dataclass, and returns it."""
    for link in _links(value.__class__, message.DESCRIPTOR):
        content = getattr(value, link.name)
        if content is not None and not (link.implied and isinstance(content, Implied)):
            try:
                link.write(message, content)
            except (ValueError, OverflowError) as error:
                raise invalid(f"{message.DESCRIPTOR.name}.{link.name}", f"cannot be sent: {error}") from None
    return message


def decode(kind: type[T], message: Message) -> T:
    """Reads a server's answer, or something stored."""
    return _read_whole(Reading(checked=False), kind, message, message.DESCRIPTOR.name)


def decode_request(kind: type[T], message: Message, path: str, *, finite: bool = True) -> T:
    """Reads a caller's input, in which NaN is always a fault. Faults name their fields from `path` down."""
    return _read_whole(Reading(checked=True, finite=finite), kind, message, path)


def _read_whole(reading: Reading, kind: type[T], message: Message, path: str) -> T:
    value = _read_record(reading, kind, message, path)
    reading.finish()
    return value


def _read_record(reading: Reading, kind: Any, message: Any, path: str) -> Any:
    values, earlier = {}, len(reading.faults)
    for link in _links(kind, message.DESCRIPTOR):
        if link.is_set(message):
            values[link.name] = link.read(reading, getattr(message, link.name), f"{path}.{link.name}")
        elif link.required:
            reading.fault(f"{path}.{link.name}", "is required")
    return kind(**values) if len(reading.faults) == earlier else None


class _Link(NamedTuple):
    name: str
    required: bool
    is_set: Callable[[Any], bool]
    write: Write
    read: Read
    implied: bool = False  # its default differs from the same number given


@cache
def _links(kind: Any, descriptor: Descriptor) -> tuple[_Link, ...]:
    """Raises TypeError if the dataclass and the message, or any pair within them, have drifted apart."""
    names = {column.name for column in dataclasses.fields(kind)}
    if unmatched := names ^ set(descriptor.fields_by_name):
        raise TypeError(f"only one of {kind.__name__} and {descriptor.full_name} has {sorted(unmatched)}")
    hints = typing.get_type_hints(kind)
    return tuple(
        _link(column, hints[column.name], descriptor.fields_by_name[column.name])
        for column in dataclasses.fields(kind)
    )


def _link(column: dataclasses.Field, hint: Any, proto: Any) -> _Link:
    name, default = column.name, column.default
    required = default is dataclasses.MISSING and column.default_factory is dataclasses.MISSING
    if typing.get_origin(hint) in (typing.Union, types.UnionType) and type(None) in typing.get_args(hint):
        (hint,) = set(typing.get_args(hint)) - {type(None)}
    write, read = _converters(hint, proto)
    if proto.has_presence:
        return _Link(
            name, required, lambda message: message.HasField(name), write, read, isinstance(default, Implied)
        )
    if proto.enum_type:
        return _Link(name, required, lambda message: getattr(message, name) != 0, write, read)
    if default is None or (default is not dataclasses.MISSING and default):
        raise TypeError(f"{proto.full_name} must be `optional`, since its default is {default!r}")
    return _Link(name, required, lambda _: True, write, read)


def _converters(hint: Any, proto: Any) -> tuple[Write, Read]:
    name, origin, plain = proto.name, typing.get_origin(hint), _KINDS.get(proto.type)
    inner = proto.message_type.name if proto.message_type else None
    if inner in SPECIAL:
        write, read = SPECIAL[inner]
        return lambda message, value: write(value, _present(getattr(message, name))), read
    if proto.is_repeated and origin is tuple and inner:
        return _table(typing.get_args(hint)[0], proto)
    if proto.is_repeated and plain and (origin is tuple or hint == _ARRAYS.get(plain)):
        return _sequence(name, plain, as_tuple=origin is tuple)
    if not proto.is_repeated:
        if inner:
            _links(hint, proto.message_type)
            return (
                lambda message, value: encode(value, _present(getattr(message, name))),
                lambda reading, value, path: _read_record(reading, hint, value, path),
            )
        if proto.enum_type and origin is Literal:
            return _choice(typing.get_args(hint), proto)
        if hint is datetime and plain is str:
            return lambda message, time: setattr(message, name, time.isoformat("T", "minutes")), read_time
        if plain and hint is plain:
            return lambda message, value: setattr(message, name, plain(value)), read_scalar
    raise TypeError(f"{proto.full_name} cannot carry a {hint}")


def _present(value: Any) -> Any:
    """Marks a nested message as set, even if nothing is then written to it."""
    if isinstance(value, Message):
        value.SetInParent()
    return value


def _table(row_kind: Any, proto: Any) -> tuple[Write, Read]:
    _links(row_kind, proto.message_type)

    def write(message: Any, rows: tuple) -> None:
        add = getattr(message, proto.name).add
        for row in rows:
            encode(row, add())

    def read(reading: Reading, rows: Any, path: str) -> tuple:
        numbered = enumerate(reading.table(rows, path))
        return tuple(_read_record(reading, row_kind, row, f"{path}[{index}]") for index, row in numbered)

    return write, read


def _sequence(name: str, plain: type, *, as_tuple: bool) -> tuple[Write, Read]:
    def write(message: Any, values: Any) -> None:
        if plain is float:
            pack_doubles(message, name, values)
        else:
            getattr(message, name).extend(map(plain, values))

    def read(reading: Reading, values: Any, path: str) -> Any:
        return tuple(reading.table(values, path)) if as_tuple else reading.array(values, plain, path)

    return write, read


def _choice(words: tuple[str, ...], proto: Any) -> tuple[Write, Read]:
    prefix = re.sub(r"(?<!^)(?=[A-Z])", "_", proto.enum_type.name).upper() + "_"
    numbers = {v.name.removeprefix(prefix).lower(): v.number for v in proto.enum_type.values if v.number}
    if set(numbers) != set(words):
        raise TypeError(f"{proto.enum_type.full_name} must have the values {words}")
    by_number = {number: word for word, number in numbers.items()}

    def write(message: Any, word: str) -> None:
        if word not in numbers:
            raise ValueError(f"{word!r} is not one of {', '.join(words)}")
        setattr(message, proto.name, numbers[word])

    def read(reading: Reading, number: int, path: str) -> str | None:
        if number not in by_number:
            reading.fault(path, f"{number} is not a value of {proto.enum_type.name}")
        return by_number.get(number)

    return write, read
