"""Plans tiny random cases, and lists those with a false bound, a fault in the audit or a poor result."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from tests.support.soak import run_trial
from tests.support.soak.design import CASES, NAMES, features_of


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.support.soak", description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed; use it to resume")
    parser.add_argument("--count", type=int, default=CASES)
    parser.add_argument(
        "--features", nargs="*", choices=NAMES, metavar="NAME", help="in place of each seed's own"
    )
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.count)
    features = [features_of(seed) if options.features is None else options.features for seed in seeds]

    trials = []
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        for trial in pool.map(run_trial, seeds, features):
            trials.append(trial)
            if trial.faults:
                print(f"FAILED {_flags(trial)}", *trial.faults, sep="\n    ", flush=True)
            if len(trials) % 10 == 0:
                print(f"Done up to seed {trial.seed}.", flush=True)
    failed = sum(bool(trial.faults) for trial in trials)
    print(f"{failed} of {len(trials)} cases failed.")
    for part in trials[0].cpu_s:
        slowest = max(trials, key=lambda trial: trial.cpu_s[part])
        mean_s = sum(trial.cpu_s[part] for trial in trials) / len(trials)
        print(f"{part}: {mean_s:.1f} s of CPU a case, and {slowest.cpu_s[part]:.1f} s for {_flags(slowest)}")
    return bool(failed)


def _flags(trial):
    return f"--first {trial.seed} --count 1 --features {' '.join(trial.features)}"


if __name__ == "__main__":
    sys.exit(main())
