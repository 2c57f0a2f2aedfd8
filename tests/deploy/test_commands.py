"""The chart's and Compose's commands, before the real command line's own checks."""

from dataclasses import replace

import pytest
import yaml

from headrace.cli.main import build_parser
from headrace.cli.remote import credentials_from, switched_on
from headrace.errors import InputError
from headrace.rpc.security import check_exposure
from tests.support.cluster.chart import PROFILES, SERVICES, container, render, setting
from tests.support.needs import ROOT

VALUES = {
    **PROFILES,
    "open": setting(auth__enabled=False),
    "tls alone": setting(auth__enabled=False, tls__existingSecret="tls"),
    "mutual tls alone": setting(auth__enabled=False, tls__existingSecret="tls", tls__clientAuth=True),
}


def needs_insecure(args):
    credentials = replace(credentials_from(args), tls_client_auth=args.tls_client_auth)
    try:
        check_exposure(args.listen, credentials)
    except InputError:
        return True
    return False


@pytest.mark.parametrize("name", VALUES)
def test_the_chart_says_insecure_exactly_when_a_server_would_refuse_to_start(name):
    pods = render(*VALUES[name]).pods
    arguments = {name: container(pods[name])["args"] for name in (*SERVICES, "test")}
    parsed = {name: build_parser().parse_args(each) for name, each in arguments.items()}
    for service in SERVICES:
        assert parsed[service].insecure == needs_insecure(parsed[service])


@pytest.mark.parametrize("service", SERVICES)
def test_compose_starts_each_service_with_a_token_and_its_peers_addresses(service, monkeypatch):
    services = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]
    for variable, value in services[service]["environment"].items():
        monkeypatch.setenv(variable, value)
    args = build_parser().parse_args(services[service]["command"])
    assert (args.service, args.listen, args.metrics) == (service, "0.0.0.0:50051", "0.0.0.0:9464")
    assert credentials_from(args).needs_token
    assert switched_on(args, "--insecure") == needs_insecure(args)
    if service == "coordinator":
        assert (args.scenario_service, args.scuc_dns) == ("scenarios:50051", "scuc:50051")
    if service == "scuc":
        assert args.gas_service == "gas:50051"
