"""Runs the commands of docs/tutorials/first-study.md, and checks what it says will happen."""

import os
import re
import subprocess
import sys
from pathlib import Path

from headrace.results.reader import Results
from tests.support.needs import ROOT, tool


def test_the_tutorial(tmp_path):
    blocks = re.findall(
        r"^```sh\n(.*?)^```", (ROOT / "docs/tutorials/first-study.md").read_text("utf-8"), re.S | re.M
    )
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    shell = subprocess.run(
        [tool("sh"), "-ec", "".join(blocks)],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert shell.returncode == 0, shell.stderr
    normal, dry, short = (Results(tmp_path / "out" / name) for name in ("normal", "dry", "dry-short-of-gas"))
    assert normal.expected_cost < dry.expected_cost < short.lower_bound
    assert short.eens_mwh > dry.eens_mwh + 1
    assert short.reservoirs["water_value_per_mwh"].iloc[0] > 3 * dry.reservoirs["water_value_per_mwh"].iloc[0]
    assert "P21" in set(short.binding["name"])
    assert (short.folder / "report.html").is_file()
    assert "95% interval" in shell.stdout
