"""The real `kubernetes` client, against the loopback stand-in for the API."""

import queue
import socket
import ssl
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest
import trustme
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from kubernetes.config import incluster_config

from headrace.errors import HeadraceError
from headrace.rpc import discovery
from tests.support.cluster.kube_api import TOKEN, KubeApi, endpoint

A, B, C = (f"127.0.0.{host}" for host in (11, 12, 13))  # only reported, never called
PATIENCE_S = 60


def at(*hosts):
    return {f"{host}:50051" for host in hosts}


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(discovery, "_FIRST_PAUSE_S", 0.01)
    monkeypatch.setattr(discovery, "_LONGEST_PAUSE_S", 0.05)


@contextmanager
def following(target="grid/scuc"):
    """Yields a function that waits for the next report. Leaving checks that `stop` ends an open watch."""
    reports, stop = queue.Queue(), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(discovery.watch_endpoints, target, reports.put, stop)
        try:
            yield lambda: reports.get(timeout=PATIENCE_S)
        finally:
            stop.set()
            running.result(PATIENCE_S)


def test_pods_come_and_go_on_one_watch(api):
    with following() as report:
        assert report() == set()
        api.put("one", [endpoint(A, ready=True), endpoint(B, ready=False)])
        assert report() == at(A)
        api.put("one", [endpoint(A, ready=True), endpoint(B, ready=True)])
        assert report() == at(A, B)
        api.put("two", [endpoint(C, ready=True)])
        assert report() == at(A, B, C)
        api.put("one", [endpoint(A, ready=False, serving=True, terminating=True), endpoint(B, ready=True)])
        assert report() == at(B, C)
        api.delete("two")
        assert report() == at(B)
        api.put("one", None)  # what a Service scaled to zero has
        assert report() == set()
    assert [verb for verb, _ in api.requests] == ["list", "watch"]


