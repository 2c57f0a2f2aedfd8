"""The `headrace` command: finds the subcommand, and turns its errors into messages and exit statuses."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from headrace.cli.terminal import count, plain
from headrace.errors import HeadraceError, InputError

# Modules of this package, in the order of the help. Each imports its heavy libraries only when it runs.
COMMANDS = (
    "solve",
    "policy",
    "simulate",
    "check",
    "audit",
    "example",
    "compare",
    "evaluate",
    "advance",
    "tools.diff",
    "tools.export",
    "import_",
    "serve",
    "studies",
    "state",
    "tools.completion",
)

SUCCESS, FAILURE, BAD_INPUT = 0, 1, 2


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"headrace {version('headrace')}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="headrace",
        description="Plan hydro, gas and unit commitment under uncertainty, with a proven optimality gap.",
        epilog="Start with: headrace solve six-bus --scenarios 3 --out out/six-bus",
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        import_module(f"headrace.cli.{name}").add_parser(subparsers)
    parser.set_defaults(parser=parser)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    args = build_parser().parse_args(argv)
    try:
        args.run(args)
        sys.stdout.flush()
    except InputError as error:
        _complain(*map(str, error.faults), f"headrace: {count(len(error.faults), 'fault')} in the input")
        return BAD_INPUT
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILURE
    except (HeadraceError, OSError) as error:
        _complain(*f"headrace: {error}".splitlines())
        return FAILURE
    except MemoryError:
        _complain("headrace: out of memory. Fewer workers or shorter periods need less.")
        return FAILURE
    except KeyboardInterrupt as interruption:
        sentences = "headrace: interrupted.", str(interruption), getattr(args, "after_interrupt", "")
        _complain(" ".join(filter(None, sentences)))
        return FAILURE
    return SUCCESS


def _complain(*lines: str) -> None:
    print(*map(plain, lines), sep="\n", file=sys.stderr)
