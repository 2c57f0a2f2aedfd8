"""The weeks, blocks and nodes that a row applies to: `all`, `3-9`, `peak;shoulder` or `all;!SI`."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from headrace.arrays import Floats
from headrace.case.limits import LAST_YEAR
from headrace.case.names import shown
from headrace.importers.jade.files import Names
from headrace.importers.jade.run import WEEKS_A_YEAR
from headrace.importers.jade.weeks import Weeks
from headrace.importers.sheet import SheetRow

BLOCK_COLUMNS = ("LOADBLOCK", "LOCKBLOCK")  # the published fixed_generation.csv has the second


def chosen_weeks(row: SheetRow, weeks: Weeks) -> Floats:
    """Weeks x 1: 1 where the row applies, and 0 elsewhere."""
    years, numbers = zip(*weeks.all, strict=True)
    return (_numbers(row, "YEAR", years, LAST_YEAR) * _numbers(row, "WEEK", numbers, WEEKS_A_YEAR))[:, None]


def chosen_blocks(row: SheetRow, weeks: Weeks) -> Floats:
    """The same, as weeks x blocks."""
    column = next(filter(row.sheet.has, BLOCK_COLUMNS), BLOCK_COLUMNS[0])
    return chosen_weeks(row, weeks) * chosen_names(row, column, weeks.blocks)


def chosen_names(row: SheetRow, column: str, names: Names) -> Floats:
    def ends(term: str) -> list[int]:
        parts = [term] if names.get(term) else term.split("-", 1)
        return [names.all.index(names.of(row, column, part.strip())) for part in parts]

    return _chosen(row, column, range(len(names.all)), ends)


def _numbers(row: SheetRow, column: str, values: Sequence[int], highest: int) -> Floats:
    def ends(term: str) -> list[int]:
        found = re.fullmatch(r"(\d{1,4})(?: *[-\u2013] *(\d{1,4}))?", term)
        numbers = [int(part) for part in found.groups() if part] if found else [0]
        if not all(1 <= number <= highest for number in numbers):
            raise row.fault(column, f"{shown(term)} is not all, a number from 1 to {highest}, or a range a-b")
        return numbers

    return _chosen(row, column, values, ends)


def _chosen(row: SheetRow, column: str, values: Sequence[int], ends: Callable[[str], list[int]]) -> Floats:
    """A list of exclusions alone starts from everything."""
    terms = [term.strip() for term in row.text(column).split(";") if term.strip()]
    if not terms:
        raise row.fault(column, "a value is needed")
    candidates = np.array(values)
    wanted = np.full(len(values), all(term.startswith("!") for term in terms))
    for term in sorted(terms, key=lambda term: term.startswith("!")):
        text = term.removeprefix("!").strip()
        span = [min(values), max(values)] if text.lower() == "all" else ends(text)
        if span[0] > span[-1]:
            raise row.fault(column, f"the range {shown(text)} ends before it starts")
        wanted[(span[0] <= candidates) & (candidates <= span[-1])] = not term.startswith("!")
    return wanted.astype(float)
