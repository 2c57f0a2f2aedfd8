"""The how-to on everyday work, run as it is printed, and what its commands refuse."""

import contextlib
import io
import json
import re
import shlex
import shutil
import subprocess
from dataclasses import replace

import openpyxl
import pytest
from filelock import FileLock

import headrace
from headrace.cli.main import main
from headrace.results.views import workbook
from headrace.results.views.difference import Difference
from tests.support.commands import contents
from tests.support.frozen import FROZEN
from tests.support.in_process import solve_inline
from tests.support.needs import ROOT, tool
from tests.support.one_unit import one_unit

PAGE = (ROOT / "docs/how-to/everyday.md").read_text()


def inline_runner(workers, on_progress):
    """Saves starting a solver process for each command."""
    return lambda case, options, out: solve_inline(case, out, **vars(options))


@pytest.fixture(autouse=True, scope="module")
def no_processes():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("headrace.local.local_runner", inline_runner)
        yield


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """The folder in which the page's commands ran, and what the last of each name printed."""
    folder, printed = tmp_path_factory.mktemp("everyday"), {}
    with contextlib.chdir(folder):
        for line in "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)).splitlines():
            with contextlib.redirect_stdout(io.StringIO()) as out:
                assert main(shlex.split(line)[1:]) == 0, line
            printed[line.split()[1]] = out.getvalue()
    return folder, printed


def test_the_changes_reach_the_study_and_the_audit(done):
    folder, printed = done
    assert headrace.Results(folder / "base").daily["hours"].sum() == 24
    assert "--set spinning_reserve_share=0.3 --hours 24" in printed["audit"]
    case = headrace.read_case("six-bus", settings={"horizon.hours": 24, "spinning_reserve_share": 0.4})
    assert headrace.audit(case, folder / "trial").passed


def test_the_diff_gives_the_range_that_the_bounds_prove(done):
    folder, printed = done
    a, b = headrace.Results(folder / "base"), headrace.Results(folder / "trial")
    span = f"{b.lower_bound - a.expected_cost:,.0f} to {b.expected_cost - a.lower_bound:,.0f} higher"
    assert f"exceeds the proven gaps: its optimum is {span}" in printed["diff"]
    assert span in (folder / "changes.html").read_text()
    tables = Difference(a, b).tables
    assert tables["Cost"]["Change"].sum() == pytest.approx(b.expected_cost - a.expected_cost, abs=0.05)
    output_mwh = b.decision.set_index("unit")["energy_mwh"] - a.decision.set_index("unit")["energy_mwh"]
    by_unit = tables["Output by unit, MWh"]["Change"]
    assert by_unit.to_dict() == pytest.approx(output_mwh[output_mwh.abs() > 0.005].to_dict())


@pytest.mark.parametrize(
    ("cost", "bound", "verdict"),
    [
        (
            1005,
            995,
            "5.00 higher. This is within the proven gaps: its optimum may be from 5.00 lower to 15.00",
        ),
        (1020, 1001, "20.00 higher. This exceeds the proven gaps: its optimum is 1.00 to 30.00 higher"),
        (980, 970, "20.00 lower. This exceeds the proven gaps: its optimum is 10.00 to 30.00 lower"),
        (1000, 990, "the same. This is within the proven gaps"),
    ],
)
def test_a_verdict(cost, bound, verdict):
    a, b = headrace.Results(FROZEN / "results"), headrace.Results(FROZEN / "results")
    for results, figures in (a, (1000, 990)), (b, (cost, bound)):
        results.summary |= dict(zip(("expected_cost", "lower_bound"), figures, strict=True))
    assert verdict in str(Difference(a, b).verdicts[0])


def test_results_of_another_case_and_an_older_release_compare(done, command, tmp_path):
    outcome = command("diff", done[0] / "base", FROZEN / "results", "--html", tmp_path / "page.html")
    assert (outcome.returncode, "The horizons differ" in outcome.stdout) == (0, True)
    assert command("export", FROZEN / "results", tmp_path / "old.xlsx").returncode == 0


def test_the_workbook_holds_the_results(done):
    results, book = headrace.Results(done[0] / "base"), openpyxl.load_workbook(done[0] / "base.xlsx")
    assert dict(book["summary"].values)["expected_cost"] == pytest.approx(results.expected_cost)
    header, *rows = book["thermal.output_mw"].values
    cells = {(row[1], name): value for row in rows for name, value in zip(header[2:], row[2:], strict=True)}
    schedule = results.schedule("thermal").set_index(["time", "name"])["output_mw"]
    assert cells == pytest.approx(schedule.to_dict(), abs=1e-6)
    assert "buses.surplus_mw" not in book.sheetnames


