"""What tests need from outside the repository. If it is missing they skip, except in CI, where they fail.

Data is the exception in a clone without the full collection: there its tests skip in CI too.
"""

import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
# The full collection includes tables that have no public file, and so are not among those fetched.
FULL, FETCHED = ROOT.parent / "shared" / "data", ROOT / ".test-data"
DATA = Path(os.environ.get("HEADRACE_TEST_DATA") or (FULL if FULL.exists() else FETCHED))


def missing(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason, allow_module_level=True)


def shared_data(relative):
    """A public data file or folder, which is read in place and never copied into the repository."""
    path = DATA / relative
    if not path.exists():
        if DATA == FETCHED:
            cause = "`make test-data` has not fetched" if FETCHED.exists() else "needs `make test-data` for"
            pytest.skip(f"{cause} {relative}: see CONTRIBUTING.md", allow_module_level=True)
        missing(f"needs {relative} under {DATA} (set HEADRACE_TEST_DATA to look elsewhere)")
    return path


def tool(name):
    folders = [
        os.environ.get("PATH", ""),
        Path(sys.executable).parent,
        ROOT / ".venv/bin",
        ROOT / ".tools/bin",
    ]
    found = shutil.which(name, path=os.pathsep.join(map(str, folders)))
    if found is None:
        missing(f"needs the program {name}, which .ci/run installs")
    return found
