"""The protos of cases and schedules. A module of rows becomes the proto of the same name, as a rule."""

import inspect
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from headrace.case.columns import Column, Implied, columns_of
from headrace.case.gas import GasNetwork
from headrace.case.limits import MAX_WHOLE_NUMBER
from headrace.case.model import Case
from headrace.case.schedule import ASSET_TABLES, SERIES, AssetTable

PROTOS = Path(__file__).parents[2] / "protos" / "headrace" / "v1"
_WRITTEN = "Written by `make schema` from services/headrace/case/. Do not edit."
# A released message stays in its proto, wherever its class has gone.
_PROTO_OF = {"model": "case", "scenario": "case", "settings": "case", "terminal_cuts": "water"}
_SCALARS = {"name": "string", "time": "string", "number": "double", "whole": "int32", "flag": "bool"}

_CASE_HEADING = """\
// A case: the system, its forecast and its settings. Each repeated field of `Case` is the CSV table of the
// same name, and each field of a row is a column.
//
// - Units are in the field names. Money is in one currency throughout.
// - Numbers are finite. A required number is declared `optional` so that leaving it out is refused rather
//   than read as zero.
// - A time is a string such as "2030-01-31T23:00": the start of an hour in local standard time, no zone.
"""
# These stand for Python values that are no dataclass.
_CASE_VALUES = """\
// How long a period is. The last one takes what is left.
message Period {
  // The length of each period in turn. They sum to the horizon's hours.
  message Lengths {
    repeated int32 hours = 1;
  }

  oneof length {
    int32 hours = 1;
    // True: calendar months.
    bool month = 2;
    // True: 168 hours.
    bool week = 3;
    // True: 24 hours.
    bool day = 4;
    Lengths lengths = 5;
  }
}

// A named hourly series: a multiplier, or m3/s for an inflow.
message Profile {
  string name = 1;
  repeated double values = 2;
}

// What ties one period's reservoirs to the next's.
enum Coupling {
  // The rule if the case has operation rules, or else the reservoirs.
  COUPLING_UNSPECIFIED = 0;
  // Volumes lie on the operation rules at every boundary between periods.
  COUPLING_RULE = 1;
  // Each reservoir's volume is free at the boundaries.
  COUPLING_RESERVOIR = 2;
}
"""


def current_protos() -> dict[Path, str]:
    texts = {**_case_protos(), "schedule": _schedule_proto(), "internal_task": _with_schedule_arrays()}
    return {PROTOS / f"{name}.proto": text for name, text in texts.items()}


def _case_protos() -> dict[str, str]:
    records = defaultdict(list)
    for record in dict.fromkeys([*_reachable(Case), *_reachable(GasNetwork)]):
        records[_home(record)].append(record)
    texts = {}
    for name, kinds in records.items():
        imports = {_home(inner) for kind in kinds for inner in _parts(kind)} - {name}
        messages = [record_message(kind) for kind in kinds]
        if name == "case":
            texts[name] = _file(_CASE_HEADING, imports, [*messages, _CASE_VALUES])
        else:
            heading = f"// The {name} tables. See case.proto for what holds in all of them.\n"
            texts[name] = _file(heading, imports, messages)
    return texts


def _parts(record: type) -> list[type]:
    return [column.record_type for column in columns_of(record).values() if column.record_type]


def _reachable(record: type) -> Iterator[type]:
    yield record
    for part in _parts(record):
        yield from _reachable(part)


def _home(record: type) -> str:
    module = record.__module__.rpartition(".")[2]
    return _PROTO_OF.get(module, module)


def record_message(record: type) -> str:
    columns = columns_of(record).values()
    enums = [_enum(column) for column in columns if column.kind == "choice"]
    fields = [_field(_type(column), column.name, column.number, _note(column)) for column in columns]
    return _message(record.__name__, inspect.getdoc(record) or "", enums + fields)


