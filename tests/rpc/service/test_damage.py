"""Damaged or mismatched state is refused by name, left as it is, and never served as if it were whole."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
from grpc import StatusCode

from headrace.client import CallError
from headrace.coordinator.runtime.folder import Folder
from headrace.coordinator.studies.store.store import Store, StoreSettings
from headrace.errors import HeadraceError, InputError
from headrace.v1.study_pb2 import Study
from tests.support.api import QUICK, example_case
from tests.support.commands import contents
from tests.support.servers import wait_until
from tests.support.service.coordinator import Coordinator, ended


def sql(settings, statement):
    with closing(sqlite3.connect(settings.state / "studies.sqlite")) as connection, connection:
        connection.execute(statement)


def zero_a_page(path):
    data = bytearray(path.read_bytes())
    data[3 * 4096 : 4 * 4096] = bytes(4096)
    path.write_bytes(data)


@pytest.mark.parametrize("upgraded", [False, True])
@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda path: path.write_bytes(b""), "is empty or missing, but"),
        (lambda path: path.unlink(), "is empty or missing, but"),
        (lambda path: path.write_bytes(path.read_bytes()[:20_000]), "is damaged"),
        (
            lambda path: path.write_text("not a database, but long enough to be mistaken for one"),
            "is damaged",
        ),
        (zero_a_page, "is damaged"),
    ],
)
def test_a_damaged_database_is_refused_and_left_alone(released, upgraded, harm, message):
    if upgraded:
        Store(released).close()
    harm(released.state / "studies.sqlite")
    before = contents(released.state)
    with pytest.raises(HeadraceError, match=message):
        Store(released)
    assert contents(released.state) | {"lock": b""} == before | {"lock": b""}


def test_a_folder_that_is_in_use_or_newer_is_refused(local):
    with closing(Store(local)), pytest.raises(HeadraceError, match="another coordinator"):
        Store(local)
    sql(local, "PRAGMA user_version = 99")
    with pytest.raises(HeadraceError, match="it has schema 99"):
        Store(local)


def test_a_database_is_used_only_with_its_own_storage(shared, postgres, tmp_path):
    Store(shared).close()
    with pytest.raises(HeadraceError, match="does not hold the files of"):
        Store(replace(shared, state=tmp_path / "not-shared"))
    for database in None, postgres.new_database():
        with pytest.raises(HeadraceError, match="is empty or missing, but"):
            Store(replace(shared, database=database))


def test_another_programs_tables_are_left_alone(shared, postgres):
    postgres.run("CREATE TABLE requests (id int)", shared.database)
    with pytest.raises(HeadraceError, match="other tables named requests"):
        Store(shared)


@pytest.mark.parametrize("url", ["mysql://me:secret@127.0.0.1/x", "postgresql://me:secret%zz@127.0.0.1/x"])
def test_a_bad_url_is_refused_without_its_password(tmp_path, url):
    with pytest.raises(InputError, match="--database") as caught:
        Store(StoreSettings(tmp_path, url))
    assert "secret" not in str(caught.value)


def lost(call):
    with pytest.raises(CallError) as caught:
        list(call() or ())
    assert caught.value.code == StatusCode.DATA_LOSS
    return caught.value.message


def test_damaged_results_are_not_served_and_a_retry_makes_them_again(local, laptop, tmp_path, command):
    with Coordinator(local, laptop) as coordinator:
        client = coordinator.client
        name = ended(client, client.submit(example_case(), QUICK).name).name
        values = list(client.water_values(name))
        table = local.state / name / "run-1/reservoirs.csv"
        table.write_text("".join(table.read_text().splitlines(keepends=True)[:2]))
        assert "reservoirs.csv" in lost(lambda: client.water_values(name))
        assert "reservoirs.csv" in lost(lambda: client.fetch(name, tmp_path / "out"))
        assert list(client.schedule(name))
        shutil.rmtree(table.parent / "schedule")
        assert "no longer stored" in lost(lambda: client.schedule(name))

        for action in ["check"], ["backup", tmp_path / "backup"]:
            outcome = command("state", *action, "--state", local.state)
            assert (outcome.returncode, f"reservoirs.csv of {name} is damaged" in outcome.stderr) == (1, True)
        client.retry(name)
        assert ended(client, name).state == Study.STATE_SUCCEEDED
        assert len(list(client.water_values(name))) == len(values) > 1
        assert command("state", "check", "--state", local.state).returncode == 0


def test_a_damaged_row_harms_only_its_own_study(local, laptop, command):
    with Coordinator(local, laptop, solving=False) as coordinator:
        names = [coordinator.client.submit(example_case(), QUICK).name for _ in range(3)]
    sql(local, f"UPDATE studies SET study = substr(study, 1, 22) WHERE name = '{names[0]}'")
    sql(local, f"UPDATE requests SET request = substr(request, 2) WHERE name = '{names[1]}'")
    (local.state / "studies/0123456789ab").mkdir(parents=True)
    assert "0123456789ab has files, but no record" in command("state", "check", "--state", local.state).stderr
    with Coordinator(local, laptop, solving=False) as coordinator:
        outcomes = [ended(coordinator.client, name) for name in names[:2]]
        assert "record of" in outcomes[0].failure.message
        assert "request of" in outcomes[1].failure.message
        wait_until(lambda: coordinator.client.get(names[2]).waiting_for_workers)
        coordinator.client.delete(names[0])
        assert len(list(coordinator.client.studies())) == 2


def test_a_results_folder_with_a_damaged_manifest_says_so(tmp_path):
    with Folder(tmp_path).claim({"case": "a"}):
        (tmp_path / ".work/study.json").write_text("")
    with (
        pytest.raises(InputError, match=r"damaged \.work/study\.json"),
        Folder(tmp_path).claim({"case": "a"}),
    ):
        pass
