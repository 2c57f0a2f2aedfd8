"""Runs the commands of the tutorials, and checks what they say will happen."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from selenium.webdriver.support.select import Select

from headrace.results.policy.reader import Policy
from headrace.results.reader import Results
from tests.support.browser import chromium, open_report
from tests.support.needs import ROOT, tool


def follow(page, tmp_path):
    blocks = re.findall(
        r"^```sh\n(.*?)^```", (ROOT / "docs/tutorials" / page).read_text("utf-8"), re.S | re.M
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
    assert "warning" not in shell.stderr
    return shell


def test_the_first_study(tmp_path):
    shell = follow("first-study.md", tmp_path)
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
    assert (short.folder / "report.html").is_file()
    assert "95% interval" in shell.stdout


def test_from_history_to_a_curve_and_its_report(tmp_path):
    shell = follow("water-values.md", tmp_path)
    policy = Policy(tmp_path / "policy")
    assert policy.status == "gap_reached" and policy.summary["scenarios"] == 20
    assert "Perfect foresight adds" in shell.stdout
    # The lakes never run low in these winters, so no sensible way of operating is far from another.
    assert all(
        abs(way["mean"]) < 0.01 * policy.lower_bound for way in policy.summary["extra_cost_of"].values()
    )
    curve = policy.water_values.query("store == 'Varrow' and period == 13").value.to_numpy()
    assert (curve[1:] <= curve[:-1] * (1 + 1e-9)).all() and curve[0] > 2 * curve[-1]
    with chromium() as browser:
        for width in 1366, 375:
            open_report(browser, policy.folder / "report.html", width)
            assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
            assert browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")
        charts, drawn = (
            browser.find_elements("css selector", each) for each in (".chart", ".js-plotly-plot")
        )
        assert len(charts) == len(drawn) >= 8
        Select(browser.find_element("id", "store")).select_by_index(2)
        assert browser.find_element("css selector", "#level .ytitle").text == "MMBtu"
        assert f"{policy.simulated_cost:,.0f}" in browser.find_element("id", "comparison").text
