"""Numbers that no real plant has, which usually means that they are in the wrong unit.

Money is judged only against other money in the case, since its currency is not known.
"""

from collections.abc import Iterator
from statistics import median

from headrace.case.advice.futures import Future, amount, futures
from headrace.case.checks.inspection import Inspection
from headrace.case.model import Case
from headrace.case.names import shown
from headrace.case.schema import FAILING_COMPONENTS
from headrace.case.water import HM3_PER_M3S_HOUR

_MMBTU_PER_MWH = 3.412  # the heat rate at 100% efficiency
_WORST_HEAT_RATE = 50.0  # MMBtu a MWh at full output, or 7% efficiency
_LARGEST_DRIVE_SHARE = 0.25  # a real station uses about 1%
_PRICE_SPREAD = 300.0  # between a fuel's price and the usual one in the case
_LARGEST_MULTIPLIER = 5.0  # of a peak load; a profile beyond it looks like MW or percent
_LARGEST_OVERLOAD = 3.0  # demand over all that could supply it
_LARGEST_AVAILABILITY = 1.5  # of a renewable's capacity
_LARGEST_PRICE_FACTOR = 30.0  # the mean of a fuel price's profile
_HIGHEST_MW_PER_M3S = 20.0  # over 2,000 m of head
_LEAST_USABLE_SHARE = 0.1  # of a hydro plant's capacity
_LARGEST_LAKE_HM3, _LONGEST_STORAGE_YEARS = 300_000.0, 30.0
_LARGEST_INFLOW_RATIO = 20.0  # mean inflow over the turbines' largest flow
_LEAST_ROUND_TRIP = 0.2
_SHORTEST_BATTERY_H, _LONGEST_BATTERY_H = 0.02, 900.0
_HIGHEST_PRESSURE_BAR = 400.0
_LARGEST_COMPRESSOR_FUEL = 0.25
_LARGEST_REACTANCE_PU = 20.0


def advise_on_magnitudes(inspection: Inspection) -> None:
    _advise_on_fuel_curves(inspection)
    _advise_on_prices(inspection)
    _advise_on_demand(inspection)
    _advise_on_hydro(inspection)
    _advise_on_other_assets(inspection)


def _advise_on_fuel_curves(inspection: Inspection) -> None:
    curves = inspection.by_unit("fuel_curves")
    for record, unit in inspection.rows("thermal"):
        if (rate := unit.heat_rate_mmbtu_per_mwh) and not _MMBTU_PER_MWH <= rate <= _WORST_HEAT_RATE:
            cause = f"{amount(rate)} MMBtu a MWh is an efficiency of {_MMBTU_PER_MWH / rate:.1%}"
            record.warn("heat_rate_mmbtu_per_mwh", f"{cause}; is it in another unit?")
        if unit.unit not in curves:
            continue
        first, last, name = curves[unit.unit][0], curves[unit.unit][-1], shown(unit.unit)
        fuel = last.values.fuel_mmbtu_h
        if not (fuel and unit.max_mw):
            continue
        # At a price of 1 the curve is commonly money, and at 0 it matters only to a gas network.
        is_fuel = unit.gas_node is not None or unit.fuel_price_per_mmbtu not in (0, 1)
        falls, rate = fuel < first.values.fuel_mmbtu_h, fuel / unit.max_mw
        burns = (
            f"{name} burns {amount(fuel)} / {amount(unit.max_mw)} = {amount(rate)} MMBtu a MWh at full output"
        )
        hint = "this column is fuel an hour, which is the heat rate times the output"
        if rate < _MMBTU_PER_MWH and (is_fuel or falls):
            last.warn("fuel_mmbtu_h", f"{burns}, where {_MMBTU_PER_MWH} is 100% efficiency; {hint}")
        elif rate > _WORST_HEAT_RATE and is_fuel:
            last.warn("fuel_mmbtu_h", f"{burns}, an efficiency of only {_MMBTU_PER_MWH / rate:.1%}; {hint}")
        elif falls:
            last.warn("fuel_mmbtu_h", f"{name} burns less at full output than at its lowest; {hint}")


