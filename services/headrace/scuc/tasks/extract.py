"""Reads schedules out of a solved model."""

import numpy as np

from headrace.arrays import Floats
from headrace.case.schedule import Schedule
from headrace.contracts.scuc import Committed, State
from headrace.contracts.stores import run_hours
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.formulation.reliability import SHED_HOUR_MW
from headrace.scuc.tasks.load_block import store_prices


def extract(model: Model, x: Floats, duals: Floats, free_duals: Floats) -> list[Committed]:
    """One for each kept stretch."""
    hours, context, series = model.hours, model.context, _series(model, x, duals)
    assert context.start is not None
    costs, stores = context.stretch_costs.value(x), model.carried.value(x)
    recent_m3s, output_mw, on = (
        model.hydro.recent_m3s.value(x),
        model.output_mw.value(x),
        model.on.value(x) > 0.5,
    )
    committed: list[Committed] = []
    for index, stretch in enumerate(hours.stretches):
        own, last = hours.stretch == index, hours.ends[index]
        if not context.kept[last]:
            break
        before = context.start if stretch.parent < 0 else committed[stretch.parent].end
        following = np.flatnonzero(hours.steps.parent == last)
        prices = store_prices(model, free_duals, following if len(following) else np.array([last]))
        committed.append(
            Committed(
                schedule=Schedule(
                    start_hour=stretch.start_hour, **{name: values[own] for name, values in series.items()}
                ),
                end=State(
                    stores=stores[index + 1],
                    run_h=run_hours(on[own], before.run_h),
                    output_mw=output_mw[last],
                    release_m3s=recent_m3s[index + 1],
                ),
                cost=float(costs[index]),
                shed_hours=int((series["bus_shed_mw"][own].sum(axis=1) > SHED_HOUR_MW).sum()),
                end_prices=prices.sum(axis=0) / stretch.weight,
            )
        )
    return committed


def _series(model: Model, x: Floats, duals: Floats) -> dict[str, Floats]:
    system, hydro, grid, gas = model.context.system, model.hydro, model.grid, model.gas
    on = np.rint(model.on.value(x))
    shift_deg = np.zeros((len(on), len(system.network.names)))
    shift_deg[:, system.network.shifters] = grid.shift_deg.value(x)
    series = {
        "thermal_on": on[:, system.thermal],
        "thermal_output_mw": model.thermal.output_mw.value(x),
        "hydro_on": on[:, system.hydro],
        "hydro_output_mw": hydro.output_mw.value(x),
        "hydro_discharge_m3s": hydro.discharge_m3s.value(x),
        "hydro_spill_m3s": hydro.spill_m3s.value(x),
        "hydro_volume_hm3": hydro.volume_hm3.value(x),
        "renewable_output_mw": model.renewable_mw.value(x),
        "storage_charge_mw": model.batteries.charge_mw.value(x),
        "storage_discharge_mw": model.batteries.discharge_mw.value(x),
        "storage_energy_mwh": model.batteries.energy.level.value(x),
        "bus_shed_mw": grid.bus_shed_mw.value(x),
        "bus_surplus_mw": grid.bus_surplus_mw.value(x),
        "bus_price_per_mwh": grid.prices_per_mwh(duals),
        "line_flow_mw": grid.flows_mw(x),
        "line_shift_deg": shift_deg,
        "dc_link_flow_mw": model.link_mw.value(x),
        "gas_node_pressure_bar": gas.pressure_bar,
        "gas_node_supply_mmbtu_h": gas.supply_mmbtu_h,
        "gas_node_curtailed_mmbtu_h": gas.curtailed_mmbtu_h.value(x),
        "gas_node_price_per_mmbtu": gas.prices_per_mmbtu(duals),
        "gas_link_flow_mmbtu_h": gas.flow_mmbtu_h,
        "gas_storage_injection_mmbtu_h": model.gas_stores.injection_mmbtu_h.value(x),
        "gas_storage_level_mmbtu": model.gas_stores.gas.level.value(x),
    }
    return {name: np.where(np.abs(values) < 1e-9, 0.0, values) for name, values in series.items()}
