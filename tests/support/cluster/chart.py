"""Renders the chart with real Helm, which is never given a cluster."""

import json
import subprocess
from functools import cache

import yaml

from tests.support.cluster.kube_api import environment_without_cluster
from tests.support.needs import ROOT, tool

CHART = ROOT / "charts/headrace"
NAMESPACE = "grid"
SERVICES = ("coordinator", "scuc", "gas", "scenarios")
COMPONENT = "app.kubernetes.io/component"
PROFILES = {
    "default": (),
    "minimal": ("--values", CHART / "values-minimal.yaml"),
    "production": ("--values", CHART / "values-production.yaml"),
    "team": ("--values", CHART / "values-production.yaml", "--values", CHART / "values-team.yaml"),
    "custom": ("--values", ROOT / "tests/deploy/values-custom.yaml"),
}


def helm(*args, program="helm", kubeconfig=None):
    environment = environment_without_cluster()
    if kubeconfig:
        environment |= {"KUBECONFIG": kubeconfig, "KUBECACHEDIR": f"{kubeconfig}.cache"}
    return subprocess.run(
        [tool(program), *args], env=environment, capture_output=True, text=True, timeout=120
    )


def template(*args, release="plan", **how):
    return helm("template", release, CHART, "--namespace", NAMESPACE, *args, **how)


@cache
def render(*args, **how):
    done = template(*args, **how)
    assert done.returncode == 0, done.stderr
    return Release([item for item in yaml.load_all(done.stdout, yaml.CSafeLoader) if item])


def setting(**values):
    """Helm's arguments for values whose keys have `__` in place of dots."""
    return tuple(f"--set-json={key.replace('__', '.')}={json.dumps(value)}" for key, value in values.items())


def labels(item):
    return item["metadata"]["labels"]


def container(pod):
    [only] = pod["spec"]["containers"]
    return only


def flags(pod):
    return dict(arg.partition("=")[::2] for arg in container(pod)["args"] if arg.startswith("--"))


def memory_limit_mib(pod):
    limit = container(pod)["resources"]["limits"]["memory"]
    return int(limit[:-2]) * {"Mi": 1, "Gi": 1024}[limit[-2:]]


def ports(pod):
    return {port["name"]: port["containerPort"] for port in container(pod).get("ports", ())}


def selects(selector, item):
    return selector.get("matchLabels", {}).items() <= labels(item).items()


class Release:
    def __init__(self, objects):
        self.objects = objects
        pods = [deployment["spec"]["template"] for deployment in self.all("Deployment")] + self.all("Pod")
        pods += [job["spec"]["jobTemplate"]["spec"]["template"] for job in self.all("CronJob")]
        self.pods = {labels(pod)[COMPONENT]: pod for pod in pods}

    def all(self, kind):
        return [item for item in self.objects if item["kind"] == kind]

    def get(self, kind, name=None):
        [found] = [item for item in self.all(kind) if name in (None, item["metadata"]["name"])]
        return found

    def selected(self, selector):
        return {name for name, pod in self.pods.items() if selects(selector, pod)}

    def route(self, service_name, port):
        """The component and container port that a Service's port, by number or name, leads to."""
        service = self.get("Service", service_name)["spec"]
        [entry] = [entry for entry in service["ports"] if str(port) in (str(entry["port"]), entry["name"])]
        [name] = self.selected({"matchLabels": service["selector"]})
        return name, ports(self.pods[name])[entry["targetPort"]]

    def calls(self):
        """(caller, callee, port) for each address in a container's arguments."""
        for caller, pod in self.pods.items():
            for flag, value in flags(pod).items():
                if flag == "--discover":
                    yield caller, *self.route(value.removeprefix(f"{NAMESPACE}/"), "grpc")
                elif flag == "--server" or flag.endswith("-service"):
                    yield caller, *self.route(*value.split(":"))
