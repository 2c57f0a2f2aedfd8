"""Typed access to a JSON file, with faults that name the path to the bad value."""

import json
from collections.abc import Set
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from headrace.arrays import Floats
from headrace.case.files.text import read_text
from headrace.errors import InputError
from headrace.importers.common import refuse


def read_json(path: Path) -> "Record":
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members: dict[str, Any] = {}
        for key, value in pairs:
            if key in members:
                raise refuse(path, f"the key {key!r} appears twice in one object")
            members[key] = value
        return members

    try:
        return Record(path, "", json.loads(read_text(path), object_pairs_hook=without_repeats))
    except json.JSONDecodeError as error:
        raise refuse(path, f"is not JSON: {error.msg}", error.lineno, str(error.colno)) from None
    except (RecursionError, ValueError):
        raise refuse(path, "holds JSON that is nested too deeply, or a number that is too long") from None


class Record:
    """One JSON object. Every number in it must be finite and not negative."""

    def __init__(self, file: Path, where: str, value: Any) -> None:
        if not isinstance(value, dict):
            raise refuse(file, f"{where or 'the top level'} must be an object, not {_brief(value)}")
        self._file, self._where, self._values = file, where, value
        self._read: set[str] = set()
        self._children: list[Record] = []

    def fault(self, key: str, cause: str) -> InputError:
        return refuse(self._file, f"{self._path(key)} {cause}")

    def has(self, key: str) -> bool:
        self._read.add(key)
        return self._values.get(key) is not None

    def number(self, key: str) -> float:
        return self._number(key, self._get(key))

    def whole(self, key: str, minimum: int = 0) -> int:
        number = self.number(key)
        if not number.is_integer() or number < minimum:
            raise self.fault(key, f"must be a whole number of at least {minimum}, not {number:g}")
        return int(number)

    def flag(self, key: str) -> bool:
        if (value := self._get(key)) not in (0, 1):
            raise self.fault(key, f"must be 0 or 1, not {_brief(value)}")
        return bool(value)

    def series(self, key: str, length: int) -> Floats:
        values = self._list(key)
        if len(values) != length:
            raise self.fault(key, f"has {len(values)} values for {length} periods")
        return np.array([self._number(f"{key}[{at}]", value) for at, value in enumerate(values)])

    def entries(self, key: str) -> list["Record"]:
        return [self._child(f"{key}[{at}]", value) for at, value in enumerate(self._list(key))]

    def members(self, key: str) -> list[tuple[str, "Record"]]:
        if not isinstance(members := self._get(key), dict):
            raise self.fault(key, f"must be an object, not {_brief(members)}")
        return [(name, self._child(f"{key}.{name}", value)) for name, value in members.items()]

    def unread(self, but: Set[str]) -> list[str]:
        """The keys, at any depth, that nothing asked for."""
        below = (key for child in self._children for key in child.unread(but))
        return sorted((self._values.keys() - self._read - but).union(below))

    def _get(self, key: str) -> Any:
        if not self.has(key):
            near = get_close_matches(key, self._values.keys() - self._read, n=1, cutoff=0.9)
            raise self.fault(key, f"is missing; is {near[0]!r} meant?" if near else "is missing")
        return self._values[key]

    def _list(self, key: str) -> list[Any]:
        if not isinstance(values := self._get(key), list) or not values:
            raise self.fault(key, f"must be a list with something in it, not {_brief(values)}")
        return values

    def _number(self, key: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e300:
            raise self.fault(key, f"must be a number that is not negative, not {_brief(value)}")
        return float(value)

    def _child(self, key: str, value: Any) -> "Record":
        self._children.append(Record(self._file, self._path(key), value))
        return self._children[-1]

    def _path(self, key: str) -> str:
        return f"{self._where}.{key}" if self._where else key


def _brief(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 40 else f"{text[:37]}..."
