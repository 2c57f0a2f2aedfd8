"""What no schema checks: that the rendered objects agree with each other."""

from itertools import permutations
from pathlib import PurePosixPath

import pytest

from headrace.cli.services import _REQUEST_SHARE
from tests.support.cluster.chart import (
    COMPONENT,
    NAMESPACE,
    PROFILES,
    SERVICES,
    container,
    flags,
    labels,
    memory_limit_mib,
    ports,
    render,
    selects,
    setting,
)

# What the values promise to exist.
OWN_OBJECTS = {"headrace-tls", "headrace-users", "own-tls", "own-token", "own-claim", "own-ca", "own-backups"}
WITH_POLICIES = ["default", "production", "team", "custom"]


@pytest.fixture(params=PROFILES)
def release(request):
    return render(*PROFILES[request.param])


def test_each_selector_finds_its_own_pods_and_none_of_another_release(release):
    other = render(release="other")
    selectors = [(item, item["spec"]["selector"]) for item in release.all("Deployment")]
    selectors += [(item, item["spec"]["selector"]) for item in release.all("PodDisruptionBudget")]
    selectors += [(item, item["spec"]["podSelector"]) for item in release.all("NetworkPolicy")]
    selectors += [(item, {"matchLabels": item["spec"]["selector"]}) for item in release.all("Service")]
    for item, selector in selectors:
        component = labels(item)[COMPONENT]
        assert release.selected(selector) == (set(release.pods) if component == "metrics" else {component})
        assert not other.selected(selector)


def test_every_address_leads_to_the_port_that_its_service_listens_on(release):
    calls = list(release.calls())
    assert sorted(call[:2] for call in calls) == [
        ("coordinator", "scenarios"),
        ("coordinator", "scuc"),
        ("scuc", "gas"),
        ("test", "coordinator"),
    ]
    for _, callee, port in calls:
        assert container(release.pods[callee])["args"][:2] == ["serve", callee]
        assert flags(release.pods[callee])["--listen"].endswith(f":{port}")


def test_probes_and_metrics_use_the_ports_that_are_opened(release):
    for pod in map(release.pods.get, SERVICES):
        for name in ("health", "metrics"):
            assert flags(pod)[f"--{name}"].endswith(f":{ports(pod)[name]}")
        for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
            assert container(pod)[probe]["grpc"]["port"] == ports(pod)["health"]
        assert pod["spec"]["terminationGracePeriodSeconds"] > int(flags(pod)["--drain-seconds"]) + 5


def test_every_file_argument_is_on_a_volume_that_exists(release):
    for pod in release.pods.values():
        volumes = {volume["name"]: volume for volume in pod["spec"]["volumes"]}
        mounts = {mount["mountPath"]: volumes.pop(mount["name"]) for mount in container(pod)["volumeMounts"]}
        assert not volumes
        for path in (PurePosixPath(value) for value in flags(pod).values() if value.startswith("/")):
            if secret := mounts[str(path.parent)].get("secret"):
                assert path.name in [item["path"] for item in secret["items"]]
        for volume in mounts.values():
            if (secret := volume.get("secret")) and secret["secretName"] not in OWN_OBJECTS:
                stored = release.get("Secret", secret["secretName"])["data"]
                assert {item["key"] for item in secret["items"]} <= stored.keys()
            if (claim := volume.get("persistentVolumeClaim")) and claim["claimName"] not in OWN_OBJECTS:
                kept = release.get("PersistentVolumeClaim", claim["claimName"])["metadata"]["annotations"]
                assert kept["helm.sh/resource-policy"] == "keep"


def test_every_pod_has_the_token_and_only_a_release_without_tls_is_insecure(release):
    assert all("--token-file" in flags(pod) for name, pod in release.pods.items() if name != "backup")
    for pod in map(release.pods.get, SERVICES):
        assert ("--insecure" in flags(pod)) == ("--tls-cert" not in flags(pod))


def test_pods_meet_the_restricted_profile(release):
    for pod in release.pods.values():
        spec = pod["spec"]
        assert not spec.keys() & {"hostNetwork", "hostPID", "hostIPC", "initContainers"}
        assert spec["securityContext"]["runAsNonRoot"] is True
        assert spec["securityContext"]["runAsUser"] > 0
        assert spec["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert container(pod)["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }
        assert not any("hostPort" in port for port in container(pod).get("ports", ()))
        for volume in spec["volumes"]:
            assert volume.keys() <= {"name", "configMap", "emptyDir", "persistentVolumeClaim", "secret"}


