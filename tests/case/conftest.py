import pytest

from tests.case.valley import POWER, folder_of, listings
from tests.support.case_files import CaseFiles


@pytest.fixture
def files(tmp_path):
    return CaseFiles(tmp_path / "case")


@pytest.fixture
def valley(tmp_path):
    texts = listings() | POWER
    texts["case.toml"] = (
        f'name = "valley"\n{texts["case.toml"]}\n[grid]\nline_losses = true\nloss_segments = 2\n'
    )
    return CaseFiles(tmp_path / "case", folder_of(texts, tmp_path / "clean"))