def _advise_on_prices(inspection: Inspection) -> None:
    case, forecast = inspection.case, Future(inspection.case, None)
    full_fuel = {point.unit: point.fuel_mmbtu_h for point in case.fuel_points}  # the last point's
    prices = (row.price_per_mwh * forecast.factor(row.price_profile).max() for row in case.shedding)
    dearest_shedding = max(prices, default=None)
    priced = []
    for record, unit in inspection.rows("thermal"):
        factor = float(case.profiles[unit.fuel_price_profile].mean()) if unit.fuel_price_profile else 1.0
        price, name = unit.fuel_price_per_mmbtu * factor, shown(unit.unit)
        cost = price * full_fuel[unit.unit] / unit.max_mw if unit.max_mw else 0.0
        column = "fuel_price_per_mmbtu" if cost >= unit.variable_cost_per_mwh else "variable_cost_per_mwh"
        cost += unit.variable_cost_per_mwh
        if factor > _LARGEST_PRICE_FACTOR and unit.fuel_price_per_mmbtu > 1:
            cause = (
                f"multiplies the price of {name} by {amount(factor)} on "
                "average; is it in percent, or a price?"
            )
            record.warn("fuel_price_profile", cause)
        elif dearest_shedding is not None and cost > dearest_shedding and not unit.must_run:
            cause = (
                f"{name} costs {amount(cost)} a MWh, so shedding load at "
                f"{amount(dearest_shedding)} is cheaper "
                "than running it; is one of the two prices in another unit?"
            )
            record.warn(column, cause)
        elif price > 0 and unit.fuel_price_per_mmbtu != 1:
            priced.append((record, name, price))
    usual = median(price for _, _, price in priced) if priced else 0.0
    for record, name, price in priced:
        if not 1 / _PRICE_SPREAD < price / usual < _PRICE_SPREAD:
            cause = f"{name} pays {amount(price)} a MMBtu, where {amount(usual)} is usual in this case"
            record.warn("fuel_price_per_mmbtu", cause)


def _advise_on_demand(inspection: Inspection) -> None:
    case = inspection.case
    installed_mw = sum(unit.max_mw for unit in case.thermal) + sum(plant.max_mw for plant in case.hydro)
    installed_mw += sum(store.max_discharge_mw for store in case.storage)
    installed_mw += sum(row.capacity_mw * max(case.profiles[row.profile].max(), 1) for row in case.renewables)
    gas = sum(row.max_mmbtu_h for row in case.gas_supplies)
    gas += sum(row.max_withdrawal_mmbtu_h for row in case.gas_storage)
    _advise_on_loads(inspection, "loads", "peak_mw", "MW", installed_mw)
    _advise_on_loads(inspection, "gas_loads", "peak_mmbtu_h", "MMBtu/h", gas)
    _advise_on_gas(inspection)


def _advise_on_gas(inspection: Inspection) -> None:
    penalty = inspection.case.penalties.gas_curtailment_per_mmbtu
    any_firm = any(load.is_firm for load in inspection.case.gas_loads)
    for table, column, outcome in (
        ("gas_supplies", "price_per_mmbtu", "rather than served from it"),
        ("gas_loads", "interruption_price_per_mmbtu", "before it is interrupted"),
    ):
        for record, row in inspection.rows(table):
            if any_firm and (getattr(row, column) or 0.0) > penalty:
                cause = f"is above gas_curtailment_per_mmbtu, {amount(penalty)}, so firm load is curtailed"
                record.warn(column, f"{cause} {outcome}")
    for record, row in inspection.rows("compressors"):
        if (share := row.mw_per_mmbtu_h * _MMBTU_PER_MWH) > _LARGEST_DRIVE_SHARE:
            cause = f"{shown(row.compressor)} uses {share:.0%} of the energy in its gas; is it in kW?"
            record.warn("mw_per_mmbtu_h", cause)


def _advise_on_loads(inspection: Inspection, table: str, peak: str, unit: str, supply: float) -> None:
    loads = [(record, row, getattr(row, peak)) for record, row in inspection.rows(table)]
    for future in futures(inspection.case) if loads and supply else ():
        total = future.following((row.profile, size) for _, row, size in loads)
        hour = int(total.argmax())
        record, row, size = max(loads, key=lambda load: load[2] * future.profiles[load[1].profile][hour])
        factor = future.profiles[row.profile][hour]
        doubled = factor > _LARGEST_MULTIPLIER and size > 1
        if total[hour] > supply * (1 if doubled else _LARGEST_OVERLOAD):
            cause = (
                f"{shown(row.load)} takes {amount(size)} x {amount(factor)} "
                f"= {amount(size * factor)} {unit} at "
                f"{future.when(hour)}, and all loads {amount(total[hour])}, "
                f"against {amount(supply)} installed; "
            )
            hint = f"{shown(row.profile)} multiplies the peak, so it cannot be in {unit} or percent as well"
            record.warn(*(("profile", cause + hint) if doubled else (peak, f"{cause}is it in another unit?")))
            return


