"""Faults in own constraints and combined-cycle plants name their row."""

import re
from dataclasses import replace

import pytest

from headrace import InputError, read_case
from headrace.case.checks import check_case
from headrace.case.fingerprint import fingerprint
from headrace.case.schedule import ASSET_TABLES
from headrace.case.schema.quantities import FOUND_AFTERWARDS, QUANTITIES
from headrace.case.writer import write_case
from tests.support.constraints import how_to_sections, write_how_to_case

CAP, INTERFACE, MODES = "Cap emissions", "Limit an interface", "Give a combined-cycle plant its modes"
LIMITS, TERMS, PLANTS = "constraints.csv", "constraint_terms.csv", "combined_cycles.csv"


@pytest.mark.parametrize(
    ("section", "file", "old", "new", "row", "column", "cause"),
    [
        (
            CAP,
            TERMS,
            "*",
            "Coall",
            2,
            "name",
            "no asset with a schedule is named 'Coall'; did you mean 'Coal'",
        ),
        (CAP, TERMS, "*,co2_t", "Coal,flow_mw", 2, "quantity", "choose from 'on', 'output_mw', 'starts'"),
        (CAP, TERMS, "co2_t", "co2", 2, "quantity", "no asset of this case has 'co2'; did you mean 'co2_t'"),
        (CAP, TERMS, "*,co2_t", "South,price_per_mwh", 2, "quantity", "choose from 'shed_mw'"),
        (CAP, TERMS, "co2_t", "pressure_bar", 2, "quantity", "is found after the units are scheduled"),
        (CAP, LIMITS, "horizon", "week", 2, "window", "is not one of 'hour', 'day', 'period', 'horizon'"),
        (CAP, LIMITS, ",,450", ",500,450", 2, "min", "500 is above max, which is 450"),
        (CAP, LIMITS, "450", "-1", 2, "max", "its max is -1, but its terms sum to at least 0"),
        (CAP, LIMITS, ",,450", ",1461,", 2, "min", "its min is 1,461, but its terms sum to at most 1,460"),
        (CAP, LIMITS, "450,", "450,-3", 2, "penalty", "must not be negative"),
        (
            CAP,
            LIMITS,
            "450,\n",
            "450,\nidle,day,,1,\n",
            3,
            "constraint",
            "has no rows in constraint_terms.csv",
        ),
        (INTERFACE, TERMS, "southward,West", "soutward,West", 3, "constraint", "did you mean 'southward'"),
        (INTERFACE, TERMS, "West", "East", 3, "quantity", "is already in row 2"),
        (
            INTERFACE,
            LIMITS,
            "-105",
            "90",
            2,
            "min",
            "hour from 2027-06-07T02:00: its min is 90, but its max is 84",
        ),
        (INTERFACE, LIMITS, "105,rating", ",rating", 2, "max", "because max_profile multiplies it"),
        (INTERFACE, LIMITS, "min,", "initial,", 2, "initial", "a new hour opens at the start"),
        (MODES, PLANTS, ",3\n", ",3\nOther,GT,1\n", 3, "modes", "already a mode of the plant in row 2"),
        (
            MODES,
            "mode_transitions.csv",
            "GT,,0",
            "Coal,,0",
            5,
            "from_mode",
            "'Coal' is not a mode of 'Harbour'",
        ),
        (MODES, "mode_transitions.csv", "GT,,0", "GT,GT,0", 5, "to_mode", "is the same as from_mode"),
    ],
)
def test_a_fault_names_its_row(tmp_path, section, file, old, new, row, column, cause):
    path = write_how_to_case(tmp_path, section) / file
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError) as raised:
        read_case(tmp_path)
    [fault] = raised.value.faults
    assert (fault.file, fault.row, fault.column) == (file, row, column)
    assert cause in fault.cause


def test_a_plant_starts_in_at_most_one_mode(tmp_path):
    case = read_case(write_how_to_case(tmp_path, MODES))
    running = tuple(replace(unit, initial_h=2, initial_mw=50.0) for unit in case.thermal)
    [fault] = check_case(replace(case, thermal=running))
    assert (fault.row, fault.column) == (4, "initial_h") and "only one can be on" in fault.cause


def test_a_priced_limit_may_be_out_of_reach(tmp_path):
    path = write_how_to_case(tmp_path, CAP) / LIMITS
    path.write_text(path.read_text().replace("450,", "-1,30"))
    assert read_case(tmp_path).constraints[0].max == -1


def test_the_tables_are_written_as_they_were_read(tmp_path):
    case = read_case(write_how_to_case(tmp_path / "typed", INTERFACE, MODES))
    write_case(case, tmp_path / "written")
    assert fingerprint(read_case(tmp_path / "written")) == fingerprint(case)


def test_every_column_of_a_schedule_can_be_summed_or_says_why_not():
    for name, table in ASSET_TABLES.items():
        known = (*QUANTITIES.get(name, ()), *FOUND_AFTERWARDS.get(name.replace("gas_links", "pipes"), ()))
        assert set(table.columns) <= set(known)
    rows = re.findall(r"\| `(\w+)\.csv` \| (.*) \|", how_to_sections()["What can be summed"])
    assert {table: tuple(re.findall(r"`(\w+)`", listed)) for table, listed in rows} == QUANTITIES
