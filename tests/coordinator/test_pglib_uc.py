"""Published instances, against the best cost and bound that a third party found for them."""

import pandas as pd
import pytest

from headrace.importers.pglib_uc.convert import import_pglib_uc
from tests.support.in_process import solve_inline
from tests.support.needs import shared_data


@pytest.mark.parametrize("name", ["rts_gmlc/2020-01-27", "rts_gmlc/2020-07-06", "ca/2014-09-01_reserves_3"])
def test_an_instance_reaches_one_percent_around_the_published_figures(name, tmp_path):
    theirs = pd.read_csv(shared_data("pglib-uc/third_party_objectives.csv"), index_col=0).loc[name]
    ours = solve_inline(import_pglib_uc(shared_data(f"pglib-uc/{name}.json")).case, tmp_path)
    assert ours.status == "gap_reached"
    assert ours.gap <= 0.01
    assert ours.lower_bound <= theirs.best_objective
    assert ours.expected_cost >= theirs.best_bound
