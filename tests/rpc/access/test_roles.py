"""Who is refused by each RPC and route. The tables are written out here, apart from the server's own."""

import importlib
import pkgutil

import grpc
import pytest
from grpc import StatusCode

import headrace.v1
from headrace.client import CallError, Credentials
from headrace.rpc.access.rules import RULES
from headrace.rpc.gate import Gate
from headrace.rpc.peer import Endpoint
from headrace.web import workbook
from headrace.web.calls import public_rpcs
from headrace.web.routes import Routes
from tests.support.api import QUICK, example_case
from tests.support.servers import PATIENCE_S, wait_until
from tests.support.team import COORDINATOR, TOKENS, shared_server

OPEN, NONE, READ, SUBMIT = None, {"none"}, {"none", "read"}, {"none", "read", "submit"}
REFUSED_BY_RPC = {
    "CoordinatorService/GetStudy": NONE,
    "CoordinatorService/ListStudies": NONE,
    "CoordinatorService/WatchStudy": NONE,
    "CoordinatorService/GetSchedule": NONE,
    "CoordinatorService/ListWaterValues": NONE,
    "CoordinatorService/ListResultFiles": NONE,
    "CoordinatorService/ReadResultFile": NONE,
    "CoordinatorService/SubmitStudy": READ,
    "CoordinatorService/CancelStudy": READ,
    "CoordinatorService/DeleteStudy": READ,
    "CoordinatorService/RetryStudy": READ,
    "ScucService/CommitUnits": READ,
    "GasService/CheckNominations": READ,
    "ScenarioService/GenerateScenarios": READ,
    "InternalScucService/DescribeWorker": SUBMIT,
    "InternalScucService/LoadCase": SUBMIT,
    "InternalScucService/SolveTask": SUBMIT,
    "InternalGasService/Separate": SUBMIT,
    "InternalGasService/Deliver": SUBMIT,
}
REFUSED = {f"/headrace.v1.{name}": roles for name, roles in REFUSED_BY_RPC.items()}
REFUSED["/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"] = NONE
REFUSED_BY_OTHER_ROUTE = {
    "/caller": NONE,
    "/openapi.json": NONE,
    "/workbooks/{file}": READ,
    "/studies/{id}/results/{path:.+}": NONE,
    **dict.fromkeys(["/", "/page.css", "/page.js", "/sign-in.js", "/sign-in.json", "/viewer.html"], OPEN),
}

SERVICES = [
    service
    for module in pkgutil.iter_modules(headrace.v1.__path__, "headrace.v1.")
    if module.name.endswith("_pb2")
    for service in importlib.import_module(module.name).DESCRIPTOR.services_by_name.values()
]
RPCS = [f"/{service.full_name}/{method.name}" for service in SERVICES for method in service.methods]
RPCS.append("/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo")
ROUTES = Routes(public_rpcs(each.full_name for each in SERVICES), Gate(Credentials()), None).table()


@pytest.fixture(scope="module")
def team(tmp_path_factory):
    with shared_server(tmp_path_factory.mktemp("team")) as team:
        yield team


@pytest.fixture(scope="module")
def callers(team):
    """Pairs of a role and a token that has it. None is a caller that is not known at all."""
    groups = {"none": "visitors", "read": "staff", "submit": "planners", "admin": "operations"}
    named = {"rita": "read", "sam": "submit", "ada": "admin", "unnamed": "admin"}
    return [
        (None, ""),
        (None, "a-token-that-nobody-was-given"),
        *((role, TOKENS[name]) for name, role in named.items()),
        *((role, team.provider.token(groups=[group])) for role, group in groups.items()),
    ]


def code_of(channel, path, token, request=b""):
    metadata = [("authorization", f"Bearer {token}")] if token else []
    call = channel.unary_stream(path)(request, metadata=metadata, timeout=PATIENCE_S)
    try:
        list(call)
    except grpc.RpcError as error:
        return error.code()
    return StatusCode.OK


