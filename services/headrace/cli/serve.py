"""`headrace serve`: run one of the four services, or all of them on one port."""

import argparse
import os
from pathlib import Path

from headrace.cli.options import Subparsers
from headrace.cli.remote import add_credential_arguments, add_setting, quieten_grpc
from headrace.cli.state import add_store_arguments
from headrace.cli.values import address, positive_number, whole_number
from headrace.errors import Fault, InputError

PORTS = {"scenarios": 50052, "scuc": 50054, "gas": 50053, "coordinator": 50051, "all": 50051}
_LOG_LEVELS = ("debug", "info", "warning", "error")


def default_address(service: str) -> str:
    return f"127.0.0.1:{PORTS[service]}"


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "serve",
        help="run a gRPC service",
        description="Run a gRPC service until SIGTERM or Ctrl-C. Each flag may also come from the "
        "environment: --tls-cert from HEADRACE_TLS_CERT, and so on.",
    )
    parser.add_argument("service", choices=PORTS, help="`all` runs the four on one port")
    _add_common(parser.add_argument_group("every service"))
    security = parser.add_argument_group("security, of this server and of its calls to others")
    add_credential_arguments(security)
    security.add_argument(
        "--tls-client-auth", action="store_true", help="callers need a certificate from --tls-ca"
    )
    security.add_argument(
        "--insecure", action="store_true", help="listen beyond loopback without both TLS and authentication"
    )
    _add_people(parser.add_argument_group("people and their roles"))
    _add_coordinator(parser.add_argument_group("coordinator"))
    worker = parser.add_argument_group("scuc")
    add_setting(
        worker, "--slots", type=whole_number(1), metavar="N", help="solvers (default: the usable cores)"
    )
    add_setting(
        worker,
        "--commit-slots",
        1,
        type=whole_number(0),
        metavar="N",
        help="more solvers, kept for CommitUnits (default: %(default)s)",
    )
    _add_address(worker, "--gas-service", "the gas service (default: %(default)s)", default_address("gas"))
    parser.set_defaults(run=run)


def _add_common(group: "argparse._ArgumentGroup") -> None:
    _add_address(group, "--listen", "default: 127.0.0.1, on a port from 50051 to 50054; port 0 picks one")
    _add_address(group, "--http", "also serve the calls as JSON, and on a coordinator a web page")
    _add_address(group, "--metrics", "serve Prometheus metrics over HTTP")
    _add_address(group, "--health", "also serve health checks, alone and without TLS")
    _add_seconds(group, "--drain-seconds", 25, "on SIGTERM, how long calls may take to finish")
    _add_seconds(group, "--peer-timeout-seconds", 20, "another service that is this long silent is dead")
    add_setting(group, "--log-level", "info", type=_log_level, metavar="LEVEL", help=", ".join(_LOG_LEVELS))
    _add_seconds(group, "--connection-age-seconds", 120, "callers then connect anew, and so find new servers")
    add_setting(
        group,
        "--memory-mib",
        type=whole_number(64),
        metavar="N",
        help="the memory to keep requests within (default: the container's, or the machine's)",
    )


def _add_people(group: "argparse._ArgumentGroup") -> None:
    for flag, text in (
        ("--users-file", "named tokens: a name, a role (read, submit or admin) and a token on each line"),
        ("--access-log", "also append who did what to this file"),
        ("--oidc-ca", "trust this CA for the provider, in place of the system's"),
    ):
        add_setting(group, flag, type=Path, metavar="FILE", help=text)
    for flag, default, metavar, text in (
        ("--oidc-issuer", None, "URL", "accept tokens from this OpenID Connect provider"),
        ("--oidc-audience", None, "ID", "the client id that those tokens must be for"),
        ("--oidc-roles", None, "GROUP=ROLE,...", "the role of each group; * is anyone who has signed in"),
        ("--oidc-roles-claim", "groups", "CLAIM", "lists a person's groups (default: %(default)s)"),
        ("--oidc-name-claim", "sub", "CLAIM", "names a person (default: %(default)s)"),
        ("--oidc-scope", "openid profile email", "SCOPES", "what the page asks for (default: %(default)s)"),
    ):
        add_setting(group, flag, default, metavar=metavar, help=text)


def _add_coordinator(group: "argparse._ArgumentGroup") -> None:
    add_store_arguments(group)
    _add_address(
        group,
        "--scenario-service",
        "the scenario service (default: %(default)s)",
        default_address("scenarios"),
    )
    group.add_argument(
        "--scuc-service",
        type=_addresses,
        action="extend",
        metavar="HOST:PORT",
        help=f"a SCUC worker; repeat it for more (default, with no other source: {default_address('scuc')})",
    )
    _add_address(group, "--scuc-dns", "take every address of this host name for a worker")
    add_setting(group, "--discover", metavar="NAMESPACE/SERVICE", help="find workers through Kubernetes")
    add_setting(
        group, "--max-studies", 100, type=whole_number(1), metavar="N", help="queue length (default: 100)"
    )
    add_setting(
        group, "--max-running", 4, type=whole_number(1), metavar="N", help="studies at once (default: 4)"
    )
    _add_seconds(
        group, "--lease-seconds", 15, "with --database, a leader that is this long silent is replaced"
    )
    for flag, text in (
        ("--keep-days", "delete studies that ended longer ago (default: keep them)"),
        ("--keep-gb", "delete the oldest studies that have ended, down to this size (default: keep them)"),
        ("--min-free-mb", "with less room, refuse new studies (default: 5%% of the disk, up to 1000)"),
    ):
        add_setting(group, flag, type=positive_number, metavar="N", help=text)
    _add_seconds(group, "--task-timeout-seconds", 1800, "a solve this far past its time limit has hung")


def _add_address(group: "argparse._ArgumentGroup", flag: str, text: str, default: str | None = None) -> None:
    add_setting(group, flag, default, type=address, metavar="HOST:PORT", help=text)


def _add_seconds(group: "argparse._ArgumentGroup", flag: str, default: float, text: str) -> None:
    add_setting(group, flag, default, type=positive_number, metavar="S", help=f"{text} (default: {default})")


def _addresses(text: str) -> list[str]:
    return [address(each.strip()) for each in text.split(",") if each.strip()]


def _log_level(text: str) -> str:
    if text.lower() not in _LOG_LEVELS:
        raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(_LOG_LEVELS)}")
    return text.lower()


def run(args: argparse.Namespace) -> None:
    quieten_grpc()
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # a pod sees every core of its node
        os.environ.setdefault(variable, "1")
    from headrace.cli.services import serve

    args.listen = args.listen or default_address(args.service)
    try:
        args.scuc_service = args.scuc_service or _addresses(os.environ.get("HEADRACE_SCUC_SERVICE", ""))
    except argparse.ArgumentTypeError as error:
        raise InputError([Fault("HEADRACE_SCUC_SERVICE", str(error))]) from None
    if not (args.scuc_service or args.scuc_dns or args.discover or args.service == "all"):
        args.scuc_service = [default_address("scuc")]
    serve(args)
