"""A loopback stand-in for the Kubernetes API: list and watch of EndpointSlices, and reads of Secrets.

It follows "Efficient detection of changes" in the Kubernetes API concepts: a list carries a resource
version, a watch streams the later events as chunked JSON lines, and a version older than the history kept
is answered with 410.
"""

import json
import os
import re
import threading
import time
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

TOKEN = "stand-in-service-account-token"
KIND = {"apiVersion": "discovery.k8s.io/v1", "kind": "EndpointSlice"}


def environment_without_cluster():
    """The environment for a child process, cut off from any cluster that the developer has."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("KUBE", "HELM_", "HEADRACE_")) and not name.lower().endswith("_proxy")
    }
    return kept | {"KUBECONFIG": os.devnull}


def endpoint(address, pod=None, **conditions):
    reference = {"targetRef": {"kind": "Pod", "name": pod, "uid": f"uid-{pod}"}} if pod else {}
    return {"addresses": [address], "conditions": conditions, **reference}


def _status(code):
    reason = "Expired" if code == HTTPStatus.GONE else HTTPStatus(code).phrase.replace(" ", "")
    failure = {"status": "Failure", "reason": reason, "message": reason, "code": code}
    return {"kind": "Status", "apiVersion": "v1", **failure}


class KubeApi:
    def __init__(self, tls=None):
        self.requests = []  # (verb, query) of each call for EndpointSlices
        self.documents = {}  # other answers, by path
        self.verbs = {"list", "watch"}  # what the caller's Role allows
        self.failure = None  # an HTTP status to answer with, or "drop" to hang up
        self.changed = threading.Condition()
        self.slices = {}
        self.history = []
        self.version = self.oldest_version = 100
        self.endings = []  # each makes the watches then open end in that way
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.api = self
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.port = self._server.server_port
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def close(self):
        self.end_watches("drop")
        self._server.shutdown()
        self._server.server_close()

    def write_kubeconfig(self, path):
        settings = {
            "apiVersion": "v1",
            "kind": "Config",
            "current-context": "stand-in",
            "contexts": [{"name": "stand-in", "context": {"cluster": "stand-in", "user": "stand-in"}}],
            "clusters": [{"name": "stand-in", "cluster": {"server": f"http://127.0.0.1:{self.port}"}}],
            "users": [{"name": "stand-in", "user": {"token": TOKEN}}],
        }
        path.write_text(json.dumps(settings))
        path.chmod(0o600)
        return str(path)

    def describe(self, objects):
        """Serves the documents from which Helm learns that the kinds of these objects exist."""
        groups = []
        for name in {item["apiVersion"] for item in objects}:
            kinds = {item["kind"] for item in objects if item["apiVersion"] == name}
            resources = [{"name": f"{kind.lower()}s", "kind": kind, "namespaced": True} for kind in kinds]
            group, _, version = name.rpartition("/")
            path = f"/apis/{name}" if group else f"/api/{name}"
            self.documents[path] = {"kind": "APIResourceList", "groupVersion": name, "resources": resources}
            if group:
                groups.append({"name": group, "versions": [{"groupVersion": name, "version": version}]})
        self.documents["/version"] = {"major": "1", "minor": "33", "gitVersion": "v1.33.0"}
        self.documents["/api"] = {"kind": "APIVersions", "versions": ["v1"]}
        self.documents["/apis"] = {"kind": "APIGroupList", "groups": groups}

    def put(self, name, endpoints, *, target="grid/scuc", ports=None, family="IPv4"):
        namespace, service = target.split("/")
        metadata = {"name": name, "namespace": namespace, "labels": {"kubernetes.io/service-name": service}}
        ports = [{"name": key, "port": port} for key, port in (ports or {"grpc": 50051}).items()]
        item = {**KIND, "metadata": metadata, "addressType": family, "endpoints": endpoints, "ports": ports}
        with self.changed:
            self.slices[name] = self._record("MODIFIED" if name in self.slices else "ADDED", item)

    def delete(self, name):
        with self.changed:
            self._record("DELETED", self.slices.pop(name))

    def compact(self):
        with self.changed:
            self.history, self.oldest_version = [], self.version

    def end_watches(self, how):
        """By "timeout" (a bookmark, then a clean end), "drop", "garbage" or "silence"."""
        with self.changed:
            self.endings.append(how)
            self.changed.notify_all()

    def calls(self, verb):
        return [query for called, query in self.requests if called == verb]

    def _record(self, change, item):
        self.version += 1
        item = {**item, "metadata": {**item["metadata"], "resourceVersion": str(self.version)}}
        self.history.append((self.version, {"type": change, "object": item}))
        self.changed.notify_all()
        return item


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def log_message(self, *args):
        pass

    def handle(self):
        with suppress(OSError):  # the client hung up
            super().handle()

    def do_GET(self):
        self.api = self.server.api
        url = urlsplit(self.path)
        if url.path in self.api.documents:
            return self._answer(200, self.api.documents[url.path])
        route = re.fullmatch(r"/apis/discovery\.k8s\.io/v1/namespaces/([^/]+)/endpointslices", url.path)
        if not route:
            return self._refuse(404)
        self.namespace, self.query = route[1], dict(parse_qsl(url.query))
        verb = "watch" if self.query.get("watch", "").lower() in ("true", "1") else "list"
        with self.api.changed:
            self.api.requests.append((verb, self.query))
            failure, self.endings_before = self.api.failure, len(self.api.endings)
        if failure:
            return self._hang_up() if failure == "drop" else self._refuse(failure)
        if self.headers.get("Authorization", "").lower() != f"bearer {TOKEN}":
            return self._refuse(401)
        if verb not in self.api.verbs:
            return self._refuse(403)
        return self._watch() if verb == "watch" else self._list()

    def _selected(self, item):
        wanted = dict(term.split("=") for term in self.query.get("labelSelector", "").split(",") if term)
        metadata = item["metadata"]
        return metadata["namespace"] == self.namespace and wanted.items() <= metadata["labels"].items()

    def _list(self):
        with self.api.changed:
            items = list(filter(self._selected, self.api.slices.values()))
            metadata = {"resourceVersion": str(self.api.version)}
        self._answer(200, {**KIND, "kind": "EndpointSliceList", "metadata": metadata, "items": items})

    def _watch(self):
        self._headers(200, "Transfer-Encoding", "chunked")
        api, seen, ending = self.api, int(self.query["resourceVersion"]), None
        deadline = time.monotonic() + int(self.query.get("timeoutSeconds", 1800))
        with api.changed:
            while ending is None:
                if seen < api.oldest_version:
                    self._event({"type": "ERROR", "object": _status(410)})
                    return self._chunk(b"")
                for version, event in api.history:
                    if version > seen and self._selected(event["object"]):
                        self._event(event)
                seen = api.version
                if len(api.endings) > self.endings_before:
                    ending = api.endings[self.endings_before]
                elif not api.changed.wait(deadline - time.monotonic()):
                    ending = "timeout"
        return self._end(ending, seen)

    def _end(self, how, version):
        if how == "drop":
            return self._hang_up()
        if how == "silence":
            self.rfile.read()
            return self._hang_up()
        if how == "garbage":
            self._chunk(b"<html>upstream reset</html>\n")
        elif self.query.get("allowWatchBookmarks", "").lower() == "true":
            self._event(
                {"type": "BOOKMARK", "object": {**KIND, "metadata": {"resourceVersion": str(version)}}}
            )
        return self._chunk(b"")

    def _hang_up(self):
        self.close_connection = True

    def _event(self, event):
        line = json.dumps(event).encode() + b"\n"
        self._chunk(line[:20])  # a chunk need not be a whole event
        self._chunk(line[20:])

    def _chunk(self, data):
        self.wfile.write(b"%x\r\n%s\r\n" % (len(data), data))

    def _refuse(self, code):
        self._answer(code, _status(code))

    def _answer(self, code, document):
        body = json.dumps(document).encode()
        self._headers(code, "Content-Length", str(len(body)))
        self.wfile.write(body)

    def _headers(self, code, name, value):
        self.send_response(code)
        self.send_header("Content-Type", "application/json")
        self.send_header(name, value)
        self.end_headers()
