"""An installed package works away from the checkout, with only the dependencies that it declares."""

import json
import os
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib.metadata import distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.needs import ROOT, missing, tool

PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check", "--quiet")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout


def lend(requirements, site_packages):
    """Links this environment's copies of the requirements, and of theirs, which saves installing them."""
    for requirement in map(Requirement, requirements):
        if requirement.marker and not requirement.marker.evaluate({"extra": ""}):
            continue
        package = distribution(requirement.name)
        tops = {file.parts[0] for file in package.files} - {"..", "__pycache__"}
        new = [top for top in tops if not (site_packages / top).exists()]
        for top in new:
            (site_packages / top).symlink_to(package.locate_file(top))
        if new:
            lend(package.requires or (), site_packages)


def git_source():
    tool("git")
    if not (ROOT / ".git").exists():
        missing("needs a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [lambda: ROOT, git_source], ids=["wheel", "git"])
def test_an_install_solves_a_bundled_case(source, tmp_path):
    run(*PIP, "wheel", "--no-deps", "--no-build-isolation", "--no-index", source(), cwd=tmp_path)
    venv.create(home := tmp_path / "environment", symlinks=True)
    python, headrace = home / "bin/python", home / "bin/headrace"
    (wheel,) = tmp_path.glob("headrace-*.whl")
    run(*PIP, "--python", python, "install", "--no-deps", "--no-index", "--no-compile", wheel, cwd=tmp_path)
    lend(PROJECT["dependencies"], Path(sysconfig.get_path("purelib", "venv", {"base": home})))

    script = "import headrace; print(headrace.__file__, len(headrace.read_case('ieee118').buses))"
    origin, buses = run(python, "-c", script, cwd=tmp_path).rsplit(maxsplit=1)
    assert (Path(origin).is_relative_to(home), buses) == (True, "118")

    run(headrace, "example", "six-bus", "case", cwd=tmp_path)
    settings = tmp_path / "case/case.toml"
    settings.write_text(settings.read_text().replace("hours = 8760", "hours = 24").replace('"month"', "12"))
    run(headrace, "solve", "case", "--out", "out", "--scenarios", "2", "--workers", "1", cwd=tmp_path)
    assert json.loads((tmp_path / "out/summary.json").read_text())["expected_cost"] > 0
    assert (tmp_path / "out/report.html").is_file()


@pytest.mark.parametrize(
    ("pins", "extras"), [("runtime", ()), ("dev", ("dev",)), ("bench", ("dev", "bench"))]
)
def test_the_pins_cover_the_declared_dependencies_and_name_no_registry(pins, extras):
    text = (ROOT / f"requirements/{pins}.txt").read_text()
    assert "/" not in text
    pinned = [Requirement(line) for line in text.splitlines() if not line.startswith("#")]
    declared = [
        *PROJECT["dependencies"],
        *(r for extra in extras for r in PROJECT["optional-dependencies"][extra]),
    ]
    for wanted in map(Requirement, declared):
        if wanted.name == PROJECT["name"]:  # an extra that takes in others
            declared += [r for extra in wanted.extras for r in PROJECT["optional-dependencies"][extra]]
            continue
        versions = [
            next(iter(p.specifier)).version for p in pinned if p.name == canonicalize_name(wanted.name)
        ]
        assert versions, f"{wanted.name} is not pinned: run make lock"
        assert all(version in wanted.specifier for version in versions), f"{wanted}: run make lock"
