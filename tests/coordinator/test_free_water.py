"""A schedule never spills what it could keep at no cost."""

import numpy as np
import pytest

from tests.support.in_process import solve_inline
from tests.support.random_cases import random_case
from tests.support.soak import PATHS


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize(("seed", "feature"), list(enumerate(["wet", "head", "risk"])))
def test_the_last_lake_of_a_wet_river_spills_only_while_it_is_full(seed, feature, path, tmp_path):
    """A lake further up may spill to feed the one below."""
    case = random_case(seed, ["wet", feature])
    results = solve_inline(case, tmp_path, tuning=PATHS[path], gap=0.01)
    spilled = False
    for plant in (plant for plant in case.hydro if not plant.downstream):
        futures = [
            results.schedule("hydro", name).query(f"name == {plant.unit!r}")
            for name in results.scenarios["name"]
        ]
        spills = np.array([future["spill_m3s"] > 1e-6 for future in futures])
        full = np.array([future["volume_hm3"] > plant.max_volume_hm3 - 1e-6 for future in futures])
        assert not (spills & ~full).any()
        spilled |= spills.any()
    assert spilled
