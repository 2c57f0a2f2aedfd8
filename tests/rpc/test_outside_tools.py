"""Tools that we did not write, against real servers."""

import json
import os
import re
import signal
import socket
import subprocess
import sys

import pytest

from headrace.case.reader import read_case
from headrace.client import Client, Credentials
from headrace.client.runner import follow
from tests.support.api import CASCADE, EXAMPLES, QUICK, assert_cascade_is_planned, example_case
from tests.support.certificates import Authority
from tests.support.needs import ROOT, missing, tool
from tests.support.prometheus import prometheus
from tests.support.servers import PATIENCE_S, Fleet, free_port, metrics_page, wait_until

STUDY_FIGURES = (
    "headrace_iteration",
    "headrace_lower_bound",
    "headrace_best_cost",
    "headrace_gap_ratio",
    "headrace_coupling_violation_hm3",
    "headrace_line_violation_mw",
    "headrace_gas_violation_mmbtu_h",
)


def json_documents(text):
    decoder, documents = json.JSONDecoder(), []
    while text := text.lstrip():
        document, end = decoder.raw_decode(text)
        documents.append(document)
        text = text[end:]
    return documents


def test_the_api_pages_buf_curl_calls_work_as_pasted(laptop):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/reference/api.md").read_text(), re.DOTALL)
    script = "".join(block for block in blocks if re.search(r"^call|\$\(call", block, re.MULTILINE))
    path = os.pathsep.join([os.path.dirname(tool("buf")), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-eo", "pipefail", "-c", script.replace("127.0.0.1:50051", laptop.address)],
        cwd=ROOT,
        env={**os.environ, "PATH": path, "NO_PROXY": "127.0.0.1"},
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
    )
    assert done.returncode == 0, done.stderr
    answers = {key: value for answer in json_documents(done.stdout) for key, value in answer.items()}
    assert answers["cost"] == pytest.approx(10_900)
    assert answers["hours"][1]["limits"]
    assert answers["scenario"]["probability"] > 0
    assert answers["summary"]["status"] == "STATUS_GAP_REACHED"
    assert answers["waterValues"][0]["waterValuePerHm3"] > 0
    assert answers["schedule"]["hydro"][0]["name"] == "lake"
    assert "summary.json" in [file["path"] for file in answers["resultFiles"]]


def test_the_node_example_submits_a_case_and_reads_its_result(laptop):
    if not (EXAMPLES / "node_modules").exists():
        missing("needs `make examples/api/node_modules`")
    command = [tool("node"), EXAMPLES / "submit.js", laptop.address, EXAMPLES / "study.json"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 0, done.stderr
    answer = json.loads(done.stdout)
    with Client(laptop.address) as client:
        assert answer["summary"]["expected_cost"] == client.get(answer["name"]).summary.expected_cost > 0
    assert answer["water_values"][0]["reservoir"] == "lake"
    assert answer["thermal"][0]["on"] == [True, True]


def test_prometheus_watches_four_processes_plan_over_mutual_tls(tmp_path):
    authority, tokens = Authority(tmp_path), tmp_path / "tokens"
    tokens.write_text("a-token-for-these-tests")
    cert, key = authority.issue("fleet", "headrace.test")
    files = {"token_file": tokens, "tls_ca": authority.file, "tls_cert": cert, "tls_key": key}
    credentials = Credentials(**files, tls_server_name="headrace.test")
    flags = [f"--{name.replace('_', '-')}={path}" for name, path in files.items()]
    with (
        Fleet(tmp_path, *flags, "--tls-client-auth", "--tls-server-name=headrace.test") as fleet,
        prometheus(tmp_path, [server.metrics for server in fleet.servers]) as query,
        Client(fleet.coordinator.address, credentials) as client,
    ):
        fleet.gas.signal(signal.SIGSTOP)  # keeps the study running until it has been scraped
        name = client.submit(read_case(CASCADE), QUICK).name
        wait_until(lambda: query("headrace_pending_subproblems > 0") and query("headrace_busy_slots > 0"))
        fleet.gas.signal(signal.SIGCONT)
        summary = follow(client, name, lambda _: None).summary
        client.fetch(name, tmp_path / "out")
        assert_cascade_is_planned(tmp_path / "out")

        wait_until(lambda: query('headrace_studies{state="succeeded"} == 1') and not query("up == 0"))
        figures = {figure: float(query(figure)[0]["value"][1]) for figure in STUDY_FIGURES}
        assert all(value >= 0 for value in figures.values()), figures
        assert figures["headrace_best_cost"] == pytest.approx(summary.expected_cost, rel=1e-3)
        assert figures["headrace_lower_bound"] == pytest.approx(summary.lower_bound, rel=1e-3)
        for counter in "cuts_total", "solve_duration_seconds_count", "gas_checks_total", "rpc_requests_total":
            wait_until(lambda c=counter: query(f"sum(headrace_{c}) > 0"), counter)

        for server in fleet.servers:
            assert all(line.startswith("{") for line in server.log.read_text().splitlines())
            lint = subprocess.run(
                [tool("promtool"), "check", "metrics"],
                input=metrics_page(server.metrics),
                capture_output=True,
                text=True,
            )
            # The linter takes the "h" of MMBtu/h for hours, and the name is part of the public interface.
            known = "headrace_gas_violation_mmbtu_h metric names should not contain abbreviated units\n"
            assert (lint.returncode, lint.stderr) == ((3, known) if server is fleet.coordinator else (0, ""))


def free_run_of_ports(count):
    while True:
        ports = [free_port() for _ in range(count)]
        if ports == list(range(ports[0], ports[0] + count)):
            return ports


def test_make_up_starts_four_processes_and_stops_them(tmp_path):
    ports = free_run_of_ports(8)
    flags = [f"--state={tmp_path}", f"--port={ports[0]}", f"--metrics-port={ports[4]}"]
    with subprocess.Popen([sys.executable, ROOT / "tools/up.py", *flags]) as up:
        try:
            with Client(f"127.0.0.1:{ports[0]}", wait_s=PATIENCE_S) as client:
                assert follow(client, client.submit(example_case()).name, lambda _: None).summary.gap <= 0.01
        finally:
            up.terminate()
    assert up.returncode == 0
    for port in ports:
        with socket.socket() as probe:
            assert probe.connect_ex(("127.0.0.1", port)) != 0
