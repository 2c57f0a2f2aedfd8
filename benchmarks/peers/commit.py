"""Times `headrace solve` from this checkout and from another commit, one after the other."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import watch_memory
from headrace.case.model import Case
from headrace.case.writer import write_case
from headrace.contracts.study import StudyOptions

_ROOT = Path(__file__).parents[2]
_FLAGS = {
    "gap": "--gap",
    "time_limit_s": "--time-limit",
    "scenarios": "--scenarios",
    "seed": "--seed",
    "coupling": "--coupling",
}


def beside(commit: str, case: str | Case, options: StudyOptions, workers: int) -> str:
    """Both use the packages that are installed here. A case in memory is first written as a folder."""
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        archive = subprocess.run(
            ["git", "archive", commit, "services"], cwd=_ROOT, check=True, stdout=subprocess.PIPE
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        if isinstance(case, Case):
            write_case(case, scratch / "case")
            case = str(scratch / "case")
        flags = [
            f"{flag}={value}"
            for name, flag in _FLAGS.items()
            if (value := getattr(options, name)) is not None
        ]
        arguments = [case, f"--workers={workers}", *flags]
        ours_s, ours = _solve(_ROOT, arguments, scratch / "ours")
        theirs_s, theirs = _solve(scratch, arguments, scratch / "theirs")
    return f"  {'this':10} {ours}\n  {commit[:10]:10} {theirs}\n  {theirs_s / ours_s:.2f} times as fast"


def _solve(root: Path, arguments: list[str], out: Path) -> tuple[float, str]:
    command, started = (
        [sys.executable, "-P", "-m", "headrace", "solve", *arguments, f"--out={out}"],
        time.monotonic(),
    )
    with watch_memory() as memory:
        run = subprocess.run(
            command, env=os.environ | {"PYTHONPATH": str(root / "services")}, capture_output=True, text=True
        )
    seconds = time.monotonic() - started
    if not (out / "summary.json").exists():
        raise SystemExit(run.stderr[-2000:])
    found = json.loads((out / "summary.json").read_text())
    return seconds, (
        f"{seconds:7.1f} s  gap {found['gap']:.2%} ({found['status']})  cost {found['expected_cost']:,.0f}  "
        f"bound {found['lower_bound']:,.0f}  {memory.total_mb - memory.coordinator_mb:.0f} MB"
    )
