"""Holds today's Headrace to what earlier ones offered and wrote. A record in releases/ is never redone."""

import json
import shutil
from pathlib import Path

import pytest

import headrace
from headrace.client import Client
from headrace.v1.study_pb2 import Study
from tests.compatibility.record import as_read
from tests.compatibility.surface import surface
from tests.support.servers import Server

RELEASES = Path(__file__).parent / "releases"


@pytest.fixture(params=sorted(RELEASES.iterdir()), ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture
def written(release, tmp_path):
    shutil.unpack_archive(release / "written.tar.xz", tmp_path, filter="data")
    return tmp_path


def lost(old, new, path=""):
    """Where `new` lacks or changes something in `old`. It may add keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [place for key in old for place in lost(old[key], new.get(key, "absent"), f"{path}/{key}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [place for n, each in enumerate(old) for place in lost(each, new[n], f"{path}/{n}")]
    return [] if old == new or repr(old) == repr(new) else [path]  # NaN equals only its own spelling


def test_a_loss_is_noticed_and_an_addition_is_not():
    old = {"kept": [1.0, float("nan")], "changed": [{"mw": 1}], "cut": [1, 2], "gone": None}
    new = {"kept": [1.0, float("nan")], "changed": [{"mw": 2, "added": 0}], "cut": [1], "added": 0}
    assert lost(old, new) == ["/changed/0/mw", "/cut", "/gone"]


def test_every_name_flag_rpc_metric_and_chart_value_remains(release):
    assert sorted(set((release / "surface.txt").read_text().splitlines()) - surface()) == []


def test_the_case_and_its_results_read_as_they_did(written):
    assert lost(json.loads((written / "as-read.json").read_text()), as_read(written)) == []


def test_the_results_pass_the_audit(written):
    report = headrace.audit(written / "case", written / "results")
    assert report.passed, str(report)


def test_stored_studies_are_served_and_unfinished_ones_resume(written):
    old = headrace.Results(written / "results")
    with Server("all", written, "--slots", 1) as server, Client(server.ready().address) as client:
        studies = {study.display_name: study for study in client.studies()}
        assert studies["cancelled"].state == Study.STATE_CANCELLED
        assert studies["finished"].state == Study.STATE_SUCCEEDED
        assert list(client.water_values(studies["finished"].name))
        for name in "finished", "interrupted", "queued":
            *_, ended = client.watch(studies[name].name)
            assert ended.state == Study.STATE_SUCCEEDED, ended.failure
            client.fetch(ended.name, written / name)
            report, new = headrace.audit(written / "case", written / name), headrace.Results(written / name)
            assert report.passed, str(report)
            assert new.expected_cost == ended.summary.expected_cost
            assert new.summary["objective_bound"] <= old.summary["objective"] * (1 + 1e-6)
            assert old.summary["objective_bound"] <= new.summary["objective"] * (1 + 1e-6)
