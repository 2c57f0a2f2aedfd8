"""Shows a running study on stderr: a live display on a terminal, and plain lines anywhere else."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from headrace.cli.terminal import console, duration, money, percent, plain
from headrace.contracts.study import INTERRUPTED, Progress
from headrace.heartbeat import heartbeat

QUIET_SECONDS = 5.0  # the shortest time between two plain lines that only count tasks
_HEARTBEAT_SECONDS = 4.0  # outside a study, as while a case is read. The two together stay under 10 s
_ON_INTERRUPT = "headrace: auditing and writing the best schedule so far. Press Ctrl-C again to stop at once."

_ROW = "{:>8}  {:<12}  {:>11}  {:>15}  {:>15}  {:>7}"
_HEADING = _ROW.format("time", "phase", "tasks", "lower bound", "best cost", "gap")


@contextmanager
def progress_display(screen: Console | None = None) -> Iterator[Callable[[Progress], None]]:
    screen = screen or console(stderr=True)
    if not screen.is_terminal or screen.is_dumb_terminal:
        plain_log = ProgressLog(screen, QUIET_SECONDS)
        with heartbeat(plain_log.update, Progress(phase="starting"), _HEARTBEAT_SECONDS) as report:
            yield report
        return
    log, status = ProgressLog(screen, quiet_s=None), _LiveStatus()

    def update(progress: Progress) -> None:
        status.update(progress)
        log.update(progress)

    with Live(status, console=screen, transient=True, refresh_per_second=5, redirect_stdout=False):
        yield update


class ProgressLog:
    """A line for each new phase, iteration or gap and, after `quiet_s` without one, for the task count."""

    def __init__(self, screen: Console, quiet_s: float | None) -> None:
        self._screen = screen
        self._quiet_s = quiet_s
        self._last: Progress | None = None
        self._interrupted = False
        self._lock = threading.Lock()

    def update(self, progress: Progress) -> None:
        with self._lock:
            if progress.phase == INTERRUPTED and not self._interrupted:
                self._interrupted = True
                self._screen.print(_ON_INTERRUPT, soft_wrap=True)
            if self._last is None:
                self._screen.print(_HEADING, style="bold", soft_wrap=True)
            elif not self._is_news(progress, self._last):
                return
            self._last = progress
            row = _ROW.format(
                duration(progress.seconds),
                plain(progress.phase),
                _tasks(progress),
                money(progress.lower_bound),
                money(progress.best_cost),
                percent(progress.gap),
            )
            self._screen.print(row, soft_wrap=True)

    def _is_news(self, now: Progress, last: Progress) -> bool:
        waited_s = now.seconds - last.seconds
        if now.phase != last.phase or waited_s < -1:  # the clock restarts with a command's next study
            return True
        if (now.iteration, percent(now.gap)) != (last.iteration, percent(last.gap)):
            return waited_s >= 1
        return self._quiet_s is not None and waited_s >= self._quiet_s


class _LiveStatus:
    """Redrawn several times a second, so that its clock runs while a long task reports nothing."""

    def __init__(self) -> None:
        self._spinner = Spinner("dots", style="cyan")
        self.update(Progress(phase="starting"))

    def update(self, progress: Progress) -> None:
        self._latest = (progress, time.monotonic())

    def __rich__(self) -> RenderableType:
        progress, received = self._latest
        row = Table.grid(padding=(0, 2))
        row.add_row(
            self._spinner,
            Text(plain(progress.phase), style="bold"),
            ProgressBar(total=progress.total or None, completed=progress.done, width=30),
            _tasks(progress),
            Text(duration(progress.seconds + time.monotonic() - received), style="dim"),
        )
        figures = Text.assemble(
            ("   bound ", "dim"),
            money(progress.lower_bound),
            ("   cost ", "dim"),
            money(progress.best_cost),
            ("   gap ", "dim"),
            (percent(progress.gap), "bold cyan"),
        )
        return Group(Text(), row, figures)


def _tasks(progress: Progress) -> str:
    return f"{progress.done}/{progress.total}" if progress.total else ""
