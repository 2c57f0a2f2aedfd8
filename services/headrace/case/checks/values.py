"""Checks of single values against their column's description."""

from collections import Counter
from datetime import datetime
from numbers import Integral, Real
from typing import Any

import numpy as np

from headrace.case.checks.inspection import Inspection, Record, exceeds
from headrace.case.columns import About, Column
from headrace.case.findings import UNREAD
from headrace.case.limits import FIRST_YEAR, LAST_YEAR, MAX_NUMBER, MAX_WHOLE_NUMBER
from headrace.case.names import name_problem, shown


def check_values(inspection: Inspection) -> None:
    for records in inspection.records.values():
        for record in records:
            for name, column in record.spec.columns.items():
                value = getattr(record.values, name)
                if value is UNREAD or (column.about.derived and _could_not_be_derived(record, value)):
                    record.broken.add(name)
                elif problem := value_problem(column, value):
                    record.fault(name, problem)
            _check_order(record)


def _could_not_be_derived(record: Record, value: object) -> bool:
    """Then what it derives from has the fault, or a later check asks for it."""
    faulty_names = record.broken.intersection(record.spec.key)
    return value is None or any(value is getattr(record.values, key) for key in faulty_names)


def value_problem(column: Column, value: Any) -> str | None:
    if value is None:
        return None if column.default is None else "a value is needed"
    if isinstance(value, str) and value in column.choices:
        return None
    if column.listed and isinstance(value, tuple | list):
        problems = (_number_problem(column, each) for each in value)
        return next(filter(None, problems), None) if value else "the list is empty"
    match column.kind:
        case "number" | "whole":
            return _number_problem(column, value)
        case "name":
            return text_problem(value)
        case "names":
            return _names_problem(value, column.required)
        case "time":
            return _time_problem(value)
        case "flag":
            return None if isinstance(value, bool | np.bool_) else f"{shown(value)} is not true or false"
        case "choice":
            return f"{shown(value)} is not one of {', '.join(map(repr, column.choices))}"
    raise TypeError(f"a cell cannot hold the {column.kind} of {column.name}")


def text_problem(value: object) -> str | None:
    return name_problem(value) if isinstance(value, str) else f"{shown(value)} is not text"


def _names_problem(names: object, required: bool) -> str | None:
    if not isinstance(names, tuple | list):
        return f"{shown(names)} is not a list of names"
    if problem := next(filter(None, map(text_problem, names)), None):
        return problem
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        return f"{shown(repeated[0])} is listed twice"
    return "at least one name is needed" if required and not names else None


def _time_problem(time: object) -> str | None:
    if not isinstance(time, datetime) or time.tzinfo is not None:
        return f"{shown(time)} is not a local date and time"
    if not FIRST_YEAR <= time.year <= LAST_YEAR:
        return f"the year {time.year} is not from {FIRST_YEAR} to {LAST_YEAR}"
    if time.minute or time.second or time.microsecond:
        return f"{time.isoformat()} is not the start of an hour"
    return None


def _number_problem(column: Column, value: Any) -> str | None:
    whole = column.kind == "whole"
    if type(value) is bool or not issubclass(type(value), Integral if whole else Real):
        return f"{shown(value)} is not a {'whole ' if whole else ''}number"
    if value != value or abs(value) == np.inf:
        return f"{shown(value)} is not a finite number"
    largest = MAX_WHOLE_NUMBER if whole else MAX_NUMBER
    if abs(value) > largest and (column.about.at_most is None or value < 0):
        return f"{shown(value)} is beyond the limit of {largest:,.0f}"
    if wanted := _range_problem(column.about, value):
        return f"must {wanted}, but is {shown(value)}"
    return None


def _range_problem(about: About, value: float) -> str | None:
    if about.above is not None and value <= about.above:
        return f"be above {about.above:,}"
    if about.at_least is not None and value < about.at_least:
        return f"be at least {about.at_least:,}" if about.at_least else "not be negative"
    if about.at_most is not None and value > about.at_most:
        return f"be at most {about.at_most:,}"
    if about.below is not None and value >= about.below:
        return f"be below {about.below:,}"
    return "be positive or negative" if about.not_zero and value == 0 else None


def _check_order(record: Record) -> None:
    for name, column in record.spec.columns.items():
        for other, side in ((column.about.not_below, "below"), (column.about.not_above, "above")):
            if other is None or not record.sound(name, other):
                continue
            value, limit = getattr(record.values, name), getattr(record.values, other)
            if value is None or limit is None:
                continue
            if exceeds(value, limit) if side == "above" else exceeds(limit, value):
                record.fault(name, f"{shown(value)} is {side} {other}, which is {shown(limit)}")
                if column.about.not_above == other and name.startswith("min_"):
                    record.broken.add(other)  # either end of the range may be the wrong one
