"""The client of each recorded release, taken from git, against today's server."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

import headrace
from tests.support.needs import ROOT, tool
from tests.support.servers import Server

SCRIPT = """
import os
import sys
from pathlib import Path
from google.protobuf.json_format import Parse
import headrace
from headrace.case.model import Case
from headrace.case.writer import write_case
from headrace.rpc.codec import decode
from headrace.v1.coordinator_service_pb2 import SubmitStudyRequest
from headrace.v1.scuc_service_pb2 import CommitUnitsRequest
from headrace.cli.main import main
from headrace.client import Client, Credentials, StudyOptions

source, server, study, day = sys.argv[1:]
write_case(decode(Case, Parse(open(study).read(), SubmitStudyRequest()).case), Path("case"))
assert headrace.__file__.startswith(source), headrace.__file__
assert not hasattr(Client, "retry")
assert main(["solve", "case", "--out", "solved", "--gap", "0.1", "--server", server]) == 0
with Client(server, Credentials(token=os.environ["HEADRACE_TOKEN"])) as client:
    (study,) = client.studies()
    assert client.get(study.name).summary.expected_cost == headrace.Results("solved").expected_cost
    assert list(client.water_values(study.name)) and list(client.schedule(study.name))
    case = headrace.read_case("case")
    assert len(client.generate_scenarios(case)) == len(client.get(study.name).summary.scenarios)
    assert client.commit_units(decode(Case, Parse(open(day).read(), CommitUnitsRequest()).case)).cost > 0
    other = client.submit(case, StudyOptions(), request_id="key").name
    assert client.submit(case, StudyOptions(), request_id="key").name == other
for action in ["list"], ["cancel", other], ["get", other], ["delete", other], ["watch", study.name]:
    assert main(["studies", *action, "--server", server]) == 0
assert main(["studies", "fetch", study.name, "--out", "fetched", "--server", server]) == 0
assert main(["studies", "get", other, "--server", server]) == 1
assert main(["audit", "case", "fetched"]) == 0
"""


@pytest.mark.parametrize(
    "commit", sorted(path.name for path in (Path(__file__).parent / "releases").iterdir())
)
def test_a_released_client_works_against_this_server(commit, tmp_path):
    archive = subprocess.run(
        [tool("git"), "-C", ROOT, "archive", commit, "services", "examples/api"], capture_output=True
    )
    if archive.returncode:
        pytest.skip(f"this copy of the repository lacks commit {commit}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path, filter="data")
    source, token = str(tmp_path / "services"), {"HEADRACE_TOKEN": "an-unnamed-token-of-old"}
    with Server("all", tmp_path, "--slots", 1, env=token) as server:
        outcome = subprocess.run(
            [
                sys.executable,
                "-c",
                SCRIPT,
                source,
                server.ready().address,
                "examples/api/study.json",
                "examples/api/day.json",
            ],
            cwd=tmp_path,
            env={**os.environ, **token, "PYTHONPATH": source},
            capture_output=True,
            text=True,
        )
    assert outcome.returncode == 0, outcome.stdout + outcome.stderr
    assert headrace.audit(tmp_path / "case", tmp_path / "fetched").passed
