"""Thermal stations, the prices of their fuels, and their fuel stocks."""

from collections.abc import Iterator
from typing import Any

from headrace.case.names import loose
from headrace.case.power import FuelStock, ThermalUnit
from headrace.case.scenario import Availability
from headrace.case.settings import Emissions
from headrace.importers.common import refuse
from headrace.importers.jade.files import WHEN, Names, amount, by_name, optional_amount, weekly_columns
from headrace.importers.jade.run import WEEKS_A_YEAR
from headrace.importers.jade.study import Study
from headrace.importers.jade.weeks import Week, column
from headrace.importers.sheet import Sheet, SheetRow

GJ_PER_MMBTU = 1.05505585262
_MMBTU_PER_TJ = 1000 / GJ_PER_MMBTU
_COLUMNS = ("GENERATOR", "NODE", "FUEL", "HEAT_RATE", "CAPACITY")
_OPTIONAL = ("OMCOST", "START_YEAR", "START_WEEK", "END_YEAR", "END_WEEK")


def thermal_tables(study: Study) -> dict[str, Any]:
    weeks, profiles = study.weeks, study.profiles
    prices, co2_t_per_gj = _fuel_sheets(study)
    fuels = Names(f"a fuel of {prices.table.label}", (n for n in weekly_columns(prices) if loose(n) != "co2"))
    weekly = weeks.rows(prices)
    stations = by_name(study.folder.sheet("thermal_stations", _COLUMNS, _OPTIONAL), "GENERATOR")
    units, availability = [], []
    for name, row in stations.items():
        bus, fuel = study.nodes.of(row, "NODE"), fuels.of(row, "FUEL")
        max_mw, profile = study.capacity(name, amount(row, "CAPACITY"))
        first, last = _service_week(row, "START", weeks.all[0]), _service_week(row, "END", weeks.all[-1])
        serving = [at for at, week in enumerate(weeks.all) if first <= week <= last]
        if not (serving and max_mw):
            study.notes.add("Stations that are not in service during the run are left out", name)
            profiles.all.pop(profile or "", None)
            continue
        price_per_gj, price_profile = profiles.sized(f"price_{fuel}", column(weekly, fuel, signed=True))
        if not price_per_gj:
            study.notes.add(f"{prices.table.label} prices {fuel} at 0, so it is free to these stations", name)
        units.append(
            ThermalUnit(
                unit=name,
                bus=bus,
                max_mw=max_mw,
                heat_rate_mmbtu_per_mwh=amount(row, "HEAT_RATE") / GJ_PER_MMBTU,
                fuel_price_per_mmbtu=price_per_gj * GJ_PER_MMBTU,
                fuel_price_profile=price_profile,
                variable_cost_per_mwh=optional_amount(row, "OMCOST") or 0.0,
                co2_t_per_mmbtu=amount(co2_t_per_gj, fuel) * GJ_PER_MMBTU,
            )
        )
        since = weeks.time_of(serving[0]) if serving[0] else None
        until = weeks.time_of(serving[-1] + 1) if serving[-1] + 1 < len(weeks.all) else None
        if profile or since or until:
            availability.append(
                Availability(component=name, profile=profile, from_time=since, until_time=until)
            )
    co2_price, co2_profile = profiles.sized("price_co2", column(weekly, "CO2"))
    names = Names("a station of thermal_stations.csv", stations)
    return {
        "thermal": tuple(units),
        "availability": tuple(availability),
        "emissions": Emissions(co2_price_per_t=co2_price, co2_price_profile=co2_profile),
        "fuel_stocks": tuple(_stocks(study, names, {unit.unit for unit in units})),
    }


def _fuel_sheets(study: Study) -> tuple[Sheet, SheetRow]:
    """The weekly prices, and the row that has each fuel's CO2."""
    folder = study.folder
    if not folder.find("fuel_and_CO2_costs"):
        prices, contents = folder.headed_sheet("thermal_fuel_costs", "CO2_CONTENT")
        if contents is None:
            raise refuse(prices.table.label, "has no CO2_CONTENT row above its YEAR, WEEK row")
        return prices, contents
    prices, sheet = folder.sheet("fuel_and_CO2_costs", WHEN), folder.sheet("fuel_CO2_contents", ())
    if len(sheet) != 1:
        raise refuse(sheet.table.label, "needs one row of numbers under the names of the fuels")
    return prices, SheetRow(sheet, 0)


def _service_week(row: SheetRow, end: str, default: Week) -> Week:
    """A year of 0 sets no limit."""
    if not row.optional(f"{end}_YEAR"):
        return default
    return row.whole_number(f"{end}_YEAR", 1, 9999), row.whole_number(f"{end}_WEEK", 0, WEEKS_A_YEAR)


def _stocks(study: Study, stations: Names, in_service: set[str]) -> Iterator[FuelStock]:
    folder, weeks = study.folder, study.weeks
    if not any(map(folder.find, ("fuel_storages", "fuel_contracts", "thermal_stations_fuel_storage"))):
        return
    stocks = by_name(folder.sheet("fuel_storages", ("FUELSTORAGE", "INITIAL", "CAPACITY")), "FUELSTORAGE")
    names = Names("a stock of fuel_storages.csv", stocks)
    users = by_name(
        folder.sheet("thermal_stations_fuel_storage", ("GENERATOR", "FUELSTORAGE"), ()), "GENERATOR"
    )
    stock_of = {stations.of(row, "GENERATOR"): names.of(row, "FUELSTORAGE") for row in users.values()}
    deliveries = weeks.rows(folder.sheet("fuel_contracts", (*WHEN, *stocks), ()))
    study.notes.add(
        "A week's fuel deliveries are spread over its hours; limits on a stock's rates are left out"
    )
    for name, row in stocks.items():
        if (initial_tj := amount(row, "INITIAL")) > (most_tj := amount(row, "CAPACITY")):
            raise row.fault("INITIAL", f"{initial_tj:g} is more than the CAPACITY of {most_tj:g}")
        units = tuple(unit for unit, stock in stock_of.items() if stock == name and unit in in_service)
        if not units:
            study.notes.add("Fuel stocks that no station burns from are left out", name)
            continue
        tj_h, profile = study.profiles.sized(
            f"delivery_{name}", column(deliveries, name) / weeks.length_h[:, None]
        )
        yield FuelStock(
            stock=name,
            units=units,
            max_mmbtu=most_tj * _MMBTU_PER_TJ,
            initial_mmbtu=initial_tj * _MMBTU_PER_TJ,
            delivery_mmbtu_h=tj_h * _MMBTU_PER_TJ,
            delivery_profile=profile,
        )
