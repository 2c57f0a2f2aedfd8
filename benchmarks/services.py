"""The six-bus year with two local workers, then on four services with two SCUC workers.

Each time is the whole command's, from its start until the results are on the caller's disk.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from headrace.results.reader import Results
from tests.support.servers import Fleet


def _solve(name: str, scratch: str, *flags: str) -> float:
    out, started = Path(scratch) / name, time.monotonic()
    command = [sys.executable, "-m", "headrace", "solve", "six-bus", "--out", str(out), *sys.argv[1:], *flags]
    subprocess.run(command, check=True, capture_output=True)
    seconds, results = time.monotonic() - started, Results(out)
    print(f"{name:8} {seconds:7.1f} s  gap {results.gap:.2%}  cost {results.expected_cost:,.0f}", flush=True)
    return seconds


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        local_s = _solve("local", scratch, "--workers", "2")
        with Fleet(Path(scratch)) as fleet:
            served_s = _solve("services", scratch, "--server", fleet.coordinator.address)
    print(f"The services take {served_s / local_s - 1:+.1%}.")


if __name__ == "__main__":
    main()
