"""The repository's own files and folders."""

import re
import subprocess
import tomllib
from collections import Counter
from pathlib import PurePosixPath

import pytest

from tests.support.needs import ROOT, tool

MOST_FILES = 20
EXEMPT = (
    "services/headrace/v1",  # protoc writes several files for each proto, into the one package
    "tests/data/format-1",  # a case has a file for each table, and these two use every table
    "tests/results/format-1/case",
)


def test_no_folder_is_crowded():
    listing = [tool("git"), "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    files = subprocess.check_output(listing, cwd=ROOT, text=True).split("\0")
    counts = Counter(str(PurePosixPath(file).parent) for file in files if (ROOT / file).is_file())
    assert {folder for folder, count in counts.items() if count > MOST_FILES} == set(EXEMPT)


@pytest.mark.parametrize(
    ("file", "check"),
    [
        ("CITATION.cff", ["check-jsonschema", "--builtin-schema", "vendor.citation-file-format"]),
        (".github/workflows/ci.yaml", ["check-jsonschema", "--builtin-schema", "vendor.github-workflows"]),
        (".pre-commit-config.yaml", ["pre-commit", "validate-config"]),
    ],
)
def test_a_file_meets_its_schema(file, check):
    done = subprocess.run([tool(check[0]), *check[1:], file], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_dependency_has_a_lower_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    others = [each for group in groups for each in group if not each.startswith("headrace[")]
    assert [each for each in others if not re.search(r"[>=]=\d", each)] == []
