"""A case that arrives in a request, or is built in code, meets the same checks as files do."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from headrace.api import checked_case
from headrace.case import limits
from headrace.case.checks import check_case
from headrace.case.fingerprint import fingerprint
from headrace.case.reader import read_case
from headrace.case.schema import SECTIONS, TABLES
from tests.support.case_files import FORMAT_1
from tests.support.in_process import solve_inline
from tests.support.pond import pond
from tests.support.random_cases import random_case

CASE = read_case(FORMAT_1)
COLUMNS = [(spec, column) for spec in (SECTIONS | TABLES).values() for column in spec.columns.values()]
NEVER_VALID = {
    "number": [float("nan"), -1e300, "1"],
    "whole": [10**30, 1.5],
    "name": ["", 7],
    "names": [("no such name",), "L1"],
    "time": [datetime.max, datetime(2028, 2, 29, tzinfo=UTC)],
    "flag": ["false"],
    "choice": ["sometimes"],
}


def with_value(case, spec, column, value):
    if spec.name in SECTIONS:
        return replace(case, **{spec.name: replace(getattr(case, spec.name), **{column.name: value})})
    first, *rest = getattr(case, spec.name)
    return replace(case, **{spec.name: (replace(first, **{column.name: value}), *rest)})


def test_every_column_is_checked_and_fingerprinted(valley):
    cases = (
        CASE,
        valley.read(),
        random_case(0, ["combined_cycles", "own_constraints"]),
        random_case(0, ["dual_fuel"]),
    )
    for spec, column in COLUMNS:
        clean = next((case for case in cases if getattr(case, spec.name)), None)
        assert clean, f"no case has {spec.name}"
        place = (
            (spec.file, column.name) if spec.name in TABLES else ("case.toml", f"{spec.name}.{column.name}")
        )
        for value in NEVER_VALID[column.kind]:
            if value == column.default:  # a blank catchment is the node's own name
                continue
            case = with_value(clean, spec, column, value)
            assert place in [(fault.file, fault.column) for fault in check_case(case)], value
        assert fingerprint(case) != fingerprint(clean), place


@pytest.mark.parametrize(
    ("profile", "cause"),
    [
        (np.ones(47), "has 47 values"),
        (np.ones((48, 1)), "one-dimensional"),
        (np.r_[np.ones(47), np.nan], "nan is not a finite number"),
        (np.r_[np.ones(47), -np.inf], "-inf is not a finite number"),
    ],
)
def test_wrong_profiles(profile, cause):
    mild, cold = CASE.scenarios
    in_forecast = replace(CASE, profiles={**CASE.profiles, "wind": profile})
    in_scenario = replace(CASE, scenarios=(mild, replace(cold, profiles={"wind": profile})))
    for case, file in ((in_forecast, "profiles.csv"), (in_scenario, "scenarios/profiles/cold.csv")):
        (fault,) = check_case(case)
        assert fault.file == file
        assert cause in fault.cause


def test_a_scenario_cannot_invent_a_profile():
    mild, cold = CASE.scenarios
    (fault,) = check_case(replace(CASE, scenarios=(mild, replace(cold, profiles={"wnd": np.ones(48)}))))
    assert "did you mean 'wind'?" in fault.cause


def test_points_must_be_in_order():
    faults = check_case(replace(CASE, fuel_curves=CASE.fuel_curves[::-1]))
    assert [fault.cause.endswith("rising order") for fault in faults] == [True, True]


@pytest.mark.parametrize(
    "change",
    [
        {"loads": CASE.loads * limits.MAX_TABLE_ROWS},
        {"scenarios": CASE.scenarios * limits.MAX_SCENARIOS},
        {"buses": CASE.buses * 10_000, "horizon": replace(CASE.horizon, hours=limits.MAX_HOURS)},
    ],
    ids=["rows", "scenarios", "asset hours"],
)
def test_size_is_judged_before_content(change):
    (fault,) = check_case(replace(CASE, **change))
    assert "more than the limit" in fault.cause


def test_the_fingerprint_follows_meaning_and_not_form():
    reordered = dict(reversed(CASE.profiles.items()))
    whole = replace(CASE.penalties, surplus_per_mwh=900)
    assert fingerprint(replace(CASE, profiles=reordered, penalties=whole)) == fingerprint(CASE)
    nudged = {**CASE.profiles, "gas": np.nextafter(CASE.profiles["gas"], 2)}
    assert fingerprint(replace(CASE, profiles=nudged)) != fingerprint(CASE)


def test_numpy_numbers_from_a_sweep_give_the_results_of_plain_ones(tmp_path):
    def solved(name, terminal_hm3, period_h):
        case = pond()
        case = replace(
            case,
            horizon=replace(case.horizon, period=period_h),
            hydro=(replace(case.hydro[0], terminal_volume_hm3=terminal_hm3),),
        )
        return solve_inline(checked_case(case), tmp_path / name)

    swept, plain = solved("swept", np.float32(0.0625), np.int64(4)), solved("plain", 0.0625, 4)
    assert swept.expected_cost == plain.expected_cost
    assert swept.reservoirs.equals(plain.reservoirs)
