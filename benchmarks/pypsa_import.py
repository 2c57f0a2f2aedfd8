"""One network in both tools, each on one thread: `python -m benchmarks.pypsa_import SOURCE`."""

import resource
import subprocess
import sys
import tempfile
import time

import headrace

_PYPSA = """
import sys, pypsa
network = pypsa.Network(sys.argv[1])
network.optimize(include_objective_constant=False, threads=1, log_to_console=False)
print(network.objective)
"""


def timed(label: str, *arguments: str) -> str:
    """Whole commands, so start-up, reading and writing count in both."""

    def cpu_s() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    started, used = time.monotonic(), cpu_s()
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)
    print(f"{label:<16}{time.monotonic() - started:6.1f} s, of CPU {cpu_s() - used:6.1f} s")
    return done.stdout


def main(source: str) -> None:
    theirs = float(timed("PyPSA", "-c", _PYPSA, source).split()[-1])
    with tempfile.TemporaryDirectory() as folder:
        case, out = f"{folder}/case", f"{folder}/out"
        timed("headrace import", "-m", "headrace", "import", "pypsa", source, case)
        timed(
            "headrace solve",
            "-m",
            "headrace",
            "solve",
            case,
            "--out",
            out,
            "--gap",
            "0.001",
            "--workers",
            "1",
        )
        ours = headrace.Results(out).expected_cost
    print(f"PyPSA {theirs:,.2f}, Headrace {ours:,.2f}: a relative difference of {ours / theirs - 1:.1e}")


if __name__ == "__main__":
    main(sys.argv[1])
