"""The rendered pods as local processes: `helm test`'s study, with pods coming and going, under Prometheus."""

import json
import math
import os
import re

import pytest
import urllib3
import yaml

from headrace.client import Client, Credentials
from headrace.errors import HeadraceError
from tests.support.api import example_case
from tests.support.certificates import Authority
from tests.support.cluster.chart import NAMESPACE, PROFILES, SERVICES, flags, render, setting
from tests.support.cluster.kube_api import endpoint
from tests.support.cluster.kubelet import Node
from tests.support.needs import ROOT
from tests.support.prometheus import prometheus
from tests.support.servers import wait_until
from tests.support.service.bucket import s3_server
from tests.support.service.postgres import Postgres

ONE_SLOT = ("--set-json", 'scuc.pod.env=[{"name": "HEADRACE_SLOTS", "value": "1"}]')  # in a cgroup's stead
BACKUP = setting(backup__existingClaim="backups", backup__keep=1)
NO_SUCH_STUDY = "studies/000000000000"
PROBES = ("startupProbe", "readinessProbe", "livenessProbe")


def open_node(profile, api, folder, values=(), secrets=None):
    release = render(*PROFILES[profile], *ONE_SLOT, *values)
    api.verbs = set(release.get("Role")["rules"][0]["verbs"])
    authority = Authority(folder)
    cert, key = authority.issue("pods", "headrace")
    tls = {"tls.crt": cert.read_bytes(), "tls.key": key.read_bytes(), "ca.crt": authority.file.read_bytes()}
    return Node(
        release, folder, api.write_kubeconfig(folder / "kubeconfig"), {"headrace-tls": tls, **(secrets or {})}
    )


def publish(api, node, pod, **conditions):
    """What the EndpointSlice controller does. Pods here differ by port, so each has a slice of its own."""
    target = flags(node.release.pods["coordinator"])["--discover"]
    [port] = node.release.get("Service", target.removeprefix(f"{NAMESPACE}/"))["spec"]["ports"]
    host, number = pod.address(port["targetPort"]).split(":")
    api.put(
        pod.name, [endpoint(host, pod.name, **conditions)], target=target, ports={port["name"]: int(number)}
    )


def solved(pod):
    return pod.metric("headrace_solve_duration_seconds_count")


def finished_summary(test_pod):
    assert test_pod.exit_status() == 0, test_pod.log()
    summary = json.loads(test_pod.path("/tmp/results/summary.json").read_text())
    assert summary["status"] == "gap_reached"
    assert 0 < summary["lower_bound"] <= summary["expected_cost"] * (1 + 1e-9)
    return summary


def check_refusal(coordinator, credentials, words):
    with (
        Client(coordinator.address("grpc"), credentials) as client,
        pytest.raises(HeadraceError, match=words),
    ):
        client.get(NO_SUCH_STUDY)


def test_the_default_release_passes_helm_test(api, tmp_path):
    with open_node("default", api, tmp_path, BACKUP) as node:
        for pod in [node.pods[name].start() for name in SERVICES]:
            pod.ready()
        publish(api, node, node.pods["scuc"], ready=True)
        finished_summary(node.pods["test"].start())
        assert all(node.pods[name].metric("headrace_rpc_requests_total", grpc_code="OK") for name in SERVICES)
        check_refusal(node.pods["coordinator"], Credentials(), "token")
        (earlier := node.pods["backup"].path("/backups") / "backup-20200101T000000Z").mkdir()
        assert "Backed up 1 study" in backed_up(node)
        assert not earlier.exists()


def backed_up(node):
    """Runs the backup, which must keep one copy, and returns its log."""
    backup = node.pods["backup"].start()
    assert backup.exit_status() == 0, backup.log()
    (kept,) = backup.path("/backups").iterdir()
    assert kept.name.startswith("backup-")
    assert (kept / "studies.sqlite").is_file()
    return backup.log()


def test_a_team_release_has_two_coordinators_that_share_their_users_and_studies(api, tmp_path):
    token = "a-token-of-alices-own"
    with Postgres() as postgres, s3_server() as bucket:
        isolated = ("AWS_EC2_METADATA_DISABLED", "AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE")
        values = setting(
            coordinator__s3__url="s3://studies/team",
            coordinator__s3__endpoint=os.environ["AWS_ENDPOINT_URL"],
            pod__env=[{"name": name, "value": os.environ[name]} for name in isolated],
        )
        secrets = {
            "headrace-users": {"users": f"alice submit {token}".encode()},
            "headrace-database": {"url": postgres.url().encode()},
            "headrace-s3": {"AWS_ACCESS_KEY_ID": b"test", "AWS_SECRET_ACCESS_KEY": b"test"},
        }
        with open_node("team", api, tmp_path, (*values, *BACKUP), secrets) as node:
            pods = [node.pods["coordinator"].start(), node.add_replica("coordinator", "second").start()]
            first, second = (pod.ready() for pod in pods)
            with Client(first.address("grpc"), credentials_of(first, token=token)) as client:
                name = client.submit(example_case()).name
            tls = credentials_of(second)
            files = {"ca_certs": tls.tls_ca, "cert_file": tls.tls_cert, "key_file": tls.tls_key}
            with urllib3.PoolManager(server_hostname="headrace", **files) as web:
                url = f"https://{second.address('web')}/headrace.v1.CoordinatorService/GetStudy?name={name}"
                assert (
                    web.request("GET", url, headers={"Authorization": f"Bearer {token}"}).json()["owner"]
                    == "alice"
                )
            wait_until(lambda: sum(pod.metric("headrace_leader") for pod in pods) == 1, "a leader")
            assert bucket.list_objects_v2(Bucket="studies", Prefix="team/")["KeyCount"]
            assert "Backed up 1 study" in backed_up(node)


