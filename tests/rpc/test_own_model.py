"""Own constraints and another solver, through a server."""

import pytest

from headrace import HeadraceError, Results, read_case
from headrace.client import RemoteRunner
from headrace.contracts.study import StudyOptions
from tests.support.constraints import write_how_to_case
from tests.support.needs import tool


def test_a_cap_and_modes_with_cbc(client, tmp_path):
    tool("cbc")
    case = read_case(
        write_how_to_case(tmp_path / "case", "Set a fuel quota", "Give a combined-cycle plant its modes")
    )
    run = RemoteRunner(client, lambda _: None)
    with pytest.raises(HeadraceError, match="only a name that Pyomo registers"):
        run(case, StudyOptions(solver="my-solver"), tmp_path / "refused")
    run(case, StudyOptions(solver="cbc", gap=1e-4), tmp_path / "out")
    results = Results(tmp_path / "out")
    assert (results.summary["solver"], results.expected_cost) == ("cbc", pytest.approx(9600))
    assert results.constraints["sum"].tolist() == pytest.approx([1200, 1900])
