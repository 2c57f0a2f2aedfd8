"""Runs the commands of docs/tutorials/first-study.md, and checks what it says will happen."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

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
    assert len(normal.scenarios) == 2 and dry.scenarios["name"].tolist() == ["2001"]
    assert dry.eens_mwh < 1 < short.eens_mwh
    values = [
        each.reservoirs.query("reservoir == 'Varrow'")["water_value_per_mwh"].iloc[0]
        for each in (normal, dry, short)
    ]
    assert values == pytest.approx([65, 209, 500], rel=0.05)
    assert "Trunk" in set(short.binding["name"])
    assert "warning" not in shell.stderr
    assert (short.folder / "report.html").is_file()
    assert "95% interval" in shell.stdout
