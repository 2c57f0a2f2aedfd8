"""Reads schedules and the values of stores out of a solved model."""

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.case.schedule import Schedule
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.contracts.scuc import Committed, State
from headrace.contracts.stores import run_hours
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.formulation.context import Solution
from headrace.scuc.formulation.flexibility.reserve_before_stop import ReserveBeforeStop
from headrace.scuc.formulation.model import Formulation
from headrace.scuc.formulation.power.shed_hours import SHED_HOUR_MW
from headrace.scuc.formulation.risk import Risk
from headrace.scuc.formulation.units.commitment import Commitment
from headrace.scuc.formulation.water.balance import WaterBalance

_NEGLIGIBLE = 1e-3  # for an MMBtu, or an hour of 1 m3/s: a value below this comes from the tie-breaks


def extract(model: Model, x: Floats, duals: Floats, free_duals: Floats) -> list[Committed]:
    """One for each kept stretch. `free_duals` are from before the heads' trust region."""
    hours, context = model.hours, model.context
    assert context.start is not None
    solution = Solution(x, duals, context[Risk].money_weight(duals) * hours.discount)
    series = {
        name: np.where(np.abs(values) < 1e-9, 0.0, values)
        for family in context.families.values()
        for name, values in family.series(solution).items()
    }
    charged, stores = model.gas.as_charged(x), model.carried.value(x)
    costs, waiver_costs = context.stretch_costs.value(charged), context.waiver_costs(charged)
    recent_m3s, operation = context[WaterBalance].recent_m3s.value(x), model.operation(x)
    free_weight = context[Risk].money_weight(free_duals)
    committed: list[Committed] = []
    for index, stretch in enumerate(hours.stretches):
        own, last = hours.stretch == index, hours.ends[index]
        if not context.kept[last]:
            break
        before = context.start if stretch.parent < 0 else committed[stretch.parent].end
        following = np.flatnonzero(hours.steps.parent == last)
        prices = store_prices(model, free_duals, following if len(following) else np.array([last]))
        within = store_prices(model, free_duals, np.flatnonzero(own)[[0, -1]]) / free_weight[last]
        at_risk_mw, spare_mw = context[ReserveBeforeStop].at_risk(x, last)
        committed.append(
            Committed(
                schedule=Schedule(
                    start_hour=stretch.start_hour, **{name: values[own] for name, values in series.items()}
                ),
                end=State(
                    stores=stores[index + 1],
                    run_h=run_hours(operation.on[own] > 0.5, before.run_h),
                    output_mw=operation.output_mw[last],
                    release_m3s=recent_m3s[index + 1],
                    reserve_at_risk_mw=at_risk_mw,
                    spare_reserve_mw=spare_mw,
                    held_on_h=context[Commitment].held_on_after(x, last),
                ),
                cost=float(costs[index]),
                waiver_cost=float(waiver_costs[index]),
                shed_hours=int((series["bus_shed_mw"][own].sum(axis=1) > SHED_HOUR_MW).sum()),
                end_prices=prices.sum(axis=0) / free_weight[last],
                first_hour_prices=within[0],
                last_hour_prices=within[1],
            )
        )
    return committed


def store_prices(model: Formulation, duals: Floats, steps: Ints) -> Floats:
    """What one more unit in each store, just before each of these steps, takes off the objective."""
    prices = np.hstack(
        [
            np.where(rows >= 0, -duals[rows], 0.0) / store.row_unit
            for store in model.stores
            for rows in [store.balance_rows[steps]]
        ]
    )
    stores, weight = model.context.system.stores, model.hours.weight[model.hours.steps.last[steps], None]
    water = prices[:, stores.reservoirs]
    water[np.abs(water) < _NEGLIGIBLE / HM3_PER_M3S_HOUR * weight] = 0.0
    for fuel in prices[:, stores.gas], prices[:, stores.stocks]:
        fuel[np.abs(fuel) < _NEGLIGIBLE * weight] = 0.0
    return prices
