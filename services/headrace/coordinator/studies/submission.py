"""Checks a request for a study."""

import math
from dataclasses import dataclass

from headrace.case.model import Case
from headrace.case.schedule import Schedule
from headrace.contracts.study import StudyOptions
from headrace.coordinator.policy.training import check_training
from headrace.coordinator.runtime.purpose import Purpose, Training
from headrace.coordinator.studies.purpose_messages import read_purpose
from headrace.rpc.codec import decode, decode_request
from headrace.rpc.requests import check_coupling, check_gap, check_range, check_sampling, read_case_message
from headrace.rpc.schedules import decode_schedule
from headrace.rpc.status import invalid
from headrace.v1 import study_pb2
from headrace.v1.coordinator_service_pb2 import RetryStudyRequest, SubmitStudyRequest

_LONGEST = {"request_id": 128, "display_name": 200}


@dataclass(frozen=True, eq=False)
class Submission:
    case: Case
    options: StudyOptions
    first_stage: Schedule | None
    purpose: Purpose | None


def read_submission(request: SubmitStudyRequest) -> Submission:
    for field, longest in _LONGEST.items():
        if len(text := getattr(request, field)) > longest or not text.isprintable():
            raise invalid(field, f"must be at most {longest} printable characters")
    check_priority(request.priority)
    case = read_case_message(request.case)
    return Submission(
        case, _read_options(request, case), _read_first_stage(request, case), _read_purpose(request, case)
    )


def check_priority(priority: int) -> None:
    check_range("priority", priority, -100, 100)


def read_retry(request: RetryStudyRequest) -> study_pb2.StudyOptions:
    """The options that it changes."""
    changes = study_pb2.StudyOptions()
    for field in "gap", "time_limit_s":
        if request.HasField(field):
            if not math.isfinite(value := getattr(request, field)):
                raise invalid(field, "must be a finite number")
            setattr(changes, field, value)
    _check_target(decode(StudyOptions, changes), "")
    check_priority(request.priority)
    return changes


def _check_target(options: StudyOptions, prefix: str) -> None:
    check_gap(f"{prefix}gap", options.gap)
    if options.time_limit_s is not None and options.time_limit_s <= 0:
        raise invalid(f"{prefix}time_limit_s", "must be above 0")


def _read_purpose(request: SubmitStudyRequest, case: Case) -> Purpose | None:
    purpose = read_purpose(request)
    if purpose is not None and request.HasField("first_stage"):
        raise invalid("first_stage", "cannot be held in training or simulating a policy")
    if isinstance(purpose, Training):
        check_training(case, purpose)
    elif purpose is not None:
        purpose.policy.check_fits(case)
    return purpose


def _read_options(request: SubmitStudyRequest, case: Case) -> StudyOptions:
    options, usual = decode_request(StudyOptions, request.options, "options"), case.uncertainty
    _check_target(options, "options.")
    check_coupling("options.coupling", options.coupling, case)
    check_sampling(
        case,
        samples=usual.samples,
        count=case.default_scenario_count if options.scenarios is None else options.scenarios,
        seed=usual.seed if options.seed is None else options.seed,
        prefix="options.",
        count_field="options.scenarios",
    )
    return options


def _read_first_stage(request: SubmitStudyRequest, case: Case) -> Schedule | None:
    if not request.HasField("first_stage"):
        return None
    hours = case.horizon.first_stage_hours
    if (request.first_stage.start_hour, request.first_stage.hours) != (0, hours):
        raise invalid("first_stage.hours", f"must be the first stage's {hours} hours, from hour 0")
    if hours == case.horizon.hours:
        raise invalid("first_stage", "leaves nothing to plan: the first stage is the whole horizon")
    return decode_schedule(case, request.first_stage, "first_stage")
