"""Replays a study's recorded task times on more pods: `python -m benchmarks.projection RECORD.json`.

A projection, not a measurement: each task takes as long as it did, with no network and no colder caches.
It is for a study that ended with its first pass.
"""

import heapq
import json
import sys
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from headrace.contracts.study import FIRST_STAGE


@dataclass(order=True)
class Job:
    priority: tuple[bool, int]  # as the coordinator's: schedules before bounds, then the earliest hour
    seconds: float
    then: list["Job"] = field(default_factory=list, compare=False)


def makespan_s(first: list[Job], pods: int) -> float:
    ready, now_s = sorted(first), 0.0
    running: list[tuple[float, Job]] = []
    while ready or running:
        while ready and len(running) < pods:
            job = heapq.heappop(ready)
            heapq.heappush(running, (now_s + job.seconds, job))
        now_s, job = heapq.heappop(running)
        for follower in job.then:
            heapq.heappush(ready, follower)
    return now_s


def _waves(tasks: list[list]) -> list[list[Job]]:
    """Groups tasks that were all asked for before any was answered."""
    waves: list[list[Job]] = []
    answered_s = -1.0
    for *_, seconds, asked_s, done_s in sorted(tasks, key=lambda task: task[4]):
        if asked_s > answered_s:
            waves.append([])
        waves[-1].append(Job((False, 0), seconds))
        answered_s = max(answered_s, done_s)
    return waves


def _first_pass(tasks: list[list]) -> list[Job]:
    """A period's schedule follows the one before it, and its bound follows its schedule."""
    chains: dict[str, dict[int, Job]] = defaultdict(dict)
    for kind, scenario, hour, seconds, *_ in tasks:
        if kind == "CommitTask":
            chains[scenario][hour] = Job((False, hour), seconds)
    for kind, scenario, hour, seconds, *_ in tasks:
        if kind == "BoundTask":
            chains[scenario][hour].then.append(Job((True, hour), seconds))
    trunk, roots = list(chains.pop(FIRST_STAGE, {}).values()), []
    for chain in (list(chain.values()) for chain in chains.values()):
        (trunk[-1].then if trunk else roots).append(chain[0])
        _link(chain)
    _link(trunk)
    return trunk[:1] + roots


def _link(chain: list[Job]) -> None:
    for job, follower in pairwise(chain):
        job.then.append(follower)


def project(record: dict, pods: int) -> dict[str, float]:
    tasks = record["tasks"]
    sketches = [task for task in tasks if task[0] == "LoadBlockTask"]
    solving_s = max(task[5] for task in tasks) - min(task[4] for task in tasks)
    return {
        "water values": sum(makespan_s(wave, pods) for wave in _waves(sketches)),
        "schedules and bounds": makespan_s(_first_pass(tasks), pods),
        "coordinator alone": record["seconds"] - solving_s,
    }


def main() -> None:
    record = json.loads(Path(sys.argv[1]).read_text())
    print(f"measured: {record['seconds']:.0f} s")
    for pods in (2, 12, 64, 256):
        phases = project(record, pods)
        print(
            f"{pods:3} pods, projected: {sum(phases.values()):5.0f} s =",
            " + ".join(f"{s:.0f} {name}" for name, s in phases.items()),
        )


if __name__ == "__main__":
    main()
