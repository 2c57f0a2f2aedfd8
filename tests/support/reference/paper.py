"""Parts from which to build a case that can be worked out on paper, and the means to solve it."""

from dataclasses import replace

import numpy as np

from headrace.case.gas import GasNode, GasSupply
from headrace.case.power import FuelPoint
from headrace.case.scenario import Outage
from headrace.case.schedule import join_schedules
from headrace.case.water import HM3_PER_M3S_HOUR, HydroPlant
from headrace.contracts.scuc import ExtensiveFormTask
from headrace.contracts.stores import initial_state
from headrace.coordinator.problem.tree import Tree
from headrace.gas.checker import LocalGasChecker
from headrace.scuc.formulation.context import Form
from headrace.scuc.solver import ScucSolver
from headrace.scuc.tasks.cache import SolverCache
from tests.support.reference import scenarios_of

HOUR_HM3 = HM3_PER_M3S_HOUR  # of 1 m3/s, which a plant here turns into 1 MWh


def with_settings(case, section, **fields):
    return replace(case, **{section: replace(getattr(case, section), **fields)})


def with_profiles(case, **profiles):
    added = {name: np.zeros(case.horizon.hours) + values for name, values in profiles.items()}
    return replace(case, profiles={**case.profiles, **added})


def in_one_period(case):
    return with_settings(case, "horizon", period=case.horizon.hours)


def with_unit(case, name, per_mwh, **fields):
    """Another unit like the first, which starts off."""
    fields = {"fuel_price_per_mmbtu": per_mwh / 10, "initial_h": -5, "initial_mw": 0.0} | fields
    unit = replace(case.thermal[0], unit=name, **fields)
    curve = (FuelPoint(unit=name, output_mw=mw, fuel_mmbtu_h=10 * mw) for mw in (unit.min_mw, unit.max_mw))
    return replace(case, thermal=(*case.thermal, unit), fuel_curves=(*case.fuel_curves, *curve))


def with_plant(case, name="H", inflow_m3s=0.0, holds_mwh=0.0, starts_mwh=0.0, **fields):
    """A hydro plant of 50 MW."""
    fields = {
        **{"unit": name, "bus": "B", "catchment": "River", "inflow_profile": f"into {name}"},
        **{"mw_per_m3s_empty": 1.0, "mw_per_m3s_full": 1.0, "min_discharge_m3s": 0.0},
        **{"max_discharge_m3s": 50.0, "min_mw": 0.0, "max_mw": 50.0, "ramp_mw_h": 50.0},
        **{"min_up_h": 1, "min_down_h": 1, "startup_cost": 0.0, "initial_h": -1, "initial_mw": 0.0},
        **{"min_volume_hm3": 0.0, "max_volume_hm3": holds_mwh * HOUR_HM3},
        **{"initial_volume_hm3": starts_mwh * HOUR_HM3, "terminal_volume_hm3": 0.0},
    } | fields
    case = with_profiles(case, **{f"into {name}": inflow_m3s})
    return replace(case, hydro=(*case.hydro, HydroPlant(**fields)))


def on_gas(case, least_mmbtu_h=0.0, most_mmbtu_h=2000.0):
    """The first unit burns gas from a well at its own node."""
    return replace(
        case,
        thermal=(replace(case.thermal[0], gas_node="Hub"), *case.thermal[1:]),
        gas_nodes=(GasNode(node="Hub", min_pressure_bar=30.0, max_pressure_bar=70.0),),
        gas_supplies=(
            GasSupply(supply="Well", node="Hub", min_mmbtu_h=least_mmbtu_h, max_mmbtu_h=most_mmbtu_h),
        ),
    )


def with_outage(case, component, hour, hours=1, share=0.0):
    outage = Outage(component=component, start=case.horizon.time_of(hour), hours=hours, available_share=share)
    return replace(case, maintenance=(*case.maintenance, outage))


def whole_task(case, **fields):
    tree = Tree(case, scenarios_of(case))
    stretches = tree.stretches(tree.nodes, tree.weights(tree.probabilities))
    return ExtensiveFormTask(
        **{"stretches": stretches, "coupling": case.default_coupling, "gap": 1e-9} | fields
    )


def optimum(case, **fields):
    """The cost and the schedule of a case with one future, from one task."""
    parts = ScucSolver(case, LocalGasChecker()).solve(whole_task(case, **fields)).committed
    return sum(part.cost for part in parts), join_schedules([part.schedule for part in parts])


def relaxed(case, tuning=None, **form):
    """The model of a case as one period, and its solved LP."""
    case = in_one_period(case)
    form = Form(coupling=case.default_coupling, heads="fixed", **form)
    model = SolverCache(case, LocalGasChecker(), tuning).model(
        whole_task(case).stretches, initial_state(case), form
    )
    lp = model.open_lp(None)
    assert model.solve(lp, ask_gas=True)
    return model, lp
