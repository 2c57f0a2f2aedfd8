"""A worker's slots follow its cgroup's CPU limit, and the chart gives each slot its memory."""

import os

import pytest
from kubernetes.utils import parse_quantity

from headrace.local import usable_cores
from tests.support.cluster.chart import PROFILES, container, flags, render

NODE_CORES = 64


@pytest.fixture(autouse=True)
def large_node(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(NODE_CORES), raising=False)


@pytest.mark.parametrize(
    ("files", "slots"),
    [
        ({"cpu.max": "250000 100000\n"}, 2),
        ({"cpu.max": "50000 100000\n"}, 1),
        ({"cpu.max": "9900000 100000\n"}, NODE_CORES),
        ({"cpu.max": "max 100000\n"}, NODE_CORES),
        ({"cpu/cpu.cfs_quota_us": "300000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, NODE_CORES),
        ({}, NODE_CORES),
    ],
)
def test_slots_follow_the_cgroup(tmp_path, files, slots):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path) == slots


@pytest.mark.parametrize("profile", ["default", "production"])
def test_the_chart_requests_a_core_and_a_gibibyte_for_each_slot(tmp_path, profile):
    pod = render(*PROFILES[profile]).pods["scuc"]
    assert "--slots" not in flags(pod)
    resources = container(pod)["resources"]
    (tmp_path / "cpu.max").write_text(f"{parse_quantity(resources['limits']['cpu']) * 100_000:.0f} 100000")
    slots = usable_cores(tmp_path)
    assert parse_quantity(resources["requests"]["cpu"]) == slots
    assert parse_quantity(resources["requests"]["memory"]) > slots * 2**30
