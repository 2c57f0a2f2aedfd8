"""A finished study's folder, as messages."""

from pathlib import Path

import grpc
from google.protobuf import json_format

from headrace.case.model import Case
from headrace.contracts.study import FIRST_STAGE
from headrace.results.policy.reader import Policy
from headrace.results.reader import Results, read_summary
from headrace.results.tables import ScheduleReader
from headrace.rpc.requests import check_range
from headrace.rpc.schedules import encode_schedule, values_per_hour
from headrace.rpc.status import CallError, invalid
from headrace.v1.coordinator_service_pb2 import GetScheduleRequest, GetScheduleResponse
from headrace.v1.study_pb2 import PolicySummary, Study, Summary, WaterValue

WATER_VALUE_FILES = ("summary.json", "reservoirs.csv")
_VALUES_PER_MESSAGE = 350_000  # keeps under the 4 MiB that gRPC clients accept by default


def outcome_of(folder: Path) -> Study:
    """The fields of a study that has succeeded."""
    if not (folder / "policy.json").exists():
        return Study(state=Study.STATE_SUCCEEDED, summary=summary_of(folder))
    figures = Policy(folder).summary
    figures["status"] = f"STATUS_{figures['status'].upper()}"
    summary = json_format.ParseDict(figures, PolicySummary(), ignore_unknown_fields=True)
    return Study(state=Study.STATE_SUCCEEDED, policy_summary=summary)


def summary_of(folder: Path) -> Summary:
    figures = read_summary(folder)
    figures["status"] = f"STATUS_{figures['status'].upper()}"
    figures["lole_cap_met"] = figures.get("lole_cap", {}).get("met")
    return json_format.ParseDict(figures, Summary(), ignore_unknown_fields=True)


def water_values(folder: Path, first: int, count: int) -> list[WaterValue]:
    rows = Results(folder).reservoirs.iloc[first : first + count]
    rows = rows.assign(time=rows["time"].dt.strftime("%Y-%m-%dT%H:%M"))
    columns = [column for column in rows.columns if column in WaterValue.DESCRIPTOR.fields_by_name]
    return [
        WaterValue(**{str(key): value for key, value in row.items() if value == value})  # NaN: unset
        for row in rows[columns].to_dict("records")
    ]


def part_asked_for(request: GetScheduleRequest, study: Study) -> str:
    # Only a name that the study itself produced goes into the path.
    parts = {each.name: each.name for each in study.summary.scenarios}
    part = (parts | {"": FIRST_STAGE, FIRST_STAGE: FIRST_STAGE}).get(request.scenario)
    if part is None:
        raise invalid("scenario", f"{request.scenario!r} is not a scenario of this study")
    return part


def schedule_part(request: GetScheduleRequest, part: str, case: Case, folder: Path) -> GetScheduleResponse:
    split = case.horizon.first_stage_hours
    span = range(split) if part == FIRST_STAGE else range(split, case.horizon.hours)
    if not span:
        raise invalid("scenario", f"{part!r} has no hours of its own in this study")
    start = request.start_hour if request.HasField("start_hour") else span.start
    check_range("start_hour", start, span.start, span.stop - 1)
    check_range("hours", request.hours, 0, 2**31 - 1)
    most = max(1, _VALUES_PER_MESSAGE // values_per_hour(case))
    stop = min(start + min(request.hours or most, most), span.stop)
    reader = ScheduleReader(case, folder / "schedule" / part, span)
    if (schedule := reader.read()) is None:
        raise CallError(grpc.StatusCode.DATA_LOSS, f"the stored schedule is damaged: {reader.violations[0]}")
    return GetScheduleResponse(
        schedule=encode_schedule(case, schedule, slice(start - span.start, stop - span.start)),
        next_start_hour=stop if stop < span.stop else None,
    )
