"""A day's `CommitUnits` on an idle worker, and while a study holds every one of its slots."""

import statistics
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from benchmarks.measure import first_hours
from benchmarks.studies import CASES
from headrace.client import Client, StudyOptions
from headrace.local import usable_cores
from tests.support.servers import Server, wait_until

CALLS = 7


def main() -> None:
    day, slots = replace(first_hours(CASES["six-bus"](), 24, 24), scenarios=()), usable_cores()
    with (
        tempfile.TemporaryDirectory() as scratch,
        Server("all", Path(scratch), "--slots", slots) as server,
        Client(server.ready().address) as client,
    ):

        def median_s(busy_slots: int) -> float:
            seconds = []
            for _ in range(CALLS):
                wait_until(lambda: server.metric("headrace_busy_slots") == busy_slots, "the slots")
                started = time.monotonic()
                client.commit_units(day)
                seconds.append(time.monotonic() - started)
            return statistics.median(seconds)

        client.commit_units(day)  # starts its solver
        before_s = median_s(0)
        study = client.submit(CASES["ieee118-weeks"](), StudyOptions(scenarios=10))
        loaded_s = median_s(slots)
        client.cancel(study.name)
        after_s = median_s(0)
    print(
        f"idle {before_s:.2f} s, under a study on {slots} slots {loaded_s:.2f} s, idle again {after_s:.2f} s"
    )
    print(f"ratio {loaded_s / min(before_s, after_s):.2f}")


if __name__ == "__main__":
    main()
