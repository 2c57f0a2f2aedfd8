import shutil

import pytest

from headrace.coordinator.studies.store.store import StoreSettings
from tests.support.needs import ROOT
from tests.support.service.bucket import s3_server
from tests.support.service.postgres import Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture
def s3():
    with s3_server() as client:
        yield client


@pytest.fixture
def local(tmp_path):
    return StoreSettings(tmp_path / "state")


@pytest.fixture
def shared(tmp_path, postgres):
    return StoreSettings(tmp_path / "state", postgres.new_database())


@pytest.fixture(params=["local", "shared"])
def either(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def released(tmp_path):
    """What commit f615944 wrote: a `case`, and a `state` folder with a study in each state but failed."""
    shutil.unpack_archive(
        ROOT / "tests/compatibility/releases/f615944/written.tar.xz", tmp_path, filter="data"
    )
    return StoreSettings(tmp_path / "state")
