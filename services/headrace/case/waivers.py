"""The prices at which hard limits give way, in a case that has no schedule otherwise.

They follow from the case, and stand well above its dearest penalty, so that waiving is the last resort.
"""

from dataclasses import dataclass

from headrace.case.model import Case
from headrace.case.power import ThermalUnit
from headrace.case.schema.quantities import Sizes, terms_of
from headrace.case.water import HM3_PER_M3S_HOUR, HydroPlant

_MARGIN = 4.0  # over the most that keeping a limit could cost
_BEST_HEAT_RATE, _POOR_HEAT_RATE = 3.4, 15.0  # MMBtu a MWh


@dataclass(frozen=True, kw_only=True)
class WaiverPrices:
    stop_per_h: float  # a unit is off, though its minimum up time or `must_run` holds it on
    ramp_per_mw: float  # output falls further than the ramp or the shutdown limit allows
    well_minimum_per_mmbtu: float
    linepack_per_mmbtu: float  # a pipe ends with less than is due
    rule_curve_per_hm3: float
    fuel_cap_per_mmbtu: float


def may_run_dry(case: Case) -> list[bool]:
    """By unit, thermal then hydro: whether its fuel or water can run out, so that it may be forced down."""
    capped = {unit for each in case.gas_contracts if each.max_mmbtu is not None for unit in each.units}
    capped |= {unit for stock in case.fuel_stocks for unit in stock.units}
    thermal = [unit.gas_node is not None or unit.unit in capped for unit in case.thermal]
    return thermal + [True] * len(case.hydro)


def waiver_prices(case: Case) -> WaiverPrices:
    penalties = case.penalties
    units: tuple[ThermalUnit | HydroPlant, ...] = (*case.thermal, *case.hydro)
    per_t = case.emissions.co2_price_per_t * _peak(case, case.emissions.co2_price_profile)
    at_well = max((w.price_per_mmbtu * _peak(case, w.price_profile) for w in case.gas_supplies), default=0.0)
    per_mmbtu = max(
        [
            penalties.gas_curtailment_per_mmbtu
            * bool(case.gas_loads or case.gas_storage or case.fuel_stocks),
            at_well,
            *(load.interruption_price_per_mmbtu or 0.0 for load in case.gas_loads),
            *(abs(u.fuel_price_per_mmbtu) + u.co2_t_per_mmbtu * per_t + at_well for u in case.thermal),
            *(
                (row.fuel_price_per_mmbtu + row.co2_t_per_mmbtu * per_t) * row.heat_rate_ratio
                for row in case.dual_fuel
            ),
            *(contract.shortfall_price_per_mmbtu for contract in case.gas_contracts),
            _dearest_in_cuts(case, "gas_storage", "contract", "fuel_stock", "linepack"),
        ]
    )
    per_mwh = max(
        [
            1.0,
            penalties.surplus_per_mwh,
            penalties.reserve_shortfall_per_mwh,
            penalties.storage_shortfall_per_mwh * bool(case.storage),
            per_mmbtu * _POOR_HEAT_RATE + max((unit.variable_cost_per_mwh for unit in units), default=0),
            *(each.price_per_mwh * _peak(case, each.price_profile) for each in case.shedding),
            *(row.value_per_unit for row in case.terminal_values if row.reservoir is None),
            _dearest_in_cuts(case, "battery"),
            _dearest_constraint_per_mwh(case),
        ]
    )
    mw_per_m3s = [plant.mw_per_m3s_full for plant in case.hydro if plant.mw_per_m3s_full > 0]
    per_hm3 = per_mwh * sum(mw_per_m3s) / HM3_PER_M3S_HOUR
    for plant in case.hydro:
        ends = penalties.terminal_shortfall_per_hm3 * (plant.terminal_volume_hm3 > plant.min_volume_hm3)
        releases = penalties.release_violation_per_hm3 * (plant.min_release_m3s > 0)
        per_hm3 = max(per_hm3, ends + releases, 1.0)
    if any(node.terminal_volume_hm3 > node.min_volume_hm3 for node in case.reservoirs):
        per_hm3 = max(per_hm3, penalties.terminal_shortfall_per_hm3)
    per_hm3 += _river_prices_per_hm3(case) + _dearest_in_cuts(case, "reservoir")
    ramp_per_mw = _MARGIN * max(per_mwh, per_hm3 * HM3_PER_M3S_HOUR / min(mw_per_m3s, default=1.0))
    waivable = [unit for unit, dry in zip(units, may_run_dry(case), strict=True) if dry]
    stop_per_h = max(
        (ramp_per_mw * unit.max_mw + _MARGIN * unit.startup_cost for unit in waivable), default=0
    )
    least_fuel = min((point.fuel_mmbtu_h for point in case.fuel_points if point.fuel_mmbtu_h > 1), default=1)
    return WaiverPrices(
        stop_per_h=stop_per_h,
        ramp_per_mw=ramp_per_mw,
        well_minimum_per_mmbtu=_MARGIN * per_mwh / _BEST_HEAT_RATE,
        linepack_per_mmbtu=_MARGIN * per_mwh / _BEST_HEAT_RATE,
        rule_curve_per_hm3=_MARGIN * per_hm3,
        # A unit stops before its fuel cap gives way.
        fuel_cap_per_mmbtu=2 * max(stop_per_h / least_fuel, ramp_per_mw),
    )


def _river_prices_per_hm3(case: Case) -> float:
    """What an hm³ can cost in the river's own prices. A volume pays each time that it is checked."""
    horizon, usual = case.horizon, case.penalties.release_violation_per_hm3
    times = {"hour": horizon.hours, "period_end": horizon.periods}
    limits = (
        (usual if row.penalty_per_hm3 is None else row.penalty_per_hm3)
        * _peak(case, row.penalty_profile)
        * (times[row.when] if row.quantity == "volume" else 1)
        for row in case.water_limits
    )
    kinds = (
        limits,
        (usual if row.penalty_per_hm3 is None else row.penalty_per_hm3 for row in case.withdrawals),
        (tier.price_per_hm3 * horizon.periods for tier in case.contingent_storage),
        (row.value_per_unit for row in case.terminal_values if row.reservoir is not None),
    )
    return sum(max(prices, default=0.0) for prices in kinds)


def _dearest_constraint_per_mwh(case: Case) -> float:
    """Roughly: what the user's own penalties, and cuts on their sums, can charge for one MWh."""
    price = {row.constraint: row.penalty or 0.0 for row in case.constraints}
    for term in case.terminal_cut_terms:
        if term.kind == "constraint":
            price[term.store] = max(price[term.store], abs(term.value_per_unit))
    sizes, prices = Sizes(case, 1.0), list(price.values())
    return max((prices[term.constraint] * sizes.per_mwh(term) for term in terms_of(case)), default=0.0)


def _dearest_in_cuts(case: Case, *kinds: str) -> float:
    return max((abs(t.value_per_unit) for t in case.terminal_cut_terms if t.kind in kinds), default=0.0)


def _peak(case: Case, profile: str | None) -> float:
    """Of the forecast alone, so that the prices do not depend on which scenarios a task carries."""
    return 1.0 if profile is None else float(case.profiles[profile].max(initial=0.0))
