"""The image's recipe, the Compose file and the dashboard, each before a tool that knows its format."""

import runpy
import subprocess
from importlib.metadata import version

import pytest
import yaml

from tests.support.cluster.chart import CHART, PROFILES, render
from tests.support.needs import ROOT, tool

DEPLOY = ROOT / "deploy"
VERSION = version("headrace")
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]


@pytest.mark.parametrize(
    "command",
    [
        "hadolint --failure-threshold style Dockerfile",
        "check-jsonschema --builtin-schema vendor.compose-spec compose.yaml",
        "promtool check config prometheus.yaml",
    ],
)
def test_the_formats_own_checker_passes(command):
    program, *args = command.split()
    done = subprocess.run([tool(program), *args], cwd=DEPLOY, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_compose_mounts_files_that_exist_and_publishes_only_on_loopback():
    for service in COMPOSE.values():
        sources = [volume.split(":")[0] for volume in service.get("volumes", ())]
        assert all((DEPLOY / source).is_file() for source in sources if source.startswith("."))
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))


def test_compose_scrapes_each_service_on_its_metrics_port():
    [job] = yaml.safe_load((DEPLOY / "prometheus.yaml").read_text())["scrape_configs"]
    [found] = job["dns_sd_configs"]
    metrics = {
        name: service.get("environment", {}).get("HEADRACE_METRICS") for name, service in COMPOSE.items()
    }
    assert {name for name in metrics if metrics[name]} == set(found["names"])
    assert {metrics[name] for name in found["names"]} == {f"0.0.0.0:{found['port']}"}


def test_the_chart_compose_and_make_name_this_version():
    assert yaml.safe_load((CHART / "Chart.yaml").read_text())["appVersion"] == VERSION
    assert COMPOSE["coordinator"]["image"] == f"headrace:{VERSION}"
    assert f"/headrace:{VERSION}\n" in (ROOT / "make/deploy.mk").read_text()


@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")  # a format that Grafana 11 cannot load
def test_the_dashboard_is_current_and_is_the_one_in_the_chart():
    stored = (DEPLOY / "dashboard.json").read_text()
    assert stored == runpy.run_path(str(DEPLOY / "dashboard.py"))["render"]() + "\n", "run `make dashboard`"
    in_chart = render(*PROFILES["production"]).get("ConfigMap", "plan-headrace-dashboard")
    assert in_chart["data"] == {"headrace.json": stored}
