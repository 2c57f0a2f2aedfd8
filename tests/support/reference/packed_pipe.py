"""One pipe that holds gas, small enough to work out on paper.

A field at 50 bar feeds a station that needs 30. The pipe then carries 100 x sqrt(50² - 30²) = 4,000 MMBtu/h,
which makes 400 MW at 10 a MWh. Any more load is shed at 100.
"""

from dataclasses import replace

from headrace.case.gas import GasNode, GasSupply, Pipe
from headrace.case.power import FuelPoint
from tests.support.one_unit import one_unit


def packed_pipe(load_mw, period=None, well_mmbtu_h=1e5, **pipe):
    case = one_unit(load_mw, gas_node="city", min_mw=0.0, max_mw=1000.0, ramp_up_mw_h=1e3, ramp_down_mw_h=1e3)
    fields = {"weymouth_mmbtu_h_per_bar": 100.0, "linepack_mmbtu_per_bar": 100.0} | pipe
    return replace(
        case,
        horizon=replace(case.horizon, period=period or len(load_mw), first_stage_periods=len(load_mw)),
        fuel_curves=tuple(FuelPoint(unit="G", output_mw=mw, fuel_mmbtu_h=10 * mw) for mw in (0.0, 1000.0)),
        gas_nodes=(
            GasNode(node="field", min_pressure_bar=50.0, max_pressure_bar=50.0),
            GasNode(node="city", min_pressure_bar=30.0, max_pressure_bar=50.0),
        ),
        pipes=(Pipe(pipe="main", from_node="field", to_node="city", **fields),),
        gas_supplies=(GasSupply(supply="well", node="field", max_mmbtu_h=well_mmbtu_h),),
    )
