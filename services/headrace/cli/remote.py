"""The flags for reaching a server, each of which may also come from the environment."""

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from headrace.cli.terminal import plain
from headrace.cli.values import positive_number, whole_number
from headrace.errors import Fault, InputError

if TYPE_CHECKING:
    from headrace.client import Client, Credentials
    from headrace.contracts.study import Progress
    from headrace.local import Runner

_WORDS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}


def variable_for(flag: str) -> str:
    return "HEADRACE_" + flag.removeprefix("--").replace("-", "_").upper()


def add_setting(
    group: "argparse._ActionsContainer", flag: str, default: object = None, **details: Any
) -> None:
    """Adds a flag that falls back on its environment variable. argparse converts either by `type`."""
    group.add_argument(flag, default=os.environ.get(variable_for(flag)) or default, **details)


def switched_on(args: argparse.Namespace, flag: str) -> bool:
    variable = variable_for(flag)
    word = os.environ.get(variable) or "false"
    if word.lower() not in _WORDS:
        raise InputError([Fault(variable, f"{word!r} is not true or false")])
    return getattr(args, flag.removeprefix("--").replace("-", "_"), False) or _WORDS[word.lower()]


def add_credential_arguments(group: "argparse._ActionsContainer") -> None:
    for flag, help_text in (
        ("--token-file", "bearer tokens, one a line; or set HEADRACE_TOKEN"),
        ("--tls-ca", "trust certificates from this CA"),
        ("--tls-cert", "our own certificate chain"),
        ("--tls-key", "its private key"),
    ):
        add_setting(group, flag, type=Path, metavar="FILE", help=help_text)
    add_setting(group, "--tls-server-name", metavar="NAME", help="expected in place of the host called")


def add_client_arguments(parser: argparse.ArgumentParser, *, priority: bool = True) -> None:
    group = parser.add_argument_group("with --server (also HEADRACE_TLS_CA and so on)")
    add_credential_arguments(group)
    group.add_argument("--tls", action="store_true", help="use TLS, trusting the usual public CAs")
    add_setting(
        group,
        "--wait-seconds",
        type=positive_number,
        metavar="S",
        help="how long to wait for the server (default: 20 at first, 300 once it has answered)",
    )
    if priority:
        text = "from -100 to 100; of your own studies, the highest goes first"
        group.add_argument("--priority", type=whole_number(-100, 100), metavar="N", help=text)


def credentials_from(args: argparse.Namespace) -> "Credentials":
    from headrace.rpc.security import Credentials

    return Credentials(
        token=os.environ.get("HEADRACE_TOKEN") or None,
        token_file=args.token_file,
        tls=switched_on(args, "--tls"),
        tls_ca=args.tls_ca,
        tls_cert=args.tls_cert,
        tls_key=args.tls_key,
        tls_server_name=args.tls_server_name,
    )


def quieten_grpc() -> None:
    """Its own log lines repeat the errors that we report, and are not JSON. Call before importing it."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")  # children are fresh interpreters


def open_client(args: argparse.Namespace) -> "Client":
    quieten_grpc()
    from headrace.client import Client

    def notify(text: str) -> None:
        print(f"headrace: {plain(text)}", file=sys.stderr, flush=True)

    return Client(args.server, credentials_from(args), wait_s=args.wait_seconds, on_notice=notify)


def remote_runner(args: argparse.Namespace, on_progress: Callable[["Progress"], None]) -> "Runner":
    client = open_client(args)
    from headrace.client import RemoteRunner

    args.after_interrupt = (
        "The study goes on: run the same command to rejoin it, or stop it with `headrace studies cancel`."
    )
    return RemoteRunner(client, on_progress, priority=args.priority or 0)
