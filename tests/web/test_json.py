import hashlib
import io
import json
import re
import ssl
import subprocess

import pytest
import urllib3
from google.protobuf import json_format
from openapi_schema_validator import OAS31Validator
from openapi_spec_validator import validate

from headrace.rpc import limits
from headrace.v1.study_pb2 import Study
from headrace.web.workbook import CONTENT_TYPE
from tests.support.api import EXAMPLES
from tests.support.certificates import Authority
from tests.support.needs import ROOT, tool
from tests.support.servers import PATIENCE_S, Server, free_address
from tests.support.team import COORDINATOR, TOKENS, http

STUDY = (EXAMPLES / "study.json").read_bytes()


def lines(answer):
    assert answer.status == 200, answer.data
    return [json.loads(line) for line in answer.data.splitlines()]


def saved(book):
    book.save(data := io.BytesIO())
    return data.getvalue()


@pytest.fixture(scope="module")
def solved(team):
    name = team.http("sam", f"{COORDINATOR}/SubmitStudy", STUDY).json()["name"]
    return lines(team.http("rita", f"{COORDINATOR}/WatchStudy?name={name}"))[-1]["result"]


def test_a_study_over_json_is_the_one_over_grpc(team, solved):
    assert solved["state"] == "STATE_SUCCEEDED"
    with team.client("rita") as client:
        assert json_format.ParseDict(solved, Study()) == client.get(solved["name"])


def test_the_manuals_calls_work_as_they_stand(team):
    (calls,) = re.findall(
        r"```sh\nserver=\S+\n(.*?)```", (ROOT / "docs/how-to/web.md").read_text(), re.DOTALL
    )
    curl = (
        f"curl() {{ {tool('curl')} --noproxy '*' --fail -H 'Authorization: Bearer {TOKENS['sam']}' \"$@\"; }}"
    )
    script = f"set -e; server={team.url}; {curl}\n{calls}"
    done = subprocess.run(
        ["bash", "-c", script], cwd=ROOT, capture_output=True, text=True, timeout=PATIENCE_S
    )
    assert done.returncode == 0, done.stderr
    assert all(word in done.stdout for word in ("STATE_SUCCEEDED", "waterValuePerHm3", "expected_cost"))


def test_each_file_downloads_whole_and_never_as_a_page(team, solved):
    files = team.http("rita", f"{COORDINATOR}/ListResultFiles?parent={solved['name']}").json()["resultFiles"]
    assert any("/" in file["path"] for file in files)
    for file in files:
        answer = team.http("rita", f"/{solved['name']}/results/{file['path']}")
        assert hashlib.sha256(answer.data).hexdigest() == file["sha256"]
        assert answer.headers["Content-Type"] == "application/octet-stream"
    assert team.http("rita", f"/{solved['name']}/results/..%2F..%2Fstudies.sqlite").status == 404


def test_the_description_is_valid_and_real_answers_keep_to_it(team, solved):
    description = team.http("rita", "/openapi.json").json()
    validate(description)
    schemas = description["components"]["schemas"]
    assert "idempotency key" in schemas["SubmitStudyRequest"]["properties"]["requestId"]["description"]
    assert "survives a crash" in description["paths"][f"{COORDINATOR}/SubmitStudy"]["post"]["description"]
    for schema in schemas.values():
        schema["additionalProperties"] = False
    name = solved["name"]
    answers = {}
    for path, body in {
        f"{COORDINATOR}/ListStudies": {},
        f"{COORDINATOR}/WatchStudy": {"name": name},
        f"{COORDINATOR}/GetSchedule": {"name": name},
        f"{COORDINATOR}/ListWaterValues": {"parent": name},
        f"{COORDINATOR}/ListResultFiles": {"parent": name},
        f"{COORDINATOR}/ReadResultFile": {"name": f"{name}/files/0"},
        "/headrace.v1.ScucService/CommitUnits": (EXAMPLES / "day.json").read_bytes(),
        "/headrace.v1.GasService/CheckNominations": (EXAMPLES / "nominations.json").read_bytes(),
        "/headrace.v1.ScenarioService/GenerateScenarios": {"case": json.loads(STUDY)["case"]},
    }.items():
        answer = team.http("sam", path, body)
        content = description["paths"][path]["post"]["responses"]["200"]["content"]
        schema = content[answer.headers["Content-Type"].split(";")[0]]["schema"]
        for answers[path] in lines(answer):
            OAS31Validator({**schema, "components": description["components"]}).validate(answers[path])
    assert answers["/headrace.v1.ScucService/CommitUnits"]["cost"] == pytest.approx(10_900, rel=0.01)


