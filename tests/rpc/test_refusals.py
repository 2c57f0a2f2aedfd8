"""Malformed requests are refused, with the field at fault."""

import math

import grpc
import pytest
from grpc import StatusCode

from headrace.rpc import limits
from headrace.v1 import coordinator_service_pb2 as api
from headrace.v1 import internal_service_pb2 as internal
from headrace.v1.coordinator_service_pb2_grpc import CoordinatorServiceStub
from headrace.v1.gas_service_pb2_grpc import GasServiceStub
from headrace.v1.internal_service_pb2_grpc import InternalGasServiceStub, InternalScucServiceStub
from headrace.v1.scenario_service_pb2 import GenerateScenariosRequest
from headrace.v1.scenario_service_pb2_grpc import ScenarioServiceStub
from headrace.v1.scuc_service_pb2_grpc import ScucServiceStub
from tests.support.api import example, refusal, stub_for

INVALID, TOO_BIG = StatusCode.INVALID_ARGUMENT, StatusCode.RESOURCE_EXHAUSTED
CALLS = {
    "study": (CoordinatorServiceStub, "SubmitStudy"),
    "day": (ScucServiceStub, "CommitUnits"),
    "nominations": (GasServiceStub, "CheckNominations"),
}


def put(message, path, value):
    """Sets the field at a path such as `case.thermal[0].max_mw`. None clears it."""
    *steps, last = path.replace("[", ".").replace("]", "").split(".")
    for step in steps:
        message = message[int(step)] if step.isdigit() else getattr(message, step)
    if last.isdigit():
        message[int(last)] = value
    elif value is None or isinstance(value, list):
        message.ClearField(last)
        for each in value or ():
            getattr(message, last).add(**each) if isinstance(each, dict) else getattr(message, last).append(
                each
            )
    else:
        setattr(message, last, value)


def assert_refused(call, code, field):
    error = refusal(call)
    assert error.code == code, error
    assert field in [fault.file for fault in error.faults]


LATE_OUTAGE = {"component": "nobody", "start": "2030-01-07T03:00", "hours": 1}