def _type(column: Column) -> str:
    match column.kind:
        case "record":
            return column.record_type.__name__
        case "rows":
            return f"repeated {column.record_type.__name__}"
        case "profiles":
            return "repeated Profile"
        case "names":
            return "repeated string"
        case _ if column.choices:
            return _camel(column.name)
    scalar = _SCALARS[column.kind]
    if scalar == "int32" and (column.about.at_most or 0) > MAX_WHOLE_NUMBER:
        scalar = "int64"
    # An unset plain field reads as 0 or "", so that must be the default, or else a fault in itself.
    plain = scalar == "string" if column.required else column.default in (0, "")
    return scalar if plain and not isinstance(column.default, Implied) else f"optional {scalar}"


def _note(column: Column) -> str:
    meaning, default = re.sub(r"\b(Blank|Left out):", "Unset:", column.about.meaning), column.default
    if column.required and column.kind not in ("rows", "profiles"):
        return f"Required. {meaning}"
    if column.about.derived:
        return f"{meaning} Unset: {column.about.derived}."
    if default and isinstance(default, bool | str):
        return f"{meaning} Unset: {str(default).lower()}."
    return f"{meaning} Unset: {default:,.12g}." if default and isinstance(default, int | float) else meaning


def _enum(column: Column) -> str:
    """Values are numbered in the order of the choices, so a new choice goes last."""
    words = enumerate(("unspecified", *column.choices))
    values = "".join(f"    {column.name.upper()}_{word.upper()} = {number};\n" for number, word in words)
    return f"  // The choices for `{column.name}`.\n  enum {_camel(column.name)} {{\n{values}  }}\n\n"


def _schedule_proto() -> str:
    fields = [
        _field("int32", "start_hour", 1, "Counted from the horizon's start, from 0."),
        _field("int32", "hours", 2),
        *(
            _field(f"repeated {_camel(table.prefix)}Schedule", table.name, table.number)
            for table in ASSET_TABLES.values()
        ),
    ]
    summary = "What every asset does over a run of hours. Assets are in the case's order."
    heading = "Hourly decisions. Every series has one value for each hour, and levels are end-of-hour."
    messages = [_message("Schedule", summary, fields), *map(_asset_message, ASSET_TABLES.values())]
    return _file(_comment(heading), (), messages)


def _asset_message(table: AssetTable) -> str:
    fields = [_field("string", "name", 1)]
    for column, series in table.series.items():
        kind = "repeated bool" if series.about.status else "repeated double"
        note = series.about.meaning + " Older results lack it." * series.later
        fields.append(_field(kind, column, series.about.number, note))
    return _message(f"{_camel(table.prefix)}Schedule", table.summary, fields)


def _with_schedule_arrays() -> str:
    """The rest of this file is written by hand."""
    fields = [_field("Matrix", name, series.number) for name, series in SERIES.items()]
    summary = f"A `Schedule` with a row an hour and a column an asset, in the case's order.\n\n{_WRITTEN}"
    message = _message("ScheduleArrays", summary, [_field("int32", "start_hour", 1), *fields])
    text = (PROTOS / "internal_task.proto").read_text(encoding="utf-8")
    return re.sub(r"(//.*\n)*message ScheduleArrays \{[^}]*\}\n", lambda _: message, text)


def _file(heading: str, imports: Iterable[str], messages: list[str]) -> str:
    parts = [
        f'{heading}//\n// {_WRITTEN}\nsyntax = "proto3";\n',
        "package headrace.v1;\n",
        "".join(f'import "headrace/v1/{name}.proto";\n' for name in sorted(imports)),
        *messages,
    ]
    return "\n".join(filter(None, parts))


def _message(name: str, summary: str, fields: list[str]) -> str:
    return f"{_comment(summary)}message {name} {{\n{''.join(fields)}}}\n"


def _field(kind: str, name: str, number: int | None, note: str = "") -> str:
    if number is None:
        raise TypeError(f"{name} needs a protobuf field number")
    return f"{_comment(note, '  ')}  {kind} {name} = {number};\n"


def _comment(text: str, indent: str = "") -> str:
    start = f"{indent}// "
    paragraphs = (
        textwrap.fill(part, 110, initial_indent=start, subsequent_indent=start, break_on_hyphens=False) + "\n"
        for part in text.strip().split("\n\n")
        if part
    )
    return f"{indent}//\n".join(paragraphs)


def _camel(name: str) -> str:
    return name.title().replace("_", "")
