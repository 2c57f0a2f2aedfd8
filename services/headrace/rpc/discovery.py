"""Finds a Service's ready pods by listing its EndpointSlices, then watching them."""

import logging
import os
import random
import re
import threading
from collections.abc import Callable, Iterable
from http import HTTPStatus

import yaml
from kubernetes import client, config, watch
from urllib3.exceptions import HTTPError

from headrace.errors import HeadraceError

_log = logging.getLogger(__name__)

_PORT_NAME = "grpc"
_DNS_LABEL = r"[a-z0-9](?:[-a-z0-9]{0,61}[a-z0-9])?"
_WATCH_S = 120  # the server ends each watch after this long, so a longer silence is a dead connection
_ANSWER_S = 15
_FIRST_PAUSE_S = 0.25
_LONGEST_PAUSE_S = 15.0


def watch_endpoints(target: str, on_change: Callable[[frozenset[str]], None], stop: threading.Event) -> None:
    """Reports every ready "IP:PORT" behind `NAMESPACE/SERVICE`, at first and on each change, until `stop`.

    While the API cannot be reached the last report stands: an outage of the control plane stops no pod.
    """
    names = re.fullmatch(f"({_DNS_LABEL})/({_DNS_LABEL})", target)
    if names is None:
        raise HeadraceError(f"--discover takes NAMESPACE/SERVICE, such as grid/headrace-scuc, not {target!r}")
    with client.ApiClient(_configuration()) as connection:
        _Follower(client.DiscoveryV1Api(connection), names[1], names[2], on_change).run(stop)


def _configuration() -> client.Configuration:
    """The pod's service account, unless KUBECONFIG is set. ~/.kube/config may name any cluster: not that."""
    configuration = client.Configuration()
    configuration.proxy = None  # it starts as HTTP_PROXY or HTTPS_PROXY; a kubeconfig may still name one
    try:
        if kubeconfig := os.environ.get("KUBECONFIG"):
            config.load_kube_config(kubeconfig, client_configuration=configuration, persist_config=False)
        else:
            config.load_incluster_config(configuration)
    except (config.ConfigException, OSError, yaml.YAMLError) as error:
        raise HeadraceError(
            f"--discover needs a pod with a service account token, or KUBECONFIG: {error}"
        ) from error
    configuration.retries = 0  # the follower paces its own
    configuration.keep_alive = True
    return configuration


class _Follower:
    def __init__(
        self,
        api: client.DiscoveryV1Api,
        namespace: str,
        service: str,
        on_change: Callable[[frozenset[str]], None],
    ) -> None:
        self._api = api
        self._namespace = namespace
        self._service = service
        self._selector = f"kubernetes.io/service-name={service}"
        self._on_change = on_change
        self._watch = watch.Watch()
        self._slices: dict[str, client.V1EndpointSlice] = {}
        self._version: str | None = None  # where the next watch starts; None calls for a list
        self._reported: frozenset[str] | None = None
        self._pause_s = _FIRST_PAUSE_S

    def run(self, stop: threading.Event) -> None:
        finished = threading.Event()
        threading.Thread(target=self._interrupt, args=(stop, finished), daemon=True).start()
        try:
            while not stop.is_set():
                try:
                    if self._version is None:
                        self._list()
                    self._follow()
                    self._pause_s = _FIRST_PAUSE_S
                except (client.ApiException, config.ConfigException, HTTPError, OSError, ValueError) as error:
                    if not stop.is_set():
                        self._start_over(error)
                stop.wait(self._pause_s * random.uniform(0.5, 1))
        finally:
            finished.set()

    def _interrupt(self, stop: threading.Event, finished: threading.Event) -> None:
        stop.wait()
        while not finished.wait(0.05):  # repeated, because a watch may be just opening
            self._watch.stop()

    def _list(self) -> None:
        found = self._api.list_namespaced_endpoint_slice(
            self._namespace, label_selector=self._selector, _request_timeout=(_ANSWER_S, _ANSWER_S)
        )
        if found is None or found.metadata is None:
            raise ValueError("the answer is not a list of EndpointSlices")
        self._slices = {_name(item): item for item in found.items}
        self._version = found.metadata.resource_version
        self._report()

    def _follow(self) -> None:
        for event in self._watch.stream(
            self._api.list_namespaced_endpoint_slice,
            self._namespace,
            label_selector=self._selector,
            resource_version=self._version,
            allow_watch_bookmarks=True,
            timeout_seconds=_WATCH_S,
            _request_timeout=(_ANSWER_S, _WATCH_S + _ANSWER_S),
        ):
            if event is None:  # how the client passes on a line that it cannot parse
                raise ValueError("a watch event is not JSON")
            if event["type"] == "DELETED":
                self._slices.pop(_name(event["object"]), None)
            elif event["type"] != "BOOKMARK":
                self._slices[_name(event["object"])] = event["object"]
            self._pause_s = _FIRST_PAUSE_S
            self._report()
        self._version = self._watch.resource_version

    def _start_over(self, error: Exception) -> None:
        """Events may have been missed, so only a new list can be trusted."""
        self._version = None
        self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)
        status = error.status if isinstance(error, client.ApiException) else None
        if status == HTTPStatus.GONE:
            _log.info("the watch on %s has expired; listing again", self._service)
        elif status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            _log.error(
                "the Kubernetes API refused (%s): this account must list and watch endpointslices in %s",
                status,
                self._namespace,
            )
        else:
            _log.warning(
                "the Kubernetes API is not answering (%s); keeping the %d known workers",
                status or error,
                len(self._reported or ()),
            )

    def _report(self) -> None:
        ready = _ready_addresses(self._slices.values())
        if ready != self._reported:
            self._reported = ready
            _log.info("ready pods of %s: %d", self._service, len(ready))
            self._on_change(ready)


def _name(item: client.V1EndpointSlice) -> str:
    return (item.metadata and item.metadata.name) or ""


def _ready_addresses(slices: Iterable[client.V1EndpointSlice]) -> frozenset[str]:
    """One address a pod. A dual-stack pod is in a slice of each family, and its IPv4 address is taken."""
    by_pod: dict[str, str] = {}
    for item in sorted(slices, key=lambda item: item.address_type):
        port = next((entry.port for entry in item.ports or () if entry.name == _PORT_NAME), None)
        if port is None or item.address_type not in ("IPv4", "IPv6"):
            continue
        for endpoint in filter(_is_ready, item.endpoints or ()):
            host = endpoint.addresses[0]  # the API gives no meaning to any others
            address = f"[{host}]:{port}" if item.address_type == "IPv6" else f"{host}:{port}"
            by_pod.setdefault((endpoint.target_ref and endpoint.target_ref.uid) or address, address)
    return frozenset(by_pod.values())


def _is_ready(endpoint: client.V1Endpoint) -> bool:
    conditions = endpoint.conditions
    # The API defines an unset `ready` as true.
    return conditions is None or (conditions.ready is not False and not conditions.terminating)
