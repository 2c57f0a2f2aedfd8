"""The bundled case `two-lakes` agrees with its generator and with its own history."""

import pytest

from headrace.case.examples import write_example
from headrace.case.reader import read_case
from headrace.cli.main import main
from tools import two_lakes


def test_the_generated_files_are_current():
    stale = [
        name for name, text in two_lakes.files().items() if (two_lakes.FOLDER / name).read_text() != text
    ]
    assert not stale, "run python -m tools.two_lakes"


def test_the_forecast_and_its_errors_are_those_of_the_history(tmp_path, caplog):
    write_example("two-lakes", tmp_path)
    history = str(tmp_path / "_inflow_history.csv")
    assert main(["import", "inflows", history, str(tmp_path), "--historical", "--scenarios", "2"]) == 0
    bundled, imported = read_case("two-lakes"), read_case(tmp_path)
    assert not caplog.records
    for name in "inflow_Varrow", "inflow_Isken":
        assert bundled.profiles[name] == pytest.approx(imported.profiles[name], abs=0.051)  # kept to 0.1 m3/s
    for key in "inflow_sigma", "inflow_autocorrelation":
        assert getattr(bundled.uncertainty, key) == getattr(imported.uncertainty, key)
