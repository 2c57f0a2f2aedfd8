"""Migration, backup and restore."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

import headrace
from headrace.coordinator.studies.setbacks import Setback
from headrace.coordinator.studies.store import transfer
from headrace.coordinator.studies.store.records import Records
from headrace.coordinator.studies.store.schema import (
    METADATA,
    REQUESTS,
    RESULT_FILES,
    SCHEMA,
    STUDIES,
    VERSION,
)
from headrace.coordinator.studies.store.storage import FolderStorage
from headrace.coordinator.studies.store.store import Store, StoreSettings
from headrace.errors import HeadraceError
from headrace.v1.coordinator_service_pb2 import SubmitStudyRequest
from headrace.v1.study_pb2 import Study
from tests.support.api import QUICK, example_case
from tests.support.commands import contents
from tests.support.needs import ROOT
from tests.support.servers import wait_until
from tests.support.service.coordinator import Coordinator, ended


def test_a_migrated_database_has_the_tables_of_a_new_one(released):
    with closing(Store(released)) as store, store.database.writing() as connection:
        differences = compare_metadata(MigrationContext.configure(connection), METADATA)
        assert connection.scalar(sa.select(VERSION)) == str(SCHEMA)
        connection.execute(STUDIES.delete())
        assert not connection.execute(sa.select(REQUESTS.c.name).union(sa.select(RESULT_FILES.c.name))).all()
    # Schema 1 states its keys in words that SQLAlchemy does not read back, so they are tried above.
    kinds = [each[0][0] if isinstance(each, list) else each[0] for each in differences]
    assert set(kinds) <= {"modify_nullable", "add_fk", "remove_fk"}


@pytest.mark.parametrize("storage", ["state", "volume", "bucket"])
def test_a_released_state_folder_moves_whole(released, postgres, storage, request, tmp_path):
    if storage == "volume":  # this one of the same schema has checkpoints
        released = StoreSettings(tmp_path / "interrupted")
        shutil.unpack_archive(ROOT / "tests/data/state-schema-1.tar.xz", released.state, filter="data")
    with closing(sqlite3.connect(released.state / "studies.sqlite")) as old:
        query = (
            "SELECT study, request, request_id FROM studies JOIN requests USING (name) ORDER BY position DESC"
        )
        rows = old.execute(query).fetchall()
    files = contents(released.state)
    if storage == "bucket":
        request.getfixturevalue("s3")
    place = {"state": None, "volume": str(tmp_path / "volume"), "bucket": "s3://studies/team"}[storage]
    settings = replace(released, database=postgres.new_database(), storage=place)
    transfer.open_for_serving(settings).close()

    with closing(transfer.open_for_serving(settings)) as store:
        for record, (blob, asked, request_id) in zip(store.records.newest(), rows, strict=True):
            study = Study.FromString(blob)
            if study.state == Study.STATE_RUNNING:
                study.state = Study.STATE_QUEUED
            assert (record.study, record.request_id) == (study, request_id)
            assert store.records.request_of(record.name) == SubmitStudyRequest.FromString(asked)
            own = {
                path.removeprefix(f"{study.name}/"): data
                for path, data in files.items()
                if study.name in path
            }
            with store.files.opened(record, store.records.files(record)) as folder:
                if study.state == Study.STATE_SUCCEEDED:
                    assert {p: d for p, d in own.items() if p[0] != "."}.items() <= contents(folder).items()
            checkpoints = {path.rpartition("/")[2] for path in own if path.endswith(".npz")}
            assert store.files.checkpoints(record.name).keys() == checkpoints
    assert any(path.endswith(".npz") for path in files) == (storage == "volume")
    assert (released.state / "studies.sqlite.migrated").read_bytes() == files["studies.sqlite"]


def test_a_move_refuses_damage_before_it_begins_and_carries_on_after_an_interruption(
    released, postgres, monkeypatch
):
    Store(released).close()
    settings = replace(released, database=postgres.new_database())
    (report,) = released.state.rglob("report.html")
    report.rename(aside := released.state / "aside")
    with pytest.raises(HeadraceError, match=r"report\.html of .* is no longer stored"):
        transfer.open_for_serving(settings)
    Store(released).close()
    aside.rename(report)

    add = Records.add

    def add_two(self, *arguments):
        if len(self.names()) == 2:
            raise Setback("database", "it has gone")
        return add(self, *arguments)

    with monkeypatch.context() as patch, pytest.raises(Setback):
        patch.setattr(Records, "add", add_two)
        transfer.open_for_serving(settings)
    transfer.open_for_serving(settings).close()
    assert transfer.check(settings) == transfer.Tally(studies=4)


def test_a_study_that_is_deleted_during_a_backup_is_no_damage(released, tmp_path, monkeypatch):
    files = Records.files
    with closing(Store(released)) as live:

        def list_and_delete(self, record):
            if listed := files(self, record):
                live.delete(record)
            return listed

        monkeypatch.setattr(Records, "files", list_and_delete)
        assert transfer.back_up(released, tmp_path / "backup") == transfer.Tally(studies=3)
    assert transfer.check(StoreSettings(tmp_path / "backup")) == transfer.Tally(studies=3)


def test_studies_run_wait_for_and_are_served_from_a_bucket(shared, laptop, s3, tmp_path):
    def keys():
        return [each["Key"] for each in s3.list_objects_v2(Bucket="studies").get("Contents", ())]

    with Coordinator(replace(shared, storage="s3://studies"), laptop) as coordinator:
        client = coordinator.client
        s3.delete_object(Bucket="studies", Key="store-id")
        s3.delete_bucket(Bucket="studies")
        name = client.submit(example_case(), QUICK).name
        assert "NoSuchBucket" in wait_until(lambda: client.get(name).waiting.message)
        s3.create_bucket(Bucket="studies")
        assert ended(client, name).state == Study.STATE_SUCCEEDED
        client.fetch(name, tmp_path / "out")
        assert headrace.audit(example_case(), tmp_path / "out").passed
        assert list(client.water_values(name))
        assert list(client.schedule(name))
        assert f"{name}/run-1/summary.json" in keys()
        client.delete(name)
        assert keys() == []


def test_a_backup_of_a_running_coordinator_restores_into_a_running_one(either, laptop, tmp_path, command):
    flags = ["--state", either.state, *(["--database", either.database] if either.database else [])]
    with Coordinator(either, laptop) as coordinator:
        client = coordinator.client
        done = ended(client, client.submit(example_case(), QUICK, request_id="key").name)
        client.fetch(done.name, tmp_path / "before")
        coordinator.solving(False)
        running = client.submit(example_case(), QUICK).name
        wait_until(lambda: client.get(running).waiting_for_workers)
        assert "Backed up 2 studies" in command("state", "backup", tmp_path / "backup", *flags).stdout
        assert command("state", "backup", tmp_path / "backup", *flags).returncode == 2

        client.cancel(running)
        for name in done.name, running:
            client.delete(name)
        assert "Restored 2 studies; 0" in command("state", "restore", tmp_path / "backup", *flags).stdout
        assert "Restored 0 studies; 2" in command("state", "restore", tmp_path / "backup", *flags).stdout
        assert client.submit(example_case(), QUICK, request_id="key") == done
        client.fetch(done.name, tmp_path / "after")
        assert contents(tmp_path / "after") == contents(tmp_path / "before")
        wait_until(lambda: client.get(running).waiting_for_workers)


def test_a_backup_changes_nothing_and_one_that_was_cut_short_is_not_taken_for_whole(
    released, tmp_path, monkeypatch
):
    before = contents(released.state)
    assert transfer.back_up(released, tmp_path / "whole").studies == 4
    assert contents(released.state) == before
    Store(StoreSettings(tmp_path / "whole")).close()

    def put(self, files, **_):
        raise Setback("disk", "no room")

    monkeypatch.setattr(FolderStorage, "put", put)
    with pytest.raises(Setback):
        transfer.back_up(released, tmp_path / "cut")
    with pytest.raises(HeadraceError, match="a backup that did not finish"):
        transfer.restore(tmp_path / "cut", released)