@pytest.mark.parametrize(
    ("path", "body", "status", "cause"),
    [
        ("GetStudy?name=studies/0123456789abcdef", None, 404, "0123456789abcdef"),
        ("WatchStudy?name=studies/0123456789abcdef", None, 404, "0123456789abcdef"),
        ("ListStudies?page_size=many", None, 400, "pageSize"),
        ("ListStudies?size=1", None, 400, "size: is not one of pageSize"),
        ("ListStudies?pageSize=1&page_size=2", None, 400, "twice"),
        ("ListStudies?pageSize=1", {}, 400, "belongs in the body"),
        ("DeleteStudy?name=studies/0", None, 405, "there is no GET"),
        ("SubmitStudy", b"{", 400, "is not JSON"),
        ("SubmitStudy", b"\xff", 400, "is not JSON"),
        ("SubmitStudy", b"[" * 5000, 400, "is not JSON"),
        ("SubmitStudy", b"[]", 400, "JSON object"),
        ("SubmitStudy", b'{"displayName": "\\ud800"}', 400, "displayName"),
        ("SubmitStudy", {"cas": {}}, 400, "cas"),
        ("SubmitStudy", {"case": 1}, 400, "case"),
        ("SubmitStudy", {**json.loads(STUDY), "options": {"gap": 2}}, 400, '"field": "options.gap"'),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_refusal_has_its_status_and_cause(team, path, body, status, cause):
    answer = team.http("sam", f"{COORDINATOR}/{path}", body)
    assert (answer.status, cause in answer.data.decode()) == (status, True), answer.data


def test_too_long_a_body_is_refused_unread(team):
    length = {"Content-Length": str(limits.MESSAGE_BYTES + 1), "Connection": "close"}
    answer = team.http("sam", f"{COORDINATOR}/SubmitStudy", b"", **length)
    assert (answer.status, "over the limit" in answer.json()["message"]) == (429, True)


def test_a_workbooks_faults_name_its_sheet_row_and_column(team, book):
    sheet = book["thermal"]
    sheet.cell(2, [cell.value for cell in sheet[1]].index("max_mw") + 1, "lots")
    answer = team.http("sam", "/workbooks/..%2Fmy plan.xlsx", saved(book), CONTENT_TYPE)
    (fault,) = answer.json()["details"][0]["fieldViolations"]
    assert fault["field"] == "my plan.xlsx[thermal], row 2, column max_mw"
    assert "lots" in fault["description"]


def test_a_page_of_another_site_cannot_use_a_server_that_has_no_tokens(idle):
    assert http(f"{idle}/caller").json() == {"name": "", "role": "admin"}
    assert http(f"{idle}/caller", Host="localhost:1").status == 200
    assert http(f"{idle}/caller", Host="other.test").status == 403
    assert http(f"{idle}{COORDINATOR}/SubmitStudy", body=STUDY, content_type="text/plain").status == 400
    asked = http(f"{idle}{COORDINATOR}/SubmitStudy", verb="OPTIONS", Origin="http://other.test")
    assert "Access-Control-Allow-Origin" not in asked.headers


def test_a_stream_arrives_as_it_happens(idle):
    name = http(f"{idle}{COORDINATOR}/SubmitStudy", body=STUDY).json()["name"]
    url = f"{idle}{COORDINATOR}/WatchStudy?name={name}"
    with urllib3.request("GET", url, preload_content=False, timeout=PATIENCE_S) as stream:
        pieces = stream.read_chunked()
        assert json.loads(next(pieces))["result"]["name"] == name
        http(f"{idle}{COORDINATOR}/CancelStudy", body={"name": name})
        assert json.loads(list(pieces)[-1])["result"]["state"] == "STATE_CANCELLED"


def test_https_asks_for_the_same_certificates_and_renews_its_own(tmp_path):
    authority, address = Authority(tmp_path), free_address()
    cert, key = authority.issue("server")
    flags = ["--tls-cert", cert, "--tls-key", key, "--tls-ca", authority.file, "--tls-client-auth"]

    def get(name, *certificate):
        trust = ssl.create_default_context(cafile=authority.file)
        if certificate:
            trust.load_cert_chain(*certificate)
        with urllib3.PoolManager(ssl_context=trust, server_hostname=name, retries=False) as pool:
            return pool.request("GET", f"https://{address}/openapi.json", timeout=PATIENCE_S).json()

    with Server("gas", tmp_path, "--http", address, *flags) as server:
        server.ready()
        ours = authority.issue("caller")
        assert list(get("127.0.0.1", *ours)["paths"]) == [
            "/headrace.v1.GasService/CheckNominations",
            "/caller",
        ]
        authority.issue("server", "renewed.test")
        assert get("renewed.test", *ours)
        for wrong in (), Authority(tmp_path, "stranger").issue("caller"):
            with pytest.raises(urllib3.exceptions.HTTPError):
                get("renewed.test", *wrong)
        assert server.terminate() == 0
        assert all(line.startswith("{") for line in server.log.read_text().splitlines())


def test_http_beyond_loopback_needs_tls_and_authentication(command, monkeypatch):
    monkeypatch.setenv("HEADRACE_TOKEN", TOKENS["unnamed"])
    outcome = command("serve", "gas", "--listen", "127.0.0.1:0", "--http", "192.0.2.1:0")
    assert (outcome.returncode, "--http: 192.0.2.1:0 is not a loopback" in outcome.stderr) == (2, True)
