"""Cuts raise the LP to what whole commitments cost, and no further."""

import pytest

from headrace.scuc.tuning import AccelerationTuning, SolverTuning
from tests.support.one_unit import one_unit
from tests.support.reference.paper import on_gas, optimum, relaxed, with_unit


def test_a_cover_makes_the_last_megawatts_pay_for_a_whole_start():
    case = with_unit(one_unit([140]), "P", 20, startup_cost=1000.0)
    model, lp = relaxed(case)
    assert lp.objective == pytest.approx(1000 + 40 * 20 + 0.4 * 1000)
    assert model.strengthen(lp)
    assert lp.objective == pytest.approx(1000 + 40 * 20 + 1000)
    model.suspend_cuts(True)
    assert lp.solve() and lp.objective == pytest.approx(1000 + 40 * 20 + 0.4 * 1000)


@pytest.mark.parametrize(("cuts", "share"), [(False, 0.3), (True, 1.0)])
def test_a_gas_cover_makes_a_unit_that_is_short_of_gas_pay_for_a_whole_start(cuts, share):
    case = on_gas(one_unit([200], startup_cost=1000.0, initial_h=-1, initial_mw=0.0), most_mmbtu_h=300.0)
    model, lp = relaxed(
        case, SolverTuning(acceleration=AccelerationTuning(cover_cuts=False, gas_cover_cuts=cuts))
    )
    assert model.strengthen(lp)
    assert lp.objective == pytest.approx(30 * 10 + 170 * 100 + share * 1000)


def test_a_cover_allows_for_gas_that_a_well_is_let_off():
    """The well's minimum is beyond what G can burn, and P is part on in the LP."""
    case = on_gas(with_unit(one_unit([140]), "P", 20, startup_cost=1000.0), least_mmbtu_h=1500.0)
    model, lp = relaxed(case, waivers=True)
    assert model.strengthen(lp)
    assert lp.objective == pytest.approx(optimum(case, waivers=True)[0])
