import pytest

from headrace.case.writer import write_case
from tests.support.api import example_case
from tests.support.case_files import CaseFiles
from tests.support.servers import Server, free_address
from tests.support.team import shared_server


@pytest.fixture(scope="session")
def team(tmp_path_factory):
    with shared_server(tmp_path_factory.mktemp("team")) as team:
        yield team


@pytest.fixture(scope="session")
def idle(tmp_path_factory):
    """The address of a coordinator that asks for no token, and has no services to finish a study with."""
    address = free_address()
    flags = ("--http", address, "--scenario-service", free_address(), "--scuc-service", free_address())
    with Server("coordinator", tmp_path_factory.mktemp("idle"), *flags) as server:
        server.ready()
        yield f"http://{address}"


@pytest.fixture
def book(tmp_path):
    """The example study as an openpyxl workbook."""
    write_case(example_case(), tmp_path / "written")
    return CaseFiles(tmp_path / "files", tmp_path / "written").workbook(settings=True)
