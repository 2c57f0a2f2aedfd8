"""What the command does before any solving starts."""

import re
import shutil
import subprocess
import sys
from importlib.metadata import version

import pytest

from headrace.cli.main import COMMANDS
from tests.support.commands import HEADRACE, contents, run_headrace
from tests.support.needs import ROOT


def test_the_version():
    assert run_headrace("--version").stdout == f"headrace {version('headrace')}\n"


@pytest.mark.parametrize("name", [name.rpartition(".")[2].rstrip("_") for name in COMMANDS])
def test_each_command_has_help_and_is_in_the_manual(command, name):
    assert command(name, "--help").stdout.startswith(f"usage: headrace {name}")
    assert re.search(rf"`{name}[ `]", (ROOT / "docs/reference/cli.md").read_text(encoding="utf-8"))


def test_help_loads_no_heavy_library():
    script = "import sys; from headrace.cli.main import build_parser; build_parser(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "pandas", "scipy", "highspy", "grpc", "rich"}.intersection(loaded)


@pytest.mark.parametrize(
    "option",
    [
        "--gap=1",
        "--gap=-0.1",
        "--gap=nan",
        "--gap=tight",
        "--time-limit=0",
        "--time-limit=inf",
        "--workers=0",
        "--workers=100000",
        "--scenarios=2.5",
        "--seed=-1",
        "--coupling=loose",
        "--server=localhost",
        "--server=http://localhost:1",
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(command, option, tmp_path):
    outcome = command("solve", "six-bus", "--out", tmp_path / "out", option)
    assert outcome.returncode == 2
    assert f"argument {option.partition('=')[0]}:" in outcome.stderr
    assert not (tmp_path / "out").exists()


def test_no_command_is_bad_input(command):
    assert command().returncode == 2


def test_an_example_passes_check_and_overwrites_nothing(command, tmp_path):
    assert command("example", "six-bus", tmp_path).returncode == 0
    outcome = command("check", tmp_path)
    assert outcome.returncode == 0
    assert "8,760 hours from 2026-11-01 00:00 in 12 periods" in outcome.stdout
    (tmp_path / "buses.csv").write_text("edited")
    before = contents(tmp_path)
    assert command("example", "six-bus", tmp_path).returncode == 2
    assert contents(tmp_path) == before


@pytest.mark.parametrize("arguments", [("check",), ("solve", "--out", "out")])
def test_every_fault_is_listed_without_a_traceback(arguments, tmp_path):
    case = shutil.copytree(ROOT / "tests/data/small-winter", tmp_path / "case")
    (case / "buses.csv").write_text((case / "buses.csv").read_text() + "B1\n")
    (case / "loads.csv").write_text((case / "loads.csv").read_text().replace("power", "[red]\x1b[2Jpwr", 1))
    outcome = run_headrace(*arguments, case, cwd=tmp_path)
    assert (outcome.returncode, outcome.stdout) == (2, "")
    assert "buses.csv, row 8" in outcome.stderr
    assert "loads.csv, row 2, column profile" in outcome.stderr
    assert "[red]" in outcome.stderr
    assert "\x1b" not in outcome.stderr
    assert "Traceback" not in outcome.stderr


def test_a_reader_that_leaves_causes_no_traceback():
    with subprocess.Popen(
        [*HEADRACE, "check", ROOT / "tests/data/small-winter"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert b"Error" not in process.stderr.read()