def test_a_proxy_in_the_environment_is_not_used(api, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as proxy:  # it never answers
        for name in "HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY", "http_proxy", "https_proxy":
            monkeypatch.setenv(name, f"http://127.0.0.1:{proxy.getsockname()[1]}")
        for name in "NO_PROXY", "no_proxy":
            monkeypatch.delenv(name, raising=False)
        api.put("one", [endpoint(A, ready=True)])
        with following() as report:
            assert report() == at(A)


def test_only_this_services_grpc_port_counts_and_each_pod_once(api):
    api.put("v6", [endpoint("::ffff:7f00:b", pod="a"), endpoint("::1", pod="b")], family="IPv6")
    api.put("v4", [endpoint(A, pod="a")], ports={"metrics": 9464, "grpc": 50051})
    api.put("moving", [endpoint(A, pod="a")])
    api.put("no-grpc", [endpoint(B)], ports={"metrics": 9464})
    api.put("by-name", [endpoint("localhost")], family="FQDN")
    api.put("other-service", [endpoint(C)], target="grid/gas")
    api.put("other-namespace", [endpoint(C)], target="staging/scuc")
    with following() as report:
        assert report() == at(A, "[::1]")


def test_a_watch_that_times_out_resumes_from_its_bookmark(api):
    with following() as report:
        assert report() == set()
        wait_until(lambda: api.calls("watch"))
        api.put("unrelated", [endpoint(C)], target="grid/gas")
        bookmark = str(api.version)
        api.end_watches("timeout")
        wait_until(lambda: len(api.calls("watch")) == 2)
        api.put("one", [endpoint(A)])
        assert report() == at(A)
    assert api.calls("watch")[1]["resourceVersion"] == bookmark
    assert len(api.calls("list")) == 1


def test_an_expired_watch_lists_again_and_sees_what_it_missed(api):
    api.put("one", [endpoint(A)])
    with following() as report:
        assert report() == at(A)
        with api.changed:
            api.delete("one")
            api.put("two", [endpoint(B)])
            api.compact()
        assert report() == at(B)
    assert len(api.calls("list")) == 2


@pytest.mark.parametrize("failure", ["drop", 401, 403, 410, 429, 500, 503])
def test_workers_are_kept_through_an_outage(api, failure):
    api.put("one", [endpoint(A)])
    with following() as report:
        assert report() == at(A)
        api.failure = failure
        api.end_watches("drop")
        wait_until(lambda: len(api.calls("list")) >= 3)
        api.put("two", [endpoint(B)])
        api.failure = None
        assert report() == at(A, B)  # with no empty report before it


def test_an_api_that_is_down_at_the_start_is_waited_for(api):
    api.failure = 503
    api.put("one", [endpoint(A)])
    with following() as report:
        wait_until(lambda: len(api.calls("list")) >= 2)
        api.failure = None
        assert report() == at(A)


@pytest.mark.parametrize("ending", ["silence", "garbage"])
def test_a_broken_stream_is_replaced(api, monkeypatch, ending):
    monkeypatch.setattr(discovery, "_WATCH_S", 1)
    monkeypatch.setattr(discovery, "_ANSWER_S", 0.5)
    with following() as report:
        assert report() == set()
        wait_until(lambda: api.end_watches(ending) or len(api.calls("list")) >= 2)
        api.put("one", [endpoint(A)])
        assert report() == at(A)


def test_a_missing_permission_is_named(api, caplog):
    api.verbs = {"list"}
    with following():
        wait_until(lambda: "must list and watch endpointslices in grid" in caplog.text)
    assert TOKEN not in caplog.text


_slice = st.tuples(st.sampled_from(["one", "two"]), st.none() | st.sets(st.sampled_from([A, B, C])))


@settings(max_examples=15, suppress_health_check=list(HealthCheck))
@given(st.lists(_slice | st.sampled_from(["timeout", "drop", "garbage", "compact"]), max_size=10))
def test_after_any_history_the_report_is_the_truth(api, steps):
    truth = {}
    for name in list(api.slices):
        api.delete(name)
    with following() as report:
        assert report() == set()
        for step in [*steps, ("last", {"127.0.0.99"})]:
            match step:
                case "compact":
                    api.compact()
                case str():
                    api.end_watches(step)
                case (name, None):
                    if truth.pop(name, None) is not None:
                        api.delete(name)
                case (name, hosts):
                    truth[name] = hosts
                    api.put(name, [endpoint(host) for host in hosts])
            time.sleep(0.005)
        while not (latest := report()) >= at("127.0.0.99"):
            pass
    assert latest == at(*set().union(*truth.values()))


@pytest.mark.parametrize("target", ["scuc", "grid/", "grid/scuc/x", "grid/a,b=c", "Grid/scuc"])
def test_a_bad_target_is_refused(api, target):
    with pytest.raises(HeadraceError, match="NAMESPACE/SERVICE"):
        discovery.watch_endpoints(target, print, threading.Event())
    assert not api.requests


@pytest.mark.parametrize("kubeconfig", [None, "", "{unclosed"])
def test_outside_a_cluster_the_error_says_what_is_needed(monkeypatch, tmp_path, kubeconfig):
    monkeypatch.delenv("KUBECONFIG")
    if kubeconfig is not None:
        (tmp_path / "config").write_text(kubeconfig)
        monkeypatch.setenv("KUBECONFIG", str(tmp_path / "config"))
    stopped = threading.Event()
    stopped.set()
    with pytest.raises(HeadraceError, match="service account token, or KUBECONFIG"):
        discovery.watch_endpoints("grid/scuc", print, stopped)


def test_in_a_pod_the_service_account_is_used_over_tls(monkeypatch, tmp_path):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.crt")
    (tmp_path / "token").write_text(TOKEN)
    monkeypatch.setattr(incluster_config, "SERVICE_CERT_FILENAME", str(tmp_path / "ca.crt"))
    monkeypatch.setattr(incluster_config, "SERVICE_TOKEN_FILENAME", str(tmp_path / "token"))
    with closing(KubeApi(tls)) as api:
        monkeypatch.delenv("KUBECONFIG")
        monkeypatch.setenv("KUBERNETES_SERVICE_HOST", "127.0.0.1")
        monkeypatch.setenv("KUBERNETES_SERVICE_PORT", str(api.port))
        with following() as report:
            assert report() == set()
            api.put("one", [endpoint(A)])
            assert report() == at(A)