def test_a_production_release_scales_from_zero_changes_pods_mid_study_and_fills_the_dashboard(api, tmp_path):
    """One test, so that one study serves it all, however tests are spread over processes."""
    with open_node("production", api, tmp_path) as node:
        node.add_replica("scuc", "scuc-late")
        targets = [pod.address("metrics") for pod in node.pods.values() if pod.name != "test"]
        with prometheus(tmp_path, targets) as query:
            submit_with_no_workers(node, query)
            replace_the_worker_mid_study(api, node)
            summary = finished_summary(node.pods["test"])
            assert solved(node.pods["scuc-late"]) > 0
            ask_for_a_study_that_does_not_exist(node.pods["coordinator"])
            check_dashboard(query, summary)
            check_alerts_read_real_series(query)
        for pod in (node.pods[name] for name in ("coordinator", "scuc-late", "gas", "scenarios")):
            assert all(map(pod.probe, PROBES))
            pod.process.terminate()
            assert pod.exit_status() == 0, pod.log()


def submit_with_no_workers(node, query):
    for pod in [node.pods[name].start() for name in ("coordinator", "scenarios", "scuc", "scuc-late")]:
        pod.ready()
    node.pods["test"].start()
    trigger = node.release.get("ScaledObject")["spec"]["triggers"][0]["metadata"]
    demand = re.sub('job="[^"]*"', 'job="headrace"', trigger["query"])

    def keda_would_start_a_pod():
        assert node.pods["test"].process.poll() is None, node.pods["test"].log()
        return any(
            float(series["value"][1]) > float(trigger["activationThreshold"]) for series in query(demand)
        )

    wait_until(keda_would_start_a_pod, "pending subproblems")
    assert node.pods["coordinator"].metric("headrace_workers") == 0


def replace_the_worker_mid_study(api, node):
    """The gas service starts only once the first worker has been removed, so the study cannot end before."""
    coordinator, first, late = (node.pods[name] for name in ("coordinator", "scuc", "scuc-late"))
    publish(api, node, first, ready=True)
    wait_until(lambda: first.metric("headrace_busy_slots") or solved(first), "the first worker to get work")
    publish(api, node, first, ready=False, terminating=True)
    wait_until(lambda: coordinator.metric("headrace_workers") == 0, "the first worker to be dropped")
    node.pods["gas"].start().ready()
    first.process.terminate()
    assert first.exit_status() == 0, first.log()
    assert coordinator.metric("headrace_studies", state="running") == 1

    # The next pod appears during an outage, and the history of that is gone when the API is back.
    lists = len(api.calls("list"))
    api.failure = 503
    api.end_watches("drop")
    wait_until(lambda: len(api.calls("list")) > lists, "a list during the outage")
    api.delete(first.name)
    publish(api, node, late, ready=True)
    api.compact()
    api.failure = None


def ask_for_a_study_that_does_not_exist(coordinator):
    """So that the panel of failed calls has something to show."""
    credentials = credentials_of(coordinator, token_file=coordinator.path("/etc/headrace/auth/token"))
    check_refusal(coordinator, credentials, NO_SUCH_STUDY)


def credentials_of(coordinator, **token):
    return Credentials(
        **token,
        tls_ca=coordinator.path("/etc/headrace/tls/ca.crt"),
        tls_cert=coordinator.path("/etc/headrace/tls/tls.crt"),
        tls_key=coordinator.path("/etc/headrace/tls/tls.key"),
        tls_server_name="headrace",
    )


def numbers(query, expression):
    expression = expression.replace("$job", "headrace").replace("$__rate_interval", "5m")
    return [value for series in query(expression) if math.isfinite(value := float(series["value"][1]))]


def check_dashboard(query, summary):
    board = json.loads((ROOT / "deploy/dashboard.json").read_text())
    panels = {
        panel["title"]: [target["expr"] for target in panel.get("targets", ())] for panel in board["panels"]
    }
    for title, key in {"Gap": "gap", "Lower bound": "lower_bound", "Best cost": "expected_cost"}.items():
        expected = pytest.approx([summary[key]], rel=1e-6, abs=1e-6)
        wait_until(lambda: numbers(query, panels[title][0]) == expected, f"{title} to be final")  # noqa: B023
    for title, expressions in panels.items():
        for expression in expressions:
            over_the_study = f"max_over_time(({expression})[5m:500ms])"
            wait_until(lambda: numbers(query, over_the_study), f"data for {title}: {expression}")  # noqa: B023

    [menu] = [variable for variable in board["templating"]["list"] if variable["name"] == "job"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", menu["query"]).groups()
    assert {series["metric"][label] for series in query(metric)} == {"headrace"}


def check_alerts_read_real_series(query):
    for rule in yaml.safe_load((ROOT / "deploy/alerts.yaml").read_text())["groups"][0]["rules"]:
        for selector in re.findall(r"headrace_\w+\{[^}]*\}", rule["expr"]):
            assert query(re.sub(r'grpc_code=~"[^"]*"', 'grpc_code="OK"', selector)), selector
        assert not query(rule["expr"]), rule["alert"]