def test_only_the_coordinator_may_call_the_api_and_only_for_endpoints(release):
    binding = release.get("RoleBinding")
    assert release.get("Role", binding["roleRef"]["name"])["rules"] == [
        {"apiGroups": ["discovery.k8s.io"], "resources": ["endpointslices"], "verbs": ["list", "watch"]}
    ]
    for name, pod in release.pods.items():
        account = release.get("ServiceAccount", pod["spec"]["serviceAccountName"])["metadata"]["name"]
        bound = {"kind": "ServiceAccount", "name": account, "namespace": NAMESPACE} in binding["subjects"]
        assert bound == (name in ("coordinator", "backup"))  # the account may carry a role for the bucket
        assert pod["spec"]["automountServiceAccountToken"] == (name == "coordinator")


def test_an_upgrade_does_not_reset_what_an_autoscaler_owns(release):
    scalers = release.all("HorizontalPodAutoscaler") + release.all("ScaledObject")
    unset = [item["metadata"]["name"] for item in release.all("Deployment") if "replicas" not in item["spec"]]
    assert sorted(scaler["spec"]["scaleTargetRef"]["name"] for scaler in scalers) == sorted(unset)


def test_a_services_pod_settings_replace_the_shared_ones():
    pods = render(*PROFILES["custom"]).pods
    assert pods["scuc"]["spec"]["nodeSelector"] == {"spot": "true"}
    assert pods["gas"]["spec"]["nodeSelector"] == {"pool": "general"}
    assert "fsGroup" not in pods["gas"]["spec"]["securityContext"]
    assert all(labels(pod)["team"] == "hydro" for pod in pods.values())


def test_the_monitor_scrapes_one_private_service_under_the_job_that_others_query():
    release = render(*PROFILES["production"])
    monitor = release.get("ServiceMonitor")["spec"]
    [service] = [item["spec"] for item in release.all("Service") if selects(monitor["selector"], item)]
    [scraped], [port] = monitor["endpoints"], service["ports"]
    assert (service["clusterIP"], port["name"], port["targetPort"]) == ("None", scraped["port"], "metrics")

    job = f'job="{scraped["relabelings"][0]["replacement"]}"'
    scaler = release.get("ScaledObject")["spec"]
    assert scaler["minReplicaCount"] == 1  # so its fallback works on any KEDA
    for kind in "ServiceMonitor", "PrometheusRule":
        assert labels(release.get(kind))["release"] == "prometheus"
    assert f"headrace_pending_subproblems{{{job}}}" in scaler["triggers"][0]["metadata"]["query"]
    for rule in release.get("PrometheusRule")["spec"]["groups"][0]["rules"]:
        assert rule["expr"].count(job) == rule["expr"].count("headrace_") > 0


def stranger(namespace, **own_labels):
    return {"metadata": {"namespace": namespace, "labels": own_labels}}


def is_peer(peer, pod):
    namespace = pod["metadata"].get("namespace", NAMESPACE)
    space = peer.get("namespaceSelector", {"matchLabels": {"kubernetes.io/metadata.name": NAMESPACE}})
    in_space = selects(space, {"metadata": {"labels": {"kubernetes.io/metadata.name": namespace}}})
    return "ipBlock" not in peer and in_space and selects(peer.get("podSelector", {}), pod)


def permits(release, pod, direction, other, port, protocol="TCP"):
    """NetworkPolicy semantics: an unselected pod is open, and a rule with no peers or no ports takes all."""
    specs = [policy["spec"] for policy in release.all("NetworkPolicy")]
    applying = [
        spec for spec in specs if selects(spec["podSelector"], pod) and direction in spec["policyTypes"]
    ]
    for rule in (rule for spec in applying for rule in spec.get(direction.lower(), ())):
        peers, opened = rule.get("from") or rule.get("to"), rule.get("ports")
        if (not peers or any(is_peer(peer, other) for peer in peers)) and (
            not opened or {"port": port, "protocol": protocol} in opened
        ):
            return True
    return not applying


@pytest.mark.parametrize("profile", WITH_POLICIES)
def test_policies_let_through_the_calls_that_the_arguments_make_and_no_others(profile):
    release = render(*PROFILES[profile])
    open_paths = {
        (caller, callee, ports(server)[name])
        for (caller, client), (callee, server) in permutations(release.pods.items(), 2)
        for name in ports(server)
        if permits(release, client, "Egress", server, ports(server)[name])
        and permits(release, server, "Ingress", client, ports(server)[name])
    }
    assert open_paths == set(release.calls())
    for name, pod in release.pods.items():
        resolves = permits(release, pod, "Egress", stranger("kube-system"), 53, "UDP")
        assert resolves == (
            any(caller == name for caller, _, _ in open_paths) or "--oidc-issuer" in flags(pod)
        )


