"""`promtool test rules` on the alerts, as Compose loads them and as the chart renders them."""

import json
import subprocess

import pytest
import yaml

from tests.support.cluster.chart import NAMESPACE, PROFILES, render
from tests.support.needs import ROOT, tool

CASES = yaml.safe_load((ROOT / "tests/deploy/alert-cases.yaml").read_text())
RULES = yaml.safe_load((ROOT / "deploy/alerts.yaml").read_text())


def labelled(series, labels):
    name, _, own = series.rstrip("}").partition("{")
    return f"{name}{{{', '.join(filter(None, [own, labels]))}}}"


def unit_test(case, labels):
    inputs = [{"series": labelled(name, labels), "values": values} for name, values in case["series"].items()]
    # Another installation in the same Prometheus, which is in trouble, must make no difference.
    for name, values in {"headrace_workers": "0x60", "headrace_pending_subproblems": "5x60"}.items():
        inputs.append({"series": labelled(name, 'job="other"'), "values": values})
    checks = [
        {
            "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
            "eval_time": f"{minute}m",
            "exp_samples": [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in names],
        }
        for minute, names in case["firing"].items()
    ]
    return {"name": case["name"], "interval": "1m", "input_series": inputs, "promql_expr_test": checks}


@pytest.mark.parametrize("source", ["compose", "chart"])
def test_each_alert_fires_when_it_should_and_only_then(source, tmp_path):
    rules, labels = RULES, 'job="headrace"'
    if source == "chart":
        rules = render(*PROFILES["production"]).get("PrometheusRule")["spec"]
        labels = f'job="{NAMESPACE}/plan-headrace", namespace="{NAMESPACE}"'
    tests = {"rule_files": ["rules.json"], "tests": [unit_test(case, labels) for case in CASES]}
    (tmp_path / "rules.json").write_text(json.dumps(rules))
    (tmp_path / "tests.json").write_text(json.dumps(tests))
    command = [tool("promtool"), "test", "rules", tmp_path / "tests.json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_each_alert_has_a_case_an_action_and_a_place_in_the_docs():
    rules = RULES["groups"][0]["rules"]
    fired = {name for case in CASES for names in case["firing"].values() for name in names}
    assert fired == {rule["alert"] for rule in rules}
    page = (ROOT / "docs/how-to/monitoring.md").read_text()
    assert all(rule["annotations"]["action"] and rule["alert"] in page for rule in rules)
