"""A lake that must be emptied loses head on the way, however slowly that is done."""

from dataclasses import replace

import numpy as np
import pytest

from headrace.coordinator.tuning import Tuning
from headrace.scuc.tuning import AccelerationTuning, SolverTuning
from tests.support.in_process import solve_inline
from tests.support.pond import pond

FUEL_COST = 8 * 50 * 10
# 40 hours of 1 m3/s in equal parts, at the head that each hour ends with: from 1 MW a m3/s down to a half.
BEST_MWH = sum(5 * (1 - 0.5 * hour / 8) for hour in range(1, 9))
MEAN_HEAD_MWH = 40 * 0.75  # what no way of emptying it can beat


def sloping_pond():
    case = pond()
    plant = replace(case.hydro[0], mw_per_m3s_empty=0.5, max_discharge_m3s=40.0, max_mw=40.0, ramp_mw_h=40.0)
    return replace(case, hydro=(plant,), scenarios=(replace(case.scenarios[0], probability=1.0),))


@pytest.mark.parametrize("extensive_form", [True, False])
def test_the_bound_counts_the_mean_head(extensive_form, tmp_path):
    tuning = Tuning(extensive_form=extensive_form, rounds=2)
    bounds = [
        solve_inline(
            sloping_pond(),
            tmp_path / str(cuts),
            tuning=tuning,
            solver_tuning=SolverTuning(acceleration=AccelerationTuning(head_cuts=cuts)),
            gap=1e-3,
        ).lower_bound
        for cuts in (False, True)
    ]
    saved_mwh = (FUEL_COST - np.array(bounds)) / 10
    assert (
        saved_mwh[0] > 35 and BEST_MWH <= saved_mwh[1] <= MEAN_HEAD_MWH + 1
    )  # tangents only come near the square
