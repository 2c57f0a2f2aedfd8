import re

from headrace.case.reader import read_case
from tools.schema.manual import MANUAL, current_manual


def test_the_reference_is_current():
    assert MANUAL.read_text(encoding="utf-8") == current_manual(), "run `make schema`"


def test_the_smallest_case_is_valid(tmp_path, caplog):
    listing = re.search(r"```text\n(==> .*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)[1]
    for name, text in re.findall(r"==> (\S+)\n(.*?)(?===>|\Z)", listing, re.DOTALL):
        (tmp_path / name).write_text(text)
    assert [unit.unit for unit in read_case(tmp_path).thermal] == ["Coal"]
    assert not caplog.records
