import io
import json
import threading

from rich.console import Console

from headrace.cli import display
from headrace.cli.display import progress_display
from headrace.cli.summary import print_summary
from headrace.contracts.study import Progress


def shown(reports, **console_options):
    screen = Console(file=io.StringIO(), width=100, markup=False, **console_options)
    with progress_display(screen) as on_progress:
        for report in reports:
            on_progress(report)
    return screen.file.getvalue()


def test_plain_lines_are_few_and_hold_the_news():
    tasks = [Progress(phase="schedule", done=n, total=300, seconds=n / 10) for n in range(300)]
    last = Progress(phase="audit", lower_bound=990_000.0, best_cost=1e6, gap=0.01, seconds=31)
    lines = shown([*tasks, last], force_terminal=False).splitlines()
    assert [line.split() for line in lines[1:]] == [
        ["0:00:00", "schedule", "0/300", "-", "-", "-"],
        *([f"0:00:{s:02}", "schedule", f"{s}0/300", "-", "-", "-"] for s in (5, 10, 15, 20, 25)),
        ["0:00:31", "audit", "990,000", "1,000,000", "1.00%"],
    ]


def test_the_plain_log_goes_on_when_nothing_reports(monkeypatch):
    monkeypatch.setattr(display, "QUIET_SECONDS", 0.01)
    monkeypatch.setattr(display, "_HEARTBEAT_SECONDS", 0.01)
    lines = threading.Semaphore(0)

    class Pipe(io.StringIO):
        def write(self, text):
            if "starting" in text:
                lines.release()

    with progress_display(Console(file=Pipe(), force_terminal=False)):
        assert all(lines.acquire(timeout=60) for _ in range(3))


def test_a_terminal_gets_a_live_display_and_its_cursor_back():
    report = Progress(phase="bound", done=1, total=2, lower_bound=float("-inf"), best_cost=12.5)
    text = shown([report], force_terminal=True, _environ={"TERM": "xterm"})
    assert "━" in text
    assert "12.50" in text
    assert "inf" not in text
    assert text.rindex("\x1b[?25h") > text.rindex("\x1b[?25l")


def test_names_in_the_summary_stay_as_typed(tmp_path, capsys):
    names = ["[bold]dry[/oops]", ":fire:", "clear\x1b[2J"]
    figures = {"probability": 1 / 3, "cost": 1e6, "shed_mwh": 0, "shed_hours": 0}
    summary = dict.fromkeys(("expected_cost", "lower_bound", "gap", "eens_mwh", "lole_h"), 0.5) | {
        "status": "time_limit",
        "first_stage_cost": 0,
        "seconds": 3725,
        "scenarios": [{"name": name, **figures} for name in names],
    }
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    print_summary(tmp_path)
    text = capsys.readouterr().out
    for expected in ("[bold]dry[/oops]", ":fire:", r"clear\x1b[2J", "time limit", "1:02:05"):
        assert expected in text
