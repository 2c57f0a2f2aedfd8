"""The costs that the authors of the Peru data found with an exact nonlinear model."""

import pandas as pd
import pytest

from benchmarks.linepack.peru import convert, refilled, steady
from headrace.case.checks import check_case
from tests.support.in_process import solve_inline
from tests.support.needs import shared_data

FOLDER = shared_data("peru-power-gas")


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize("name", ["small-avenida", "small-estiaje", "small-rgn"])
def test_the_published_costs(name, tmp_path):
    published = 1e6 * pd.read_csv(FOLDER / name / "objective_minlp.csv", index_col=0).Value
    results = solve_inline(convert(FOLDER / name), tmp_path, gap=0.02)
    assert results.expected_cost == pytest.approx(published["Total cost MM (USD)"], rel=1e-3)
    assert results.summary["costs"]["gas_supply"] == pytest.approx(
        published["Well Production MM (USD)"], rel=2e-3
    )
    assert results.lower_bound <= published["Total cost MM (USD)"] + 500  # it is rounded to thousands


def test_peru_is_a_valid_case_in_each_form():
    case = convert(FOLDER / "peru")
    assert (len(case.buses), len(case.hydro), len(case.packed_pipes)) == (83, 41, 17)
    assert check_case(case) == check_case(steady(case)) == check_case(refilled(case)) == []
