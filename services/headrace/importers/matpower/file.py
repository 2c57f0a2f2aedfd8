"""Reads a MATPOWER case from its `.m` text or a `.mat` file. No MATLAB code is run.

The parsers on PyPI skip statements that change a matrix after it is written, such as the conversion from
ohms in MATPOWER's distribution cases. That would give a wrong grid without a word, so they are refused here.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from headrace.case.files.text import read_bytes, read_text
from headrace.errors import InputError
from headrace.importers.common import refuse

_TOKEN = re.compile(
    r"""(?P<skip>^[ \t]*%\{[ \t]*$(?s:.*?)^[ \t]*%\}|[%#].*|\.\.\..*\n|[^\S\n]+)
      | (?P<text>(?<![\w\])}])'(?:[^'\n]|'')*'|"[^"\n]*")
      | (?P<mark>[\[\]{};,=\n'"])
      | (?P<word>(?:(?!\.\.\.)[^\s\[\]{};,='"%#])+)""",
    re.VERBOSE | re.MULTILINE,
)
_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|inf|nan)"
_VALUE = re.compile(rf"({_NUMBER})(?:/(sqrt\()?({_NUMBER})(?(2)\)))?", re.IGNORECASE)  # also 135/sqrt(3)
_NUMERIC_FIELDS = ("baseMVA", "bus", "gen", "branch", "gencost", "dcline")

_Token = tuple[str, int]  # its text and line


@dataclass(frozen=True)
class Row:
    line: int  # in a .mat file, the row of the matrix
    values: tuple[float, ...]


@dataclass
class MatpowerFile:
    path: Path
    matrices: dict[str, list[Row]] = field(default_factory=dict)
    gen_names: list[str] = field(default_factory=list)
    other_fields: list[str] = field(default_factory=list)


def read_matpower(path: Path) -> MatpowerFile:
    found = _read_mat(path) if path.suffix.lower() == ".mat" else _read_m(path)
    if missing := [name for name in _NUMERIC_FIELDS[:4] if name not in found.matrices]:
        raise refuse(path, f"is not a MATPOWER case: it does not set mpc.{', mpc.'.join(missing)}")
    return found


def _read_m(path: Path) -> MatpowerFile:
    found = MatpowerFile(path)
    for statement in _statements(path):
        words, line = [word for word, _ in statement], statement[0][1]
        if words[0] == "function" or "=" not in words:
            continue
        target = re.match(r"(?:\w+\.)?(\w*)", words[0])  # version 1 has bare names, and version 2 a struct
        name = target.group(1) if target else ""
        if name in _NUMERIC_FIELDS:
            if "(" in words[0] or words[1] != "=":
                raise refuse(
                    path,
                    f"MATLAB code changes {name} here, and code is not run. In MATPOWER, write the plain "
                    "numbers with savecase('plain.m', loadcase(CASE)), and import that file",
                    line,
                )
            rows = _rows(statement[2:])
            found.matrices[name] = [Row(row[0][1], _numbers(path, name, row)) for row in rows]
        elif name == "gen_name":
            found.gen_names = [row[0][0][1:-1].replace("''", "'") for row in _rows(statement[2:])]
        elif "." in words[0] and name not in found.other_fields:
            found.other_fields.append(name)
    return found


def _statements(path: Path) -> Iterator[list[_Token]]:
    statement: list[_Token] = []
    line, depth = 1, 0
    for token in _TOKEN.finditer("\n".join(_text(path).splitlines()) + "\n"):
        word = token.group()
        depth += (word in ("[", "{")) - (word in ("]", "}"))
        if word == "=" and depth > 0:
            break
        if depth == 0 and word in (";", "\n"):
            if statement:
                yield statement
            statement = []
        elif token.lastgroup != "skip" and word != ",":
            statement.append((word, line))
        line += word.count("\n")
    if statement:
        raise refuse(
            path, f"the brackets of {statement[0][0]} do not close; is it cut short?", statement[0][1]
        )


def _text(path: Path) -> str:
    """An unknown code page is no obstacle, as nothing but comments and names is beyond ASCII."""
    try:
        return read_text(path)
    except InputError:
        return read_bytes(path, path.name).decode(errors="replace")


def _rows(tokens: list[_Token]) -> list[list[_Token]]:
    rows: list[list[_Token]] = [[]]
    for token in tokens:
        if token[0] in (";", "\n"):
            rows.append([])
        elif token[0] not in ("[", "]", "{", "}"):
            rows[-1].append(token)
    return [row for row in rows if row]


def _numbers(path: Path, name: str, row: list[_Token]) -> tuple[float, ...]:
    numbers = []
    for column, (word, line) in enumerate(row, 1):
        parts = _VALUE.fullmatch(word)
        number, root, divisor = parts.groups() if parts else ("", None, None)
        if not number or (divisor and _float(divisor) <= 0):
            raise refuse(path, f"{word!r} in {name} is not a number", line, str(column))
        numbers.append(_float(number) / _float(divisor or "1") ** (0.5 if root else 1))
    return tuple(numbers)


def _float(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def _read_mat(path: Path) -> MatpowerFile:
    from scipy.io import loadmat

    try:
        with path.open("rb") as file:
            variables = loadmat(file, simplify_cells=True)
    except Exception as error:  # SciPy raises many kinds on a damaged file
        raise refuse(path, f"cannot be read as a MATLAB file of version 7 or earlier ({error})") from None
    structs = [value for value in variables.values() if isinstance(value, dict) and "bus" in value]
    fields: dict[str, Any] = structs[0] if structs else variables
    found = MatpowerFile(path)
    for name, value in fields.items():
        if name in _NUMERIC_FIELDS:
            matrix = np.atleast_2d(value)
            if matrix.ndim > 2 or matrix.dtype.kind not in "iuf":
                raise refuse(path, f"{name} is not a matrix of real numbers")
            rows = enumerate(matrix.astype(float).tolist(), 1)
            found.matrices[name] = [Row(at, tuple(row)) for at, row in rows if row]
        elif name == "gen_name":
            found.gen_names = [str(np.ravel(row)[0]) for row in np.atleast_1d(value) if np.size(row)]
        elif not name.startswith("__"):
            found.other_fields.append(name)
    return found
