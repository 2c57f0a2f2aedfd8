"""`headrace studies`: look after the studies on a server."""

import argparse
from collections.abc import Callable
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from headrace.cli.options import Subparsers
from headrace.cli.remote import add_client_arguments, add_setting, open_client
from headrace.cli.serve import default_address
from headrace.cli.terminal import console, money, percent, plain
from headrace.cli.values import address, gap_share, positive_number, whole_number

if TYPE_CHECKING:
    from headrace.client import Client
    from headrace.v1.study_pb2 import Study

_Action = Callable[["Client", argparse.Namespace], None]


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "studies", help="list, watch, cancel, retry and fetch the studies on a server"
    )
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)

    def add(name: str, action: _Action, help_text: str) -> argparse.ArgumentParser:
        command = actions.add_parser(name, help=help_text, description=help_text)
        if name != "list":
            command.add_argument("study", type=_study_name, metavar="STUDY", help="its id, or studies/ID")
        add_setting(
            command,
            "--server",
            default_address("coordinator"),
            type=address,
            metavar="HOST:PORT",
            help="the coordinator (default: HEADRACE_SERVER, or else 127.0.0.1:50051)",
        )
        add_client_arguments(command, priority=name == "retry")
        command.set_defaults(run=run, action=action)
        return command

    listing = add("list", _list, "show the studies, newest first")
    listing.add_argument("--limit", type=whole_number(1), metavar="N", help="show only the newest N")
    add("get", _get, "print one study as JSON")
    add("watch", _watch, "follow a study until it ends; the status is 0 if it succeeds")
    add("cancel", _cancel, "stop a queued or running study")
    retry = add("retry", _retry, "carry on a failed, cancelled or timed-out study from its checkpoints")
    retry.add_argument("--gap", type=gap_share, help="a new gap to stop at (default: as it was)")
    retry.add_argument(
        "--time-limit", type=positive_number, metavar="S", help="seconds from now on (default: as many again)"
    )
    fetch = add("fetch", _fetch, "download a study's results folder")
    fetch.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new or empty folder")
    add("delete", _delete, "remove a study that has ended, with its results")


def run(args: argparse.Namespace) -> None:
    with open_client(args) as client:
        args.action(client, args)


def _study_name(text: str) -> str:
    return "studies/" + text.removeprefix("studies/")


def _list(client: "Client", args: argparse.Namespace) -> None:
    _print_table(list(islice(client.studies(), args.limit)))


def _get(client: "Client", args: argparse.Namespace) -> None:
    from google.protobuf.json_format import MessageToJson

    study = client.get(args.study)
    print(MessageToJson(study, preserving_proto_field_name=True, always_print_fields_with_no_presence=True))


def _watch(client: "Client", args: argparse.Namespace) -> None:
    from headrace.cli.display import progress_display
    from headrace.client.runner import follow

    with progress_display() as on_progress:
        study = follow(client, args.study, on_progress)
    _print_table([study])


def _cancel(client: "Client", args: argparse.Namespace) -> None:
    _print_table([client.cancel(args.study)])


def _retry(client: "Client", args: argparse.Namespace) -> None:
    _print_table(
        [client.retry(args.study, gap=args.gap, time_limit_s=args.time_limit, priority=args.priority)]
    )


def _fetch(client: "Client", args: argparse.Namespace) -> None:
    from headrace.cli.summary import print_policy, print_summary

    client.fetch(args.study, args.out)
    (print_policy if (args.out / "policy.json").exists() else print_summary)(args.out)


def _delete(client: "Client", args: argparse.Namespace) -> None:
    client.delete(args.study)
    print(f"Deleted {plain(args.study)}")


def _print_table(studies: list["Study"]) -> None:
    from rich.table import Column, Table

    figures = (Column(heading, justify="right") for heading in ("Cost", "Gap"))
    identity = Column("Id", no_wrap=True, min_width=12)
    extras = [name for name in ("owner", "priority") if any(getattr(study, name) for study in studies)]
    table = Table(
        identity,
        "Name",
        *map(str.title, extras),
        "Submitted",
        "State",
        "Detail",
        *figures,
        box=None,
        pad_edge=False,
    )
    for study in studies:
        table.add_row(
            plain(study.name.removeprefix("studies/")),
            plain(study.display_name),
            *(plain(str(getattr(study, name))) for name in extras),
            f"{datetime.fromtimestamp(study.create_time.seconds):%Y-%m-%d %H:%M}",
            study.State.Name(study.state).removeprefix("STATE_").lower(),
            *_outcome(study),
        )
    console().print(table)


def _outcome(study: "Study") -> tuple[str, str, str]:
    summary, progress = study.summary, study.progress
    succeeded = study.state == study.STATE_SUCCEEDED  # else any summary is from before a retry
    if succeeded and study.HasField("summary"):
        status = summary.Status.Name(summary.status).removeprefix("STATUS_").lower()
        return status, money(summary.expected_cost), percent(summary.gap)
    if succeeded and study.HasField("policy_summary"):
        policy = study.policy_summary
        status = summary.Status.Name(policy.status).removeprefix("STATUS_").lower()
        return f"policy, {status}", money(policy.simulated_cost), percent(policy.gap)
    reason = study.waiting.reason or "workers" * study.waiting_for_workers
    detail = f"waiting for {reason}" if reason else study.failure.message or progress.phase
    cost = progress.best_cost if progress.HasField("best_cost") else None
    gap = progress.gap if progress.HasField("gap") else None
    return plain(detail[:60]), money(cost), percent(gap)
