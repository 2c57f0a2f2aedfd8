"""Builds the services that `headrace serve` was asked for. A process imports only its own."""

import argparse
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from headrace.cli.remote import credentials_from, switched_on
from headrace.cli.state import store_settings
from headrace.rpc import limits, memory
from headrace.rpc.access import log as access_log
from headrace.rpc.access.guard import Guard
from headrace.rpc.access.users import Users
from headrace.rpc.gate import Gate
from headrace.rpc.host import Host, HostSettings, Service
from headrace.rpc.logs import configure_logs
from headrace.rpc.peer import Endpoint
from headrace.rpc.security import Credentials, check_exposure
from headrace.rpc.status import invalid

# Of a server's memory. The rest is for its libraries, its caches, and its solvers or running studies.
_REQUEST_SHARE = {"coordinator": 1 / 3, "scuc": 1 / 4, "gas": 1 / 2, "scenarios": 2 / 3, "all": 1 / 3}
_LONGEST_SOCKET_FOLDER = 80  # bytes; a socket's whole path may have only 103 on some systems


def serve(args: argparse.Namespace) -> None:
    credentials = replace(credentials_from(args), tls_client_auth=switched_on(args, "--tls-client-auth"))
    credentials.check()
    guard = _guard(args, credentials)
    if not switched_on(args, "--insecure"):
        check_exposure(args.listen, credentials, has_users=guard.needs_token)
        if args.http:
            check_exposure(args.http, credentials, flag="--http", has_users=guard.needs_token)
    configure_logs(args.service, args.log_level)
    if args.access_log:
        access_log.also_write_to(args.access_log, args.service)
    memory_bytes = args.memory_mib * memory.MIB if args.memory_mib else memory.usable_memory_bytes()
    gate = Gate(guard, memory.Budget(memory_bytes * _REQUEST_SHARE[args.service]))
    peers = Endpoint("", credentials, args.peer_timeout_seconds)
    with ExitStack() as stack:
        own = socket = None
        if args.service == "all" or args.http:
            # Parts of this process reach each other through a socket that only this user can open: no TLS.
            parent = None if len(tempfile.gettempdir().encode()) <= _LONGEST_SOCKET_FOLDER else "/tmp"
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="headrace-", dir=parent))
            socket = f"unix:{folder}/grpc"
        if args.service == "all" and socket:
            own = Endpoint(socket, Credentials(token=guard.own_token))
        host = Host(
            HostSettings(
                component=args.service,
                listen=args.listen,
                metrics=args.metrics,
                health=args.health,
                credentials=credentials,
                drain_s=args.drain_seconds,
                connection_age_s=args.connection_age_seconds,
                private_socket=socket,
            ),
            gate,
        )
        builders: dict[str, Callable[[], Service]] = {
            "coordinator": partial(_coordinator, args, peers, own, host),
            "scuc": partial(_scuc, args, peers),
            "gas": _gas,
            "scenarios": _scenarios,
        }
        services = [build() for name, build in builders.items() if args.service in (name, "all")]
        if args.http and socket:
            from headrace.web.server import WebServer

            services.append(WebServer(args.http, services, socket, gate, credentials))
        host.run(services)


def _guard(args: argparse.Namespace, credentials: Credentials) -> Guard:
    users = Users(args.users_file) if args.users_file else None
    needed = {"--oidc-issuer": args.oidc_issuer, "--oidc-audience": args.oidc_audience}
    needed["--oidc-roles"] = args.oidc_roles
    if not any(needed.values()):
        return Guard(credentials, users)
    if missing := [flag for flag, value in needed.items() if not value]:
        raise invalid(missing[0], f"is missing: {', '.join(needed)} go together")
    from headrace.rpc.access.oidc import OidcSettings, Provider, parse_roles

    settings = OidcSettings(
        issuer=args.oidc_issuer,
        audience=args.oidc_audience,
        roles=parse_roles(args.oidc_roles),
        name_claim=args.oidc_name_claim,
        roles_claim=args.oidc_roles_claim,
        scope=args.oidc_scope,
        ca=args.oidc_ca,
    )
    return Guard(credentials, users, Provider(settings))


def _scenarios() -> Service:
    from headrace.scenarios.server import ScenarioServer

    return ScenarioServer()


def _gas() -> Service:
    from headrace.gas.server import GasServer

    return GasServer()


def _scuc(args: argparse.Namespace, peers: Endpoint) -> Service:
    from headrace.local import usable_cores
    from headrace.rpc.remote import RemoteGasChecker
    from headrace.scuc.server import ScucServer

    slots = args.slots or min(usable_cores(), limits.SLOTS)
    if slots > limits.SLOTS:
        raise invalid("--slots", f"is at most {limits.SLOTS}; start another worker for more")
    if args.commit_slots > limits.COMMIT_SLOTS:
        raise invalid("--commit-slots", f"is at most {limits.COMMIT_SLOTS}")
    if args.service == "all":
        from headrace.gas.checker import LocalGasChecker

        return ScucServer(slots, LocalGasChecker, args.commit_slots)
    make_gas = partial(RemoteGasChecker, replace(peers, address=args.gas_service))
    return ScucServer(slots, make_gas, args.commit_slots)


def _coordinator(args: argparse.Namespace, peers: Endpoint, own: Endpoint | None, host: Host) -> Service:
    from headrace.coordinator.server import CoordinatorServer
    from headrace.coordinator.studies.housekeeping import Retention
    from headrace.coordinator.studies.leader import Capacity
    from headrace.coordinator.studies.run import RunSettings
    from headrace.coordinator.studies.store.transfer import open_for_serving
    from headrace.coordinator.studies.workers import AddressSource, Workers, watch_dns

    listed = frozenset([*args.scuc_service, *([own.address] if own else [])])
    sources: list[AddressSource] = [lambda on_change, _: on_change(listed)]
    if args.scuc_dns:
        sources.append(partial(watch_dns, args.scuc_dns))
    if args.discover:
        from headrace.rpc.discovery import watch_endpoints

        sources.append(partial(watch_endpoints, args.discover))
    settings = RunSettings(
        scenarios=own or replace(peers, address=args.scenario_service),
        workers=Workers(lambda at: own if own and at == own.address else replace(peers, address=at)),
        task_timeout_s=args.task_timeout_seconds,
    )
    capacity = Capacity(
        max_studies=args.max_studies,
        max_running=args.max_running,
        retention=Retention(args.keep_days, args.keep_gb),
    )
    where = replace(store_settings(args), lease_s=args.lease_seconds, min_free_mb=args.min_free_mb)
    store = open_for_serving(where, wait_s=args.peer_timeout_seconds)
    return CoordinatorServer(store, settings, capacity=capacity, sources=sources, on_fatal=host.fail)
