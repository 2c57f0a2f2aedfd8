"""`make test-data` against a mirror on disk, and what tests do when data is missing."""

import hashlib
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest

from tests.support.needs import ROOT, shared_data

MANIFEST = ROOT / "tools/public_data.toml"


def fetch(folder, manifest):
    flags = ["--mirror", (folder / "mirror").as_uri(), "--into", folder / "data", "--manifest", manifest]
    command = [sys.executable, ROOT / "tools/fetch_data.py", *flags]
    return subprocess.run(command, capture_output=True, text=True)


def test_every_listed_file_arrives_as_the_tests_know_it(tmp_path):
    wanted = []
    for name, source in tomllib.loads(MANIFEST.read_text()).items():
        for file, (path, _) in source["files"].items():
            wanted.append(f"{name}/{file}")
            served = tmp_path / "mirror" / source["repository"] / source["commit"] / path
            served.parent.mkdir(parents=True, exist_ok=True)
            if served.suffix == ".zip":
                with zipfile.ZipFile(served, "a") as archive:
                    archive.write(shared_data(wanted[-1]), f"{served.stem}/{file}")
            else:
                shutil.copyfile(shared_data(wanted[-1]), served)
    done = fetch(tmp_path, MANIFEST)
    assert done.returncode == 0, done.stderr
    for file in wanted:
        assert (tmp_path / "data" / file).read_bytes() == shared_data(file).read_bytes()


def test_only_a_file_with_the_right_checksum_is_kept(tmp_path):
    manifest, kept = tmp_path / "sets.toml", tmp_path / "data/river/flows.csv"
    manifest.write_text(
        '[river]\nrepository = "a/b"\ncommit = "c"\nlicence = "CC0"\n'
        f'files = {{"flows.csv" = ["raw flows.csv", "{hashlib.sha256(b"right").hexdigest()}"]}}'
    )
    served = tmp_path / "mirror/a/b/c/raw flows.csv"
    served.parent.mkdir(parents=True)
    done = fetch(tmp_path, manifest)
    assert (done.returncode, done.stderr.partition(":")[0]) == (1, "river/flows.csv")

    served.write_text("wrong")
    done = fetch(tmp_path, manifest)
    assert (done.returncode, "SHA-256" in done.stderr, kept.exists()) == (1, True, False)

    served.write_text("right")
    kept.parent.mkdir(parents=True)
    kept.write_text("damaged")
    assert (fetch(tmp_path, manifest).returncode, kept.read_text()) == (0, "right")

    served.unlink()  # what is already here is not asked for again
    assert fetch(tmp_path, manifest).returncode == 0


@pytest.mark.parametrize(
    ("present", "outcome"),
    [("elsewhere", "Skipped"), ("clone/.test-data", "Skipped"), ("shared/data", "Failed")],
)
def test_in_ci_missing_data_fails_only_beside_the_full_collection(tmp_path, present, outcome):
    (support := tmp_path / "clone/tests/support").mkdir(parents=True)
    (tmp_path / present).mkdir(parents=True)
    shutil.copy(ROOT / "tests/support/needs.py", support)
    done = subprocess.run(
        [sys.executable, "-c", "import sys; sys.path.insert(0, '.'); import needs; needs.shared_data('x')"],
        cwd=support,
        env={**os.environ, "CI": "1", "HEADRACE_TEST_DATA": ""},
        capture_output=True,
        text=True,
    )
    assert done.stderr.splitlines()[-1].startswith(outcome)