def _advise_on_hydro(inspection: Inspection) -> None:
    case = inspection.case
    shared = {plant.reservoir for plant in case.hydro} | {row.node for row in case.withdrawals}
    shared |= {row.from_node for row in case.channels} | {row.from_node for row in case.pumps}
    for record, lake in inspection.rows("reservoirs"):
        if lake.max_volume_hm3 - lake.min_volume_hm3 > _LARGEST_LAKE_HM3:
            cause = f"{shown(lake.reservoir)} holds more than any real reservoir; 1 hm3 is a million m3"
            record.warn("max_volume_hm3", cause)
    for record, plant in inspection.rows("hydro"):
        name, turbines_m3s = shown(plant.unit), plant.max_discharge_m3s
        most_mw = plant.mw_per_m3s_full * turbines_m3s
        if plant.mw_per_m3s_full > _HIGHEST_MW_PER_M3S:
            cause = f"{name} would need a head of over {amount(plant.mw_per_m3s_full / 0.00981)} m"
            record.warn("mw_per_m3s_full", f"{cause}; 100 m gives about 0.9 MW for each m3/s")
        elif plant.min_mw <= most_mw < _LEAST_USABLE_SHARE * plant.max_mw:
            cause = (
                f"{name} gives only {amount(most_mw)} of its "
                f"{amount(plant.max_mw)} MW at its highest discharge"
            )
            record.warn("mw_per_m3s_full", f"{cause}; is one of the three in another unit?")
        if plant.unit in shared:  # its turbines are no measure of a pond with other outlets
            turbines_m3s = 0.0
        usable_hm3 = plant.max_volume_hm3 - plant.min_volume_hm3
        years = usable_hm3 / (turbines_m3s * HM3_PER_M3S_HOUR * 8760) if turbines_m3s else 0.0
        if usable_hm3 > _LARGEST_LAKE_HM3 or years > _LONGEST_STORAGE_YEARS:
            size = f"{amount(years)} years of full discharge" if years else "more than any real reservoir"
            record.warn("max_volume_hm3", f"{name} holds {size}; 1 hm3 is a million m3")
        for where, inflow in _versions(inspection.case, plant.inflow_profile, "mean") if turbines_m3s else ():
            if inflow > _LARGEST_INFLOW_RATIO * turbines_m3s:
                cause = f"{name} receives {amount(inflow)} m3/s on average{where}, and its turbines take"
                record.warn(
                    "inflow_profile", f"{cause} {amount(turbines_m3s)}; is the inflow in another unit?"
                )
                break


def _advise_on_other_assets(inspection: Inspection) -> None:
    for record, row in inspection.rows("renewables"):
        # With a capacity of 1, a profile in MW is right.
        for where, most in _versions(inspection.case, row.profile, "max") if row.capacity_mw > 1 else ():
            if most > _LARGEST_AVAILABILITY:
                cause = f"{shown(row.unit)} gives up to {amount(most)} times its capacity{where}"
                record.warn(
                    "profile", f"{cause}; {shown(row.profile)} should run from 0 to 1, not in MW or percent"
                )
                break
    for record, row in inspection.rows("storage"):
        if (kept := row.charge_efficiency * row.discharge_efficiency) < _LEAST_ROUND_TRIP:
            cause = f"{shown(row.unit)} gives back only {kept:.1%} of what it takes; was a loss typed here?"
            record.warn("charge_efficiency", cause)
        hours = row.max_mwh / row.max_discharge_mw if row.max_discharge_mw else 0.0
        if hours and not _SHORTEST_BATTERY_H < hours < _LONGEST_BATTERY_H:
            record.warn(
                "max_mwh", f"{shown(row.unit)} lasts {amount(hours)} h at full power; is it in MWh and MW?"
            )
    for table in FAILING_COMPONENTS:
        for name, record in inspection.named(table).items():
            if record.values.mttf_h and record.values.mttr_h > record.values.mttf_h:
                cause = f"is below mttr_h, so {shown(name)} is out most of the time; both are in hours"
                record.warn("mttf_h", cause)
    for table, column, largest, hint in (
        ("lines", "reactance_pu", _LARGEST_REACTANCE_PU, "is it in ohms or percent?"),
        ("gas_nodes", "min_pressure_bar", _HIGHEST_PRESSURE_BAR, "is it in kPa or psi?"),
        ("compressors", "fuel_share", _LARGEST_COMPRESSOR_FUEL, "is it in percent?"),
    ):
        for name, record in inspection.named(table).items():
            if abs(value := getattr(record.values, column)) > largest:
                record.warn(column, f"{amount(value)} at {shown(name)} is far beyond what is usual; {hint}")


def _versions(case: Case, profile: str | None, statistic: str) -> Iterator[tuple[str, float]]:
    """The profile's "mean" or "max" in the forecast, then in each scenario that changes it."""
    if profile is None:
        return
    yield "", getattr(case.profiles[profile], statistic)()
    for scenario in case.scenarios:
        if profile in scenario.profiles:
            yield f" in scenario {shown(scenario.name)}", getattr(scenario.profiles[profile], statistic)()
