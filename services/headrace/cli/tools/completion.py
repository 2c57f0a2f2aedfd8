"""`headrace completion`: a script that completes commands, options and paths in a shell."""

import argparse
from pathlib import Path

from headrace.cli.options import Subparsers


def add_parser(subparsers: Subparsers) -> None:
    parser = subparsers.add_parser(
        "completion",
        help="print a shell's completion script",
        description='Print the script. For bash, add to ~/.bashrc: eval "$(headrace completion bash)"',
    )
    parser.add_argument("shell", choices=("bash", "zsh", "fish"))
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    import shtab

    _mark_paths(args.parser, shtab.FILE)
    print(shtab.complete(args.parser, args.shell))


def _mark_paths(parser: argparse.ArgumentParser, files: object) -> None:
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                _mark_paths(command, files)
        elif action.type is Path or action.dest == "case":
            vars(action)["complete"] = files
