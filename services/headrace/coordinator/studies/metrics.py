"""The coordinator's metrics. Those of convergence describe one study, so none needs a label for it."""

import math

from prometheus_client import Counter, Gauge

from headrace.contracts.study import Progress

_PROGRESS = {
    "iteration": Gauge("headrace_iteration", "The study's iteration."),
    "lower_bound": Gauge("headrace_lower_bound", "The study's proven lower bound on cost."),
    "best_cost": Gauge("headrace_best_cost", "The cost of the study's best schedule."),
    "gap": Gauge("headrace_gap_ratio", "One less the lower bound's share of the best cost."),
    "coupling_violation_hm3": Gauge(
        "headrace_coupling_violation_hm3", "How far the periods' volumes are from meeting: equation (19)."
    ),
    "line_violation_mw": Gauge(
        "headrace_line_violation_mw", "The largest line overload that the latest solves had to cut off."
    ),
    "gas_violation_mmbtu_h": Gauge(
        "headrace_gas_violation_mmbtu_h", "The largest gas shortfall that the latest solves had to cut off."
    ),
}
_TARGET_GAP = Gauge("headrace_target_gap_ratio", "The gap at which the study stops.")
_LAST_PROGRESS = Gauge("headrace_last_progress_timestamp_seconds", "When a study last started or reported.")

STUDIES = Gauge("headrace_studies", "Studies in the store.", ["state"])
PENDING = Gauge("headrace_pending_subproblems", "Subproblems that are waiting for a slot or running.")
RUNNING = Gauge("headrace_running_subproblems", "Subproblems that a worker is solving.")
WORKERS = Gauge("headrace_workers", "SCUC workers that answer.")
WORKER_SLOTS = Gauge("headrace_worker_slots", "The slots of those workers.")
LEADER = Gauge("headrace_leader", "1 on the coordinator that runs the studies.")
DATABASE_UP = Gauge("headrace_database_up", "1 while the database can be used.")
DISK_FREE = Gauge("headrace_disk_free_bytes", "Room on the fullest of the coordinator's disks.")
DISK_MIN_FREE = Gauge("headrace_disk_min_free_bytes", "With less room there, new studies are refused.")
STORED = Gauge("headrace_stored_bytes", "The size of the studies that have ended.")
LEASES_TAKEN = Counter("headrace_leases_taken", "Times that this coordinator has become the leader.")
DAMAGED = Counter("headrace_damaged_reads", "Reads that found stored data damaged or missing.")
PREEMPTED = Counter("headrace_studies_preempted", "Studies put back in the queue to make way for another.")

_WAITING = Gauge("headrace_studies_waiting", "Studies that are held up.", ["reason"])
WAITING = {
    reason: _WAITING.labels(reason)
    for reason in ("workers", "credentials", "gas", "scenarios", "disk", "storage", "database", "turn")
}


def _counters(name: str, help_text: str, label: str, values: tuple[str, ...]) -> dict[str, Counter]:
    counter = Counter(name, help_text, [label])
    return {value: counter.labels(value) for value in values}


FINISHED = _counters(
    "headrace_studies_finished", "Studies that have ended.", "state", ("succeeded", "failed", "cancelled")
)
RETRIES = _counters(
    "headrace_task_retries",
    "Subproblems sent again.",
    "reason",
    ("unavailable", "deadline", "busy", "error", "credentials", "gas"),
)
EXPIRED = _counters("headrace_studies_expired", "Studies removed by retention.", "reason", ("age", "size"))
CUTS = _counters("headrace_cuts", "Cuts that solvers have added.", "kind", ("line", "gas"))


def show_study(target_gap: float = math.nan, progress: Progress | None = None) -> None:
    for name, gauge in _PROGRESS.items():
        gauge.set(math.nan if (value := getattr(progress, name, None)) is None else value)
    _TARGET_GAP.set(target_gap)


def note_progress() -> None:
    _LAST_PROGRESS.set_to_current_time()