@pytest.mark.parametrize(
    ("name", "path", "value", "code", "field"),
    [
        ("study", "case", None, INVALID, None),
        ("study", "case.horizon", None, INVALID, None),
        ("study", "case.thermal[0].max_mw", None, INVALID, None),
        ("study", "case.thermal[0].max_mw", math.nan, INVALID, None),
        ("study", "case.hydro[0].max_volume_hm3", math.inf, INVALID, None),
        ("study", "case.profiles[1].values[4]", math.nan, INVALID, None),
        ("study", "case.profiles[0].values[4]", -math.inf, INVALID, None),
        ("study", "case.profiles[1].values", [1.0], INVALID, None),
        ("study", "case.profiles[1].name", "demand", INVALID, None),
        ("study", "case.loads[0].bus", "nowhere", INVALID, None),
        ("study", "case.fuel_curves[2].unit", "nobody", INVALID, None),
        ("study", "case.horizon.start", "2030-01-07T00:00Z", INVALID, None),
        ("study", "case.horizon.hours", 2**31 - 1, INVALID, None),
        ("study", "case.horizon.period.hours", 0, INVALID, "case.horizon.period"),
        ("study", "case.uncertainty.samples", 10**9, INVALID, None),
        ("study", "case.scenarios", [{"name": "../up", "probability": 1}], INVALID, "case.scenarios[0].name"),
        (
            "study",
            "case.scenarios",
            [{"name": "a", "probability": 0.5}, {"name": "b", "probability": 0.5, "outages": [LATE_OUTAGE]}],
            INVALID,
            "case.scenarios[1].outages[0].component",
        ),
        (
            "study",
            "case.scenarios",
            [{"name": "a", "probability": 1, "profiles": [{"name": "river", "values": [20]}]}],
            INVALID,
            "case.scenarios[0].profiles[0].values",
        ),
        ("study", "options.gap", math.nan, INVALID, None),
        ("study", "options.gap", 1, INVALID, None),
        ("study", "options.time_limit_s", -1, INVALID, None),
        ("study", "options.scenarios", 10**9, INVALID, None),
        ("study", "options.seed", -1, INVALID, None),
        ("study", "options.coupling", 9, INVALID, None),
        ("study", "options.coupling", "COUPLING_RULE", INVALID, None),
        ("study", "request_id", "x" * 129, INVALID, None),
        ("study", "display_name", "two\nlines", INVALID, None),
        ("study", "first_stage.hours", 1, INVALID, None),
        ("study", "first_stage.hours", 2, INVALID, "first_stage.thermal"),
        ("day", "case.horizon.hours", 8760, TOO_BIG, None),
        ("day", "case.lines[0].to_bus", "nowhere", INVALID, None),
        ("day", "case.scenarios", [{"name": "a", "probability": 1}], INVALID, None),
        ("day", "gap", math.nan, INVALID, None),
        ("day", "time_limit_s", math.inf, INVALID, None),
        ("nominations", "network", None, INVALID, "network.nodes"),
        ("nominations", "network.pipes[0].to_node", "nowhere", INVALID, None),
        ("nominations", "network.pipes[0].weymouth_mmbtu_h_per_bar", -1, INVALID, None),
        ("nominations", "network.nodes[1].max_pressure_bar", math.nan, INVALID, None),
        ("nominations", "network.nodes", [{}] * 6000, TOO_BIG, "network"),
        (
            "nominations",
            "network.withdrawal_limits",
            [{"node": "x"}],
            INVALID,
            "network.withdrawal_limits[0].node",
        ),
        ("nominations", "nominations", None, INVALID, None),
        ("nominations", "nominations[1].node", "nowhere", INVALID, None),
        ("nominations", "nominations[1].withdrawal_mmbtu_h", [1.0], INVALID, None),
        ("nominations", "nominations[1].withdrawal_mmbtu_h[1]", math.nan, INVALID, None),
        ("nominations", "nominations[0].withdrawal_mmbtu_h", [1.0] * 745, TOO_BIG, None),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_field_is_named(laptop, name, path, value, code, field):
    request, (stub, method) = example(name), CALLS[name]
    put(request, path, value)
    assert_refused(lambda: getattr(stub_for(laptop, stub), method)(request), code, field or path)


def test_a_case_field_from_a_later_release_is_not_ignored(laptop):
    request = example("study")
    request.case.thermal[0].MergeFromString(b"\xf8\x06\x01")  # field 111, set to 1
    assert_refused(lambda: stub_for(laptop, CoordinatorServiceStub).SubmitStudy(request), INVALID, "case")


def test_too_many_rows_are_refused_before_they_are_read(laptop):
    request = example("study")
    request.case.MergeFromString(type(request.case)(buses=[{}]).SerializeToString() * limits.REQUEST_ROWS)
    assert_refused(
        lambda: stub_for(laptop, CoordinatorServiceStub).SubmitStudy(request), TOO_BIG, "case.buses"
    )


def test_thousands_of_faults_with_long_names_still_make_a_status_that_arrives(laptop):
    request = example("study")
    for _ in range(2000):
        request.case.loads.add(load="é" * 5000, bus="水" * 150, peak_mw=1, profile="demand")
    error = refusal(lambda: stub_for(laptop, CoordinatorServiceStub).SubmitStudy(request))
    assert (error.code, error.faults[0].file) == (INVALID, "case.loads[1].load")


def test_scenarios_that_would_not_fit_in_memory_are_refused(laptop):
    request = GenerateScenariosRequest(case=example("study").case, count=1000)
    request.case.horizon.hours = 87_840
    request.case.horizon.period.month = True
    request.case.profiles.add(name="spare")
    for profile in request.case.profiles:
        profile.values[:] = [1.0] * 87_840
    assert_refused(lambda: stub_for(laptop, ScenarioServiceStub).GenerateScenarios(request), TOO_BIG, "count")


@pytest.mark.parametrize(("data", "code"), [(b"\xff\xff\xff", INVALID), (None, TOO_BIG)])
def test_bytes_that_are_no_message_or_too_long_a_one_are_refused(laptop, data, code):
    with grpc.insecure_channel(laptop.address, [("grpc.enable_http_proxy", 0)]) as channel:
        submit = channel.unary_unary("/headrace.v1.CoordinatorService/SubmitStudy")
        assert refusal(lambda: submit(data or bytes(limits.MESSAGE_BYTES + 1))).code == code


def test_names_choose_no_path(laptop):
    stub = stub_for(laptop, CoordinatorServiceStub)
    assert_refused(lambda: stub.GetStudy(api.GetStudyRequest()), INVALID, "name")
    assert (
        refusal(lambda: stub.DeleteStudy(api.DeleteStudyRequest(name="studies/.."))).code
        == StatusCode.NOT_FOUND
    )
    read = api.ReadResultFileRequest(name="studies/a/files/../../../studies.sqlite")
    assert_refused(lambda: stub.ReadResultFile(read), INVALID, "name")
    assert_refused(lambda: stub.ListStudies(api.ListStudiesRequest(page_token="'")), INVALID, "page_token")
    assert_refused(lambda: stub.ListStudies(api.ListStudiesRequest(page_size=-1)), INVALID, "page_size")


def test_internal_calls_are_checked_too(laptop):
    gas, worker = stub_for(laptop, InternalGasServiceStub), stub_for(laptop, InternalScucServiceStub)
    batch = internal.DeliverRequest(network=example("nominations").network)
    batch.withdrawal_mmbtu_h.rows, batch.withdrawal_mmbtu_h.columns = 3, 2
    assert_refused(lambda: gas.Deliver(batch), INVALID, "withdrawal_mmbtu_h")

    task = internal.SolveTaskRequest(case_id="unknown")
    assert refusal(lambda: worker.SolveTask(task)).reason == "CASE_NOT_LOADED"
    task.case_id = worker.LoadCase(internal.LoadCaseRequest(case=example("day").case)).case_id
    assert_refused(lambda: worker.SolveTask(task), INVALID, "task")
    put(task, "whole.coupling", "COUPLING_RESERVOIR")
    put(task, "whole.stretches", [{"hours": 4, "profiles": [{"name": "demand", "values": [1]}]}])
    assert_refused(lambda: worker.SolveTask(task), INVALID, "whole.stretches[0].profiles")
