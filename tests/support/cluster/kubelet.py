"""Runs rendered pods as local processes, as a kubelet would, changing only addresses and mount paths."""

import base64
import os
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from tests.support.cluster.chart import container, memory_limit_mib, ports
from tests.support.servers import PATIENCE_S, free_address, scrape, wait_until


def _project(folder, files):
    """The kubelet's layout for a Secret or a ConfigMap: links, through `..data`, into a dated folder."""
    dated = folder / "..2030_01_01_00_00_00.1"
    dated.mkdir()
    (folder / "..data").symlink_to(dated.name)
    for name, content in files.items():
        (dated / name).write_bytes(content)
        (folder / name).symlink_to(f"..data/{name}")


class Node(ExitStack):
    """`secrets` are those that the operator makes: {name: {key: bytes}}. A Service leads to its first pod."""

    def __init__(self, release, folder, kubeconfig, secrets):
        super().__init__()
        self.release, self.folder, self.kubeconfig = release, folder, kubeconfig
        self.secrets = secrets | {
            item["metadata"]["name"]: {key: base64.b64decode(value) for key, value in item["data"].items()}
            for item in release.all("Secret")
        }
        self.pods = {name: Pod(self, name, name) for name in release.pods}

    def add_replica(self, component, name):
        self.pods[name] = Pod(self, component, name)
        return self.pods[name]


class Pod:
    def __init__(self, node, component, name):
        self.name, self.process = name, None
        self._node, self._template = node, node.release.pods[component]
        self._container = container(self._template)
        self._root = node.folder / name
        self._addresses = {port: free_address() for port in ports(self._template).values()}
        self._mount_volumes()

    def address(self, port):
        """Where a container port, given by name or number, is on this machine."""
        return self._addresses[ports(self._template).get(port, port)]

    def path(self, inside):
        assert any(Path(inside).is_relative_to(m["mountPath"]) for m in self._container["volumeMounts"])
        return self._root / inside.lstrip("/")

    def log(self):
        return (self._root / "log").read_text()

    def metric(self, name, **labels):
        return scrape(self.address("metrics"), name, **labels)

    def start(self):
        has_account = self._template["spec"]["automountServiceAccountToken"]
        environment = {
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.defpath]),
            "PYTHONPATH": os.environ.get("PYTHONPATH", ""),
            "TMPDIR": str(self.path("/tmp")),
            "KUBECONFIG": self._node.kubeconfig if has_account else os.devnull,
            **{variable["name"]: self._value(variable) for variable in self._container.get("env", ())},
        }
        command = [*self._container["command"], *map(self._localise, self._container["args"])]
        folder = self.path(self._container["workingDir"]) if "workingDir" in self._container else self._root
        with (self._root / "log").open("ab") as log:
            self.process = subprocess.Popen(command, env=environment, cwd=folder, stdout=log, stderr=log)
        self._node.callback(self.process.wait)
        self._node.callback(self.process.kill)
        return self

    def ready(self):
        def passes():
            assert self.process.poll() is None, self.log()
            return self.probe("startupProbe") and self.probe("readinessProbe")

        wait_until(passes, f"{self.name} to be ready")
        return self

    def probe(self, kind):
        """In plain text and with no token, which is all that a kubelet can do."""
        probe = self._container[kind]["grpc"]
        request = health_pb2.HealthCheckRequest(service=probe["service"])
        options = [("grpc.use_local_subchannel_pool", 1), ("grpc.enable_http_proxy", 0)]
        with grpc.insecure_channel(self.address(probe["port"]), options) as channel, suppress(grpc.RpcError):
            answer = health_pb2_grpc.HealthStub(channel).Check(request, timeout=PATIENCE_S)
            return answer.status == health_pb2.HealthCheckResponse.SERVING
        return False

    def exit_status(self):
        return self.process.wait(2 * PATIENCE_S)

    def _value(self, variable):
        source = variable.get("valueFrom", {})
        if secret := source.get("secretKeyRef"):
            return self._node.secrets[secret["name"]][secret["key"]].decode()
        if source:
            assert source == {"resourceFieldRef": {"resource": "limits.memory", "divisor": "1Mi"}}
            return str(memory_limit_mib(self._template))
        return variable["value"]

    def _localise(self, argument):
        flag, equals, value = argument.rpartition("=")
        host, colon, port = value.rpartition(":")
        if value.startswith("/"):
            value = self.path(value)
        elif host in ("0.0.0.0", "[::]"):
            value = self.address(int(port))
        elif colon and port.isdigit():
            component, target_port = self._node.release.route(host, port)
            value = self._node.pods[component].address(target_port)
        return f"{flag}{equals}{value}"

    def _mount_volumes(self):
        volumes = {volume["name"]: volume for volume in self._template["spec"]["volumes"]}
        for mount in self._container["volumeMounts"]:
            folder, volume = self.path(mount["mountPath"]), volumes[mount["name"]]
            if claim := volume.get("persistentVolumeClaim"):  # every pod that names it sees the same files
                (shared := self._node.folder / "claims" / claim["claimName"]).mkdir(
                    parents=True, exist_ok=True
                )
                folder.parent.mkdir(parents=True, exist_ok=True)
                folder.symlink_to(shared)
            folder.mkdir(parents=True, exist_ok=True)
            if secret := volume.get("secret"):
                stored = self._node.secrets[secret["secretName"]]
                _project(folder, {item["path"]: stored[item["key"]] for item in secret["items"]})
            elif config := volume.get("configMap"):
                stored = self._node.release.get("ConfigMap", config["name"])["data"]
                _project(folder, {name: text.encode() for name, text in stored.items()})
