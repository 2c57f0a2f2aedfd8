"""The reference part of the manual of the case format."""

import inspect
from pathlib import Path

from headrace.case import limits
from headrace.case.schema import GROUPS, SECTIONS, TABLES
from headrace.case.schema.futures import OUTAGES, WEIGHTS
from headrace.case.schema.settings import FILES

MANUAL = Path(__file__).parents[2] / "docs" / "reference" / "case-format.md"
MARKER = "<!-- The rest is written by `make schema`, from services/headrace/case/. -->\n"
KINDS = {
    "name": "text",
    "names": "names",
    "number": "number",
    "whole": "whole number",
    "flag": "true or false",
    "time": "date and time",
}
LIMITS = {
    "Hours in the horizon": limits.MAX_HOURS,
    "Assets times hours": limits.MAX_ASSET_HOURS,
    "Rows in a table of assets or curves": limits.MAX_TABLE_ROWS,
    "Scenarios": limits.MAX_SCENARIOS,
    "Outages, over all scenarios": limits.MAX_SCENARIO_OUTAGES,
    "Profile values, scenarios included": limits.MAX_PROFILE_VALUES,
    "Characters in a name": limits.MAX_NAME_LENGTH,
    "Size of a number": limits.MAX_NUMBER,
    "Size of a whole number, other than the seed": limits.MAX_WHOLE_NUMBER,
    "Bytes in a table's file, or in an unpacked workbook": limits.MAX_FILE_BYTES,
    "Bytes in `case.toml`": limits.MAX_SETTINGS_BYTES,
    "Rows in a file or sheet": limits.MAX_FILE_ROWS,
    "Cells in a file or sheet": limits.MAX_FILE_CELLS,
}


def current_manual():
    parts = ["## Settings"]
    for spec in (*SECTIONS.values(), FILES):
        parts += [f"### `[{spec.name}]`", _summary(spec), _reference(spec, "Key")]
    parts.append("## Tables")
    for spec in (*TABLES.values(), WEIGHTS, OUTAGES):
        parts += [f"### `{spec.file}`", _summary(spec), _reference(spec, "Column")]
    parts += [
        "## Limits",
        f"Dates run from {limits.FIRST_YEAR} to {limits.LAST_YEAR}. These limits bound what is read, and are "
        "no promise that a case so large can be solved.",
        _table(["What", "At most"], [[what, f"{limit:,.0f}"] for what, limit in LIMITS.items()]),
    ]
    written_part = MANUAL.read_text(encoding="utf-8").split(MARKER)[0]
    return written_part + MARKER + "\n" + "\n\n".join(parts) + "\n"


def _summary(spec):
    return "\n\n".join(" ".join(part.split()) for part in inspect.getdoc(spec.row_type).split("\n\n"))


def _reference(spec, heading):
    rows = [
        [f"`{column.name}`", column.about.meaning, column.about.unit, _values(column), _default(column)]
        for column in spec.columns.values()
    ]
    return _table([heading, "Meaning", "Unit", "Values", "Default"], rows)


def _values(column):
    about = column.about
    if about.refers:
        files = " or ".join(f"`{table}.csv`" for table in GROUPS.get(about.refers, (about.refers,)))
        source = "" if about.refers == "components" else f" from {files}"
        return ("names" if column.kind == "names" else "a name") + source
    terms = [KINDS[column.kind]] if column.kind in KINDS else []
    if column.kind in ("number", "whole"):
        lowest = (">", about.above) if about.above is not None else ("≥", about.at_least)
        bounds = (lowest, ("≤", about.at_most), ("<", about.below), ("≠", 0 if about.not_zero else None))
        terms += [f"{sign} {bound:,.20g}" for sign, bound in bounds if bound is not None and bound < 1e15]
        terms += [
            f"{sign} `{name}`" for sign, name in (("≥", about.not_below), ("≤", about.not_above)) if name
        ]
    return " or ".join(
        filter(None, [*(f"`{word}`" for word in column.choices), ", ".join(terms), "a list" * column.listed])
    )


def _default(column):
    if column.required:
        return "required"
    if column.about.derived:
        return column.about.derived
    if isinstance(column.default, str):
        return f"`{column.default}`"
    if isinstance(column.default, bool):
        return str(column.default).lower()
    return "blank" if column.default in (None, ()) else f"{column.default:.12g}"


def _table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


if __name__ == "__main__":
    MANUAL.write_text(current_manual(), encoding="utf-8")
