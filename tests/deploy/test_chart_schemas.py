"""Helm's own checks, and the rendered objects against schemas that others publish."""

import base64
import copy
import json
import re
from functools import cache
from importlib import import_module

import kubernetes_validate
import pytest

from tests.support.cluster.chart import CHART, NAMESPACE, PROFILES, helm, labels, render, setting, template

HELMS = ["helm", "helm3"]
CUSTOM_RESOURCES = {  # models generated from the operators' own definitions
    "keda.sh/v1alpha1": "cloudcoil.models.keda.v1alpha1",
    "monitoring.coreos.com/v1": "cloudcoil.models.prometheus_operator.v1",
}


@cache
def _validate(text, version):
    item = json.loads(text)
    if module := CUSTOM_RESOURCES.get(item["apiVersion"]):
        getattr(import_module(module), item["kind"]).model_validate(item, extra="forbid", by_name=False)
    else:
        kubernetes_validate.validate(item, version, strict=True)  # raises on a kind that it does not know


def validate(item, version="1.37"):
    _validate(json.dumps(item), version)


@pytest.mark.parametrize("program", HELMS)
@pytest.mark.parametrize("profile", PROFILES)
def test_helm_lints(profile, program):
    done = helm("lint", "--strict", CHART, *PROFILES[profile], program=program)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("profile", PROFILES)
def test_helm_3_and_4_render_the_same(profile):
    def comparable(program):
        objects = render(*PROFILES[profile], program=program).objects
        return sorted(json.dumps(item, sort_keys=True) for item in objects if item["kind"] != "Secret")

    assert comparable("helm3") == comparable("helm")


@pytest.mark.parametrize(
    ("profile", "version"), [*((name, "1.37") for name in PROFILES), ("production", "1.27")]
)
def test_every_object_passes_strict_validation(profile, version):
    for item in render(*PROFILES[profile]).objects:
        validate(item, version)


@pytest.mark.parametrize("kind", ["Deployment", "ScaledObject", "ServiceMonitor", "PrometheusRule"])
def test_validation_notices_an_unknown_field(kind):
    item = copy.deepcopy(render(*PROFILES["production"]).all(kind)[0])
    item["spec"]["replicaz"] = 1
    with pytest.raises(Exception, match="replicaz"):
        validate(item)


@pytest.mark.parametrize("release", ["headrace", "2030", "a.b", "x" * 53, "true"])
def test_names_are_valid_and_distinct_for_any_release_name(release):
    objects = render(*PROFILES["production"], *setting(backup__existingClaim="b"), release=release).objects
    assert all(len(item["metadata"]["name"]) <= 52 for item in objects if item["kind"] == "CronJob")
    names = [(item["kind"], item["metadata"]["name"]) for item in objects]
    assert len(set(names)) == len(names)
    assert all(re.fullmatch("[a-z]([-a-z0-9]{0,61}[a-z0-9])?", name) for _, name in names)
    assert {labels(item)["app.kubernetes.io/instance"] for item in objects} == {release}
    assert {item["metadata"]["namespace"] for item in objects} == {NAMESPACE}


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"scuc__replica": 3}, "replica"),
        ({"coordinator__replicas": 2}, "replicas above 1 needs"),
        ({"coordinator__replicas": 2, "coordinator__database__existingSecret": "db"}, "ReadWriteMany"),
        (
            {"coordinator__s3__url": "s3://b", "coordinator__persistence__enabled": False},
            "need coordinator.pers",
        ),
        ({"auth__usersSecret": "users", "auth__enabled": False}, "need auth.enabled"),
        ({"auth__oidc__issuer": "https://login.example"}, "needs auth.oidc.audience"),
        ({"auth__oidc__roles": {"planners": "write"}}, "planners"),
        ({"web__enabled": True, "web__ingress__host": "planner.example"}, "tlsSecret"),
        ({"scuc__resources__limits__cpu": None}, "cpu"),
        ({"scuc__drainSeconds": -1}, "drainSeconds"),
        ({"coordinator__persistence__size": "20GB"}, "size"),
        ({"pod__runAsUser": 0}, "runAsUser"),
        ({"networkPolicy__scrapers": [{}]}, "scrapers"),
        ({"tls__clientAuth": True}, "needs tls.existingSecret"),
        ({"coordinator__service__type": "LoadBalancer"}, "needs tls.existingSecret"),
        ({"scuc__keda__enabled": True}, "needs scuc.keda.prometheusAddress"),
        ({"scuc__keda__enabled": True, "scuc__hpa__enabled": True}, "enable one"),
        ({"gas__hpa__enabled": True, "gas__hpa__minReplicas": 9}, "gas.hpa.minReplicas is above"),
    ],
)
def test_bad_values_are_refused_by_name(values, named):
    done = template(*setting(**values))
    assert done.returncode != 0
    assert named in done.stderr


@pytest.mark.parametrize("program", HELMS)
def test_the_token_is_random_and_survives_an_upgrade(api, tmp_path, program):
    how = {"program": program, "kubeconfig": api.write_kubeconfig(tmp_path / "helm-kubeconfig")}
    api.describe(render().objects)
    connected = ("--dry-run=server", "--disable-openapi-validation")
    installed = render(*connected, **how).get("Secret")
    assert len(base64.b64decode(installed["data"]["token"])) >= 32
    assert installed["data"] != render().get("Secret")["data"]

    api.documents[f"/api/v1/namespaces/{NAMESPACE}/secrets/{installed['metadata']['name']}"] = installed
    assert render(*connected, "--is-upgrade", **how).get("Secret") == installed