@pytest.mark.parametrize(
    ("profile", "caller", "port", "reached"),
    [
        ("default", stranger(NAMESPACE), "grpc", {"coordinator"}),
        ("default", stranger("elsewhere"), "grpc", set()),
        ("default", stranger("elsewhere"), "metrics", set(SERVICES)),
        ("default", stranger(NAMESPACE), "health", set()),
        ("production", stranger("elsewhere"), "metrics", set()),
        ("production", stranger("monitoring"), "metrics", set(SERVICES)),
        ("team", stranger(NAMESPACE), "web", {"coordinator"}),
        ("team", stranger("elsewhere"), "web", set()),
        ("custom", stranger(NAMESPACE, app="market"), "web", {"scuc", "gas", "scenarios"}),
        ("custom", stranger(NAMESPACE), "grpc", set()),
        ("custom", stranger(NAMESPACE), "metrics", set()),
        ("custom", stranger(NAMESPACE, app="market"), "grpc", {"scuc", "gas", "scenarios"}),
    ],
)
def test_policies_admit_outsiders_as_the_values_say(profile, caller, port, reached):
    release = render(*PROFILES[profile])
    pods = {name: release.pods[name] for name in SERVICES}
    assert {
        n for n, pod in pods.items() if permits(release, pod, "Ingress", caller, ports(pod)[port])
    } == reached


def test_policies_open_the_api_to_the_coordinator_alone():
    release, host = render(), stranger("outside-the-pod-network")
    assert [n for n, pod in release.pods.items() if permits(release, pod, "Egress", host, 6443)] == [
        "coordinator"
    ]


@pytest.mark.parametrize(
    ("values", "host", "port", "callers"),
    [
        (PROFILES["production"], "outside", 5432, set()),
        (
            (*PROFILES["team"], *setting(backup__existingClaim="b")),
            "outside",
            5432,
            {"coordinator", "backup"},
        ),
        ((*PROFILES["team"], *setting(networkPolicy__s3__ports=[9000])), "outside", 9000, {"coordinator"}),
        (PROFILES["custom"], "login", 8443, set(SERVICES)),
        (PROFILES["custom"], "outside", 8443, set()),
    ],
)
def test_policies_open_the_database_bucket_and_provider_to_their_users(values, host, port, callers):
    release = render(*values)
    assert {
        n for n, pod in release.pods.items() if permits(release, pod, "Egress", stranger(host), port)
    } == callers


def test_coordinators_overlap_only_if_they_share_their_studies():
    volume = setting(
        coordinator__database__existingSecret="db", coordinator__persistence__accessMode="ReadWriteMany"
    )
    for values, overlap, claims in ((), False, 1), (PROFILES["team"], True, 0), (volume, True, 1):
        release = render(*values)
        spec = release.get("Deployment", "plan-headrace-coordinator")["spec"]
        assert ("strategy" not in spec, len(release.all("PersistentVolumeClaim"))) == (overlap, claims)


def test_the_ingress_leads_to_the_page():
    release = render(*PROFILES["custom"])
    service = release.get("Ingress")["spec"]["rules"][0]["http"]["paths"][0]["backend"]["service"]
    name, port = release.route(service["name"], service["port"]["name"])
    assert (name, flags(release.pods[name])["--http"]) == ("coordinator", f"[::]:{port}")


@pytest.mark.parametrize("profile", ["default", "production"])
def test_memory_limits_hold_the_requests_beside_the_largest_measured_work(profile):
    """The figures, in MiB, are those of the guide's table of resources."""
    pods = render(*PROFILES[profile]).pods
    solvers = int(container(pods["scuc"])["resources"]["limits"]["cpu"]) + int(
        flags(pods["scuc"])["--commit-slots"]
    )
    studies = int(flags(pods["coordinator"])["--max-running"])
    work = {"coordinator": 606 * studies, "scuc": 61 + 595 * solvers, "gas": 92, "scenarios": 142}
    for_requests = {name: memory_limit_mib(pods[name]) * _REQUEST_SHARE[name] for name in SERVICES}
    for name in SERVICES:
        assert container(pods[name])["env"][0]["name"] == "HEADRACE_MEMORY_MIB"
        assert work[name] + for_requests[name] <= memory_limit_mib(pods[name]), name
    assert for_requests["scenarios"] >= for_requests["coordinator"]
