"""`headrace policy` and `headrace simulate`, with real workers."""

import json
from pathlib import Path

import pytest

import headrace
from headrace.cli.main import main

STORED = Path(__file__).parents[1] / "data" / "policy-format-1"
# Fuel is 2,000 a period. The pond saves 400 in the mild future, and only one of the other's two peaks.
OPERATED = 6000 - 400 / 2 + 40 * 1000 / 2


def test_train_then_simulate(tmp_path, capsys):
    case, policy, out = map(str, (STORED / "case", tmp_path / "policy", tmp_path / "operated"))
    assert main(["policy", case, "--out", policy, "--workers", "1"]) == 0
    assert "15,900" in capsys.readouterr().out
    assert main(["simulate", case, policy, "--out", out, "--workers", "1"]) == 0
    assert json.loads(Path(out, "summary.json").read_text())["expected_cost"] == pytest.approx(OPERATED)
    assert main(["simulate", "six-bus", policy, "--out", str(tmp_path / "other")]) == 2
    assert "the policy was trained" in capsys.readouterr().err


def test_a_policy_in_format_1_still_operates(tmp_path):
    policy = headrace.Policy(STORED / "policy")
    assert policy.lower_bound == pytest.approx(15_900) and len(policy.water_values) == 3 * 21
    results = headrace.simulate(STORED / "case", policy, tmp_path, workers=1)
    assert results.expected_cost == pytest.approx(OPERATED)