def test_a_name_is_never_a_formula_and_a_large_study_keeps_one_scenario(tmp_path, monkeypatch):
    case = one_unit([50.0, 60.0])
    thermal, curves = (
        (replace(row, unit="=1+1") for row in rows) for rows in (case.thermal, case.fuel_curves)
    )
    results = solve_inline(replace(case, thermal=tuple(thermal), fuel_curves=tuple(curves)), tmp_path / "out")
    workbook.write_workbook(results, tmp_path / "one.xlsx")
    book = openpyxl.load_workbook(tmp_path / "one.xlsx")
    for cell in book["thermal.output_mw"]["C1"], book["decision"]["A2"]:
        assert (cell.value, cell.data_type) == ("=1+1", "s")

    monkeypatch.setattr(workbook, "COMFORTABLE_CELLS", 100)
    notes = workbook.write_workbook(headrace.Results(FROZEN / "results"), tmp_path / "two.xlsx")
    assert notes[0].startswith("Only the likeliest scenario, s1")
    assert [cell.value for cell in openpyxl.load_workbook(tmp_path / "two.xlsx")["thermal.on"]["A"][1:]] == [
        "s1"
    ] * 18


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            "solve six-bus --out new --set lod_sigma=1",
            "--set: unknown key 'lod_sigma'; did you mean 'uncertainty.load",
        ),
        ("solve six-bus --out new --set cvar_weight=1", "could be risk.cvar_weight or policy.cvar_weight"),
        ("solve six-bus --out new --set load_sigma=7", "--set, column uncertainty.load_sigma: "),
        ("solve six-bus --out new --set seed=many", "--set, column uncertainty.seed: "),
        ("solve six-bus --out new --set seed", "is not KEY=VALUE"),
        ("solve six-bus --out new --hours 9000", "--hours: the case has only 8,760"),
        ("solve six-bus --out base --hours 2", "Choose another folder, or --overwrite"),
        ("solve six-bus --out . --hours 2 --overwrite", "holds no study that can be resumed"),
        ("diff base nowhere", "no study has finished here"),
        ("diff base trial --html base/summary.json", "must end in .html"),
        ("export base base.xlsx", "exists already"),
        ("export base new.csv", "must end in .xlsx"),
        ("export base new.xlsx --scenario forcast", "did you mean 'forecast'"),
    ],
)
def test_a_refusal_changes_nothing(done, command, arguments, message):
    before = contents(done[0])
    with contextlib.chdir(done[0]):
        outcome = command(*arguments.split())
    assert (outcome.returncode, contents(done[0]) == before) == (2, True)
    assert message in outcome.stderr


def test_overwrite_spares_other_files_a_running_study_and_a_policy(done, command, tmp_path):
    out = shutil.copytree(done[0] / "trial", tmp_path / "out")
    (out / "notes.txt").write_text("mine")
    again = ("solve", "six-bus", "--hours", 2, "--out", out, "--overwrite")
    with FileLock(out / ".work/lock"):
        assert "being written by another run" in command(*again).stderr
    (out / ".work/study.json").write_text(json.dumps({"study": {"purpose": "policy"}}))
    assert "holds a policy" in command(*again).stderr
    shutil.rmtree(out / ".work")  # as in results that were sent to someone
    assert command(*again).returncode == 0
    assert (headrace.Results(out).daily["hours"].sum(), (out / "notes.txt").read_text()) == (2, "mine")


@pytest.mark.parametrize(
    ("words", "wanted"),
    [
        ("di", "diff"),
        ("import ja", "jade"),
        ("solve --overw", "--overwrite"),
        ("solve x --dual su", "subgradient"),
        ("export tr", "trial"),
    ],
)
def test_bash_completes(done, command, words, wanted):
    script = command("completion", "bash").stdout
    function = re.search(r"complete .*-F (\S+) headrace", script)[1]
    script += f"\nCOMP_WORDS=(headrace {words}); COMP_CWORD={len(words.split())}"
    script += f'; {function}; echo "${{COMPREPLY[@]}}"'
    shell = subprocess.run([tool("bash")], input=script, capture_output=True, text=True, cwd=done[0])
    assert shell.stdout.split() == [wanted]
