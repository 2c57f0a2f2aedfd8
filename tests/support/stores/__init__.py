"""Cases with a gas store or a second fuel, small enough to work out on paper.

G burns 500 MMBtu/h at 1 to serve the load. Each MMBtu that it lacks sheds load worth 10.
"""

from dataclasses import replace

from headrace.case.gas import GasStorage
from headrace.case.power import DualFuel, FuelStock
from tests.support.one_unit import one_unit
from tests.support.reference.paper import on_gas, with_outage

FLAT = one_unit([50.0] * 4)
CUT_OFF = with_outage(on_gas(FLAT), "Well", 2, hours=2)


def with_store(case=CUT_OFF, **fields):
    fields = {
        **{"storage": "Cavern", "node": "Hub", "max_mmbtu": 600.0, "initial_mmbtu": 600.0},
        **{"terminal_mmbtu": 0.0, "max_injection_mmbtu_h": 0.0, "max_withdrawal_mmbtu_h": 500.0},
    } | fields
    return replace(case, gas_storage=(GasStorage(**fields),))


def with_oil(case=CUT_OFF, tank_mmbtu=None, **fields):
    """Oil costs 3."""
    stocks = () if tank_mmbtu is None else (FuelStock(stock="Tank", max_mmbtu=2e3, initial_mmbtu=tank_mmbtu),)
    fields = {"unit": "G", "stock": "Tank" if stocks else None, "fuel_price_per_mmbtu": 3.0} | fields
    return replace(case, fuel_stocks=stocks, dual_fuel=(DualFuel(**fields),))
