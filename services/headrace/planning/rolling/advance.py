"""`headrace.advance`."""

import logging
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

from headrace.api import checked_case
from headrace.case.checks import check_case
from headrace.case.checks.values import value_problem
from headrace.case.files.times import read_times
from headrace.case.findings import refusal
from headrace.case.model import Case
from headrace.case.schema.settings import HORIZON
from headrace.case.settings import Horizon
from headrace.case.writer import write_case
from headrace.errors import InputError
from headrace.planning.rolling.future import remaining
from headrace.planning.rolling.lived import read_lived
from headrace.planning.rolling.measured import measured_levels
from headrace.planning.rolling.state import with_state
from headrace.results.reader import Results

_log = logging.getLogger("headrace.case")


def advance(
    case: Case | str | Path,
    results: Results | str | Path,
    to: datetime | str,
    out: str | Path | None = None,
    *,
    scenario: str | None = None,
    volumes: Mapping[str, float] | None = None,
    measured: str | Path | None = None,
    first_stage_periods: int | None = None,
) -> Case:
    """The case that starts at `to`, from the state that the results reach then. `out` gets its files.

    `scenario` is the one that was lived, which is needed once the results' scenarios have parted. `volumes`,
    in hm3 by reservoir, and the levels in the file `measured` replace the planned ones. By default the first
    stage is what is left of the old one, or else the period under way. Raises InputError for bad input.
    """
    case = checked_case(case)
    time = _time_within(case.horizon, to)
    if first_stage_periods is not None and (
        problem := value_problem(HORIZON.columns["first_stage_periods"], first_stage_periods)
    ):
        raise refusal("first_stage_periods", problem)
    hour = case.horizon.hour_of(time)
    lived = read_lived(case, results if isinstance(results, Results) else Results(results), time, scenario)
    rest, boundary = (
        remaining(case, hour, lived.scenario, first_stage_periods),
        hour in case.horizon.boundaries,
    )
    levels = measured_levels(rest, boundary, volumes or {}, Path(measured) if measured else None)
    advanced = with_state(rest, lived.replay, boundary, levels)
    if faults := check_case(advanced):
        raise InputError(faults)
    if case.policy.repeat:
        _log.warning("warning: [policy] repeat is kept, so training on the new case repeats only its hours")
    if out is not None:
        write_case(advanced, out)
    return advanced


def _time_within(horizon: Horizon, to: datetime | str) -> datetime:
    time = read_times([to.strip()])[0] if isinstance(to, str) else to
    if isinstance(time, Exception):
        raise refusal("to", f"{to!r} is not one clear time; write it as {horizon.start:%Y-%m-%dT%H:%M}")
    if problem := value_problem(HORIZON.columns["start"], time):
        raise refusal("to", problem)
    if not 0 < horizon.hour_of(time) < horizon.hours:
        limits = (
            f"after {horizon.start:%Y-%m-%d %H:%M} and before {horizon.time_of(horizon.hours):%Y-%m-%d %H:%M}"
        )
        raise refusal("to", f"must be within the horizon, {limits}, but is {time:%Y-%m-%d %H:%M}")
    return horizon.time_of(horizon.hour_of(time))