@pytest.mark.parametrize("path", RPCS)
def test_each_rpc_refuses_these_roles_and_no_others(team, callers, path):
    assert path in RULES, "give it a rule in rpc/access/rules.py"
    with Endpoint(team.server.address).open() as channel:
        for role, token in callers:
            code = code_of(channel, path, token)
            assert (code == StatusCode.UNAUTHENTICATED) == (role is None), (role, code)
            assert (code == StatusCode.PERMISSION_DENIED) == (role in REFUSED[path]), (role, code)
            assert code not in (StatusCode.UNIMPLEMENTED, StatusCode.INTERNAL, StatusCode.UNAVAILABLE)


@pytest.mark.parametrize("route", ROUTES, ids=lambda route: f"{route.verb} {route.path}")
def test_each_route_refuses_these_roles_and_no_others(team, callers, route):
    refused = (REFUSED | REFUSED_BY_OTHER_ROUTE)[route.path]
    path = route.path.replace("{path:.+}", "report.html").format(file="case.ods", id="0")
    content_type = workbook.CONTENT_TYPE if "workbooks" in path else "application/json"
    for role, token in callers:
        status = team.http(token, path, {} if route.verb == "POST" else None, content_type).status
        if refused is OPEN:
            assert status == 200
        else:
            assert status in ([401] if role is None else [403] if role in refused else [200, 400, 404]), role


def test_the_services_own_calls_have_no_route(team):
    for path in RPCS:
        if "Internal" in path:
            assert team.http("ada", path, {}).status == 404


@pytest.mark.parametrize("method", ["CancelStudy", "RetryStudy", "DeleteStudy"])
def test_a_study_is_changed_only_by_its_owner_or_an_admin(team, method):
    def refused(name, study):
        return team.http(name, f"{COORDINATOR}/{method}", {"name": study}).status == 403

    namesake = team.provider.token(sub="sam")
    for owner, allowed in ("sam", "sam"), ("sam", "ada"), ("sam", "unnamed"), ("unnamed", "ada"):
        with team.client(owner) as client, team.client("sue") as sue:
            study = client.submit(example_case(), QUICK)
            client.cancel(study.name)
            assert study.owner == owner.replace("unnamed", "")
            with pytest.raises(CallError, match="can be changed only by"):
                getattr(sue, method.removesuffix("Study").lower())(study.name)
            assert refused("sue", study.name) and refused(namesake, study.name)
            assert not refused(allowed, study.name)
            if method == "RetryStudy":
                assert client.cancel(study.name).owner == study.owner


def test_the_log_says_who_did_what_and_holds_no_token(team):
    with team.client("sam") as sam, team.client("rita") as rita:
        name = sam.submit(example_case(), QUICK).name
        with pytest.raises(CallError, match="CancelStudy needs the submit role, and rita has the read role"):
            rita.cancel(name)
        rita.get(name)
    assert team.http("sam", f"{COORDINATOR}/CancelStudy", {"name": name}).status == 200
    assert team.http("rita", f"{COORDINATOR}/DeleteStudy", {"name": name}).status == 403
    wait_until(lambda: len(team.logged(resource=name)) == 2, "the log")
    submitted, cancelled = team.logged(resource=name, caller="sam", role="submit", code="OK")
    assert (submitted["method"], cancelled["method"]) == ("SubmitStudy", "CancelStudy")
    assert submitted["peer"].startswith("127.0.0.1:")
    assert cancelled["peer"] == "http:127.0.0.1"
    refused = team.logged(caller="rita", code="PERMISSION_DENIED")
    assert [line["method"] for line in refused[-2:]] == ["CancelStudy", "DeleteStudy"]
    assert submitted in team.server.events("access")
    written = team.access_log.read_text() + team.server.log.read_text()
    assert not any(token in written for token in TOKENS.values())


def test_a_role_changes_and_a_token_ends_without_a_restart(team):
    original, token = team.users.read_text(), "a-token-for-a-newcomer"
    for line, status in (f"nina read {token}", 403), (f"nina submit {token}", 400), ("", 401):
        team.users.write_text(original + line)
        assert team.http(token, f"{COORDINATOR}/SubmitStudy", {}).status == status
