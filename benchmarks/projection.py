"""Replays a study's recorded task times on more pods: `python -m benchmarks.projection RECORD.json PODS...`.

A projection, not a measurement: each task takes as long as it did, with no network and no colder caches.
Record the study with `benchmarks.studies --pods`, so that it is cut into parts as it would be on that many.
"""

import heapq
import json
import sys
from pathlib import Path
from typing import NamedTuple

from headrace.contracts.study import FIRST_STAGE


class Task(NamedTuple):
    kind: str
    scenario: str
    hour: int
    seconds: float
    asked_s: float
    answered_s: float


def waits_for(task: Task, other: Task, periods: list[int]) -> bool:
    """A schedule needs only its neighbours and the first prices. Any other needs all that came before."""
    if other.answered_s > task.asked_s:
        return False
    if task.kind != "CommitTask" or other.kind not in ("CommitTask", "BlockBound"):
        return True
    near = abs(periods.index(task.hour) - periods.index(other.hour)) == 1
    return other.kind == "CommitTask" and near and other.scenario in (task.scenario, FIRST_STAGE)


def makespan_s(tasks: list[Task], pods: int) -> float:
    periods = sorted({task.hour for task in tasks})
    waiting = {
        at: {index for index, other in enumerate(tasks) if waits_for(task, other, periods)}
        for at, task in enumerate(tasks)
    }
    running: list[tuple[float, int]] = []
    now_s = 0.0
    while waiting or running:
        ready = sorted((at for at, needs in waiting.items() if not needs), key=lambda at: tasks[at].asked_s)
        for at in ready[: pods - len(running)]:
            del waiting[at]
            heapq.heappush(running, (now_s + tasks[at].seconds, at))
        now_s, done = heapq.heappop(running)
        for needs in waiting.values():
            needs.discard(done)
    return now_s


def main() -> None:
    record = json.loads(Path(sys.argv[1]).read_text())
    tasks = [Task(*task) for task in record["tasks"]]
    alone_s = record["seconds"] - max(task.answered_s for task in tasks) + min(task.asked_s for task in tasks)
    print(f"measured: {record['seconds']:.0f} s, of which the coordinator alone {alone_s:.0f} s")
    for pods in map(int, sys.argv[2:] or (2, 256)):
        print(f"{pods:3} pods, projected: {alone_s + makespan_s(tasks, pods):5.0f} s")


if __name__ == "__main__":
    main()
