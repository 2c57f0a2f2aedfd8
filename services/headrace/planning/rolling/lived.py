"""The hours that have passed, as a results folder has them."""

from dataclasses import dataclass, replace
from datetime import datetime

from headrace.case.findings import Findings, refusal
from headrace.case.model import Case
from headrace.case.names import shown, some
from headrace.case.reader import read_scenarios
from headrace.case.scenario import Scenario
from headrace.case.schedule import SERIES, Schedule, join_schedules
from headrace.contracts.study import FIRST_STAGE
from headrace.errors import InputError
from headrace.planning.rolling.window import between
from headrace.results.audit import check_schedule
from headrace.results.findings import FINAL_LINEPACK
from headrace.results.reader import Results
from headrace.results.replay import Replay
from headrace.results.tables import ScheduleReader


@dataclass(frozen=True)
class Lived:
    replay: Replay  # of those hours alone
    scenario: Scenario | None  # as far as the results go; None if all of them are still possible


def read_lived(case: Case, results: Results, time: datetime, name: str | None) -> Lived:
    """The results may end before the case does. Their costs are not checked, so their end may be valued in
    another way; but up to `time` their schedule must keep to this case's limits."""
    hour, names = case.horizon.hour_of(time), [str(row["name"]) for row in results.summary["scenarios"]]
    if name is not None and name not in names:
        hint = Findings().suggest(name, names) or f"; they have {some(names)}"
        raise refusal("scenario", f"the results have no scenario {shown(name)}{hint}")
    split, end = (_hours_in(results, part) for part in (FIRST_STAGE, name or names[0]))
    if end > case.horizon.hours:
        raise _foreign(results, f"they have {end:,} hours, and the case has {case.horizon.hours:,}")
    if hour > end:
        raise refusal("to", f"is after the results end, at {case.horizon.time_of(end):%Y-%m-%d %H:%M}")
    if name is None and hour > split:
        if len(names) > 1:
            cause = f"is needed, because the scenarios part at {case.horizon.time_of(split):%Y-%m-%d %H:%M}"
            raise refusal("scenario", f"{cause}; say which of {some(names)} was lived")
        name = names[0]

    parts = [(FIRST_STAGE, range(split))] + [(str(name), range(split, end))] * (hour > split)
    whole = join_schedules([_schedule(case, results, part, span) for part, span in parts if span])
    schedule = Schedule(start_hour=0, **{series: getattr(whole, series)[:hour] for series in SERIES})
    scenario = _scenario(case, results, name, end) if name else None
    past = between(
        replace(case, scenarios=(scenario or Scenario(name=FIRST_STAGE, probability=1.0),)), 0, hour
    )
    # A window that is still open has not yet met its limits, nor missed them.
    past = replace(past, constraints=tuple(replace(row, min=None, max=None) for row in past.constraints))
    replay = Replay(past, past.scenarios[0], schedule, waivers="waivers" in results.summary)
    check_schedule(replay)
    if violations := [each for each in replay.violations if each.check != FINAL_LINEPACK]:  # not yet due
        raise _foreign(results, str(violations[0]))
    return Lived(replay, scenario)


def _hours_in(results: Results, part: str) -> int:
    try:
        return int(results.schedule("buses", part)["time"].nunique())
    except (OSError, ValueError, KeyError) as error:
        raise refusal(str(results.folder), f"its schedule cannot be read: {error}") from None


def _schedule(case: Case, results: Results, part: str, span: range) -> Schedule:
    reader = ScheduleReader(case, results.folder / "schedule" / part, span)
    if (schedule := reader.read()) is None or reader.violations:
        raise _foreign(results, str(reader.violations[0]))
    return schedule


def _scenario(case: Case, results: Results, name: str, end: int) -> Scenario:
    solved = between(replace(case, scenarios=()), 0, end)
    solved = replace(solved, horizon=replace(solved.horizon, first_stage_periods=0))
    for scenario in read_scenarios(solved, results.folder / "scenarios"):
        if scenario.name == name:
            return scenario
    raise refusal(str(results.folder), f"scenarios/weights.csv has no scenario {shown(name)}")


def _foreign(results: Results, cause: str) -> InputError:
    return refusal(str(results.folder), f"these are not results of this case: {cause}")
