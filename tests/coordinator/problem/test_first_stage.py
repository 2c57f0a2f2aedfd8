from dataclasses import replace

import numpy as np
import pytest

from headrace.case.gas import GasContract
from headrace.coordinator.problem.first_stage import state_after, waives_a_limit
from tests.support.one_unit import one_unit
from tests.support.reference import solve_reference


@pytest.fixture(scope="module")
def running():
    """Two hours at 50 MW."""
    return solve_reference(one_unit([50] * 8)).schedules["first-stage"]


def test_a_stop_at_the_fork_would_take_reserve_from_the_last_held_hour(running):
    case = one_unit([50] * 8, ramp_up_mw_h=30.0, shutdown_limit_mw=60.0)
    rules = replace(case.reliability, spinning_reserve_share=0.5, ramp_limited_reserve=True)
    state = state_after(replace(case, reliability=rules), running)
    assert state.reserve_at_risk_mw == pytest.approx([30 - (60 - 50)])
    assert state.spare_reserve_mw == pytest.approx(30 - 25)


def test_a_forced_stop_is_a_waiver_and_the_start_still_holds_the_unit_on(running):
    cap = GasContract(contract="C", units=("G",), window="hour", max_mmbtu=900.0)
    case = replace(one_unit([50] * 8, min_up_h=6, initial_h=1), gas_contracts=(cap,))
    stopped = replace(running, thermal_on=np.array([[1.0], [0.0]]), thermal_output_mw=np.array([[50.0], [0]]))
    assert not waives_a_limit(case, running, "reservoir")
    assert waives_a_limit(case, stopped, "reservoir")
    assert state_after(case, stopped).held_on_h.tolist() == [6 - 1 - 2]
