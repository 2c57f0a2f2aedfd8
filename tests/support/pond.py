"""A case small enough to work by hand."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from headrace.case import power
from headrace.case.model import Case
from headrace.case.scenario import Scenario
from headrace.case.settings import Horizon
from headrace.case.terminal_cuts import TerminalCut, TerminalCutTerm
from tests.support.random_cases import random_case


def pond(later_load=1.2):
    """Eight hours. A 50 MW unit at 10 a MWh meets the first four; a pond holds 40 MWh and never refills."""
    template = random_case(0, ["hydro"])
    unit = replace(
        template.thermal[0], min_mw=0.0, max_mw=50.0, ramp_up_mw_h=50.0, ramp_down_mw_h=50.0,
        fuel_price_per_mmbtu=1.0, initial_h=1, initial_mw=50.0,
    )  # fmt: skip
    plant = replace(
        template.hydro[0], downstream=None, delay_h=0, mw_per_m3s_empty=1.0, mw_per_m3s_full=1.0, min_mw=0.0,
        min_discharge_m3s=0.0, max_mw=14.0, ramp_mw_h=14.0, startup_cost=0.0, min_volume_hm3=0.0,
        max_volume_hm3=0.144, initial_volume_hm3=0.144, terminal_volume_hm3=0.0, inflow_profile=None,
    )  # fmt: skip
    peak = Scenario(name="peak", probability=0.5, profiles={"power": np.repeat([1, later_load], 4)})
    return Case(
        name="pond",
        horizon=Horizon(start=datetime(2027, 1, 1), hours=8, period=4),
        profiles={"power": np.ones(8)},
        buses=template.buses,
        loads=(power.Load(load="D", bus="B1", peak_mw=50.0, profile="power"),),
        shedding=(power.SheddingContract(contract="all", share=1.0, price_per_mwh=1000.0),),
        thermal=(unit,),
        fuel_curves=tuple(
            power.FuelPoint(unit="G1", output_mw=mw, fuel_mmbtu_h=10 * mw) for mw in (0.0, 50.0)
        ),
        hydro=(plant,),
        scenarios=(Scenario(name="mild", probability=0.5), peak),
    )


def valued_pond(cuts):
    """With no peak, and with tangents to a cost-to-go of half the square of the MWh that are used."""
    case, used_mwh = pond(), np.linspace(0, 40, cuts).tolist()
    return replace(
        case,
        scenarios=(replace(case.scenarios[0], probability=1.0),),
        terminal_cuts=tuple(TerminalCut(cut=str(n), cost=40 * u - u * u / 2) for n, u in enumerate(used_mwh)),
        terminal_cut_terms=tuple(
            TerminalCutTerm(cut=str(n), store="H1", value_per_unit=u / 0.0036) for n, u in enumerate(used_mwh)
        ),
    )
