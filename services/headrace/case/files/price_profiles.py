"""A sampled fuel price needs a profile to vary, so a fuel that has none is given one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from headrace.arrays import Floats
from headrace.case.names import loose
from headrace.case.settings import Uncertainty

_FUEL_TABLES = ("thermal", "dual_fuel")


def with_price_profiles(
    settings: Uncertainty, tables: Mapping[str, Sequence[Any]], profiles: Mapping[str, Floats], hours: int
) -> tuple[dict[str, Any], dict[str, Floats]]:
    """Returns the tables of fuels, and the profiles.

    Fuels from the gas network share one, and all others another. Values with faults are passed over.
    """
    profiles, taken, sigma = dict(profiles), set(map(loose, profiles)), settings.fuel_price_sigma

    def priced(fuel: Any) -> Any:
        sampled = isinstance(sigma, int | float) and sigma > 0
        if not sampled or fuel.fuel_price_profile is not None or fuel.fuel_price_per_mmbtu == 0:
            return fuel
        name = "sampled_gas_price" if getattr(fuel, "gas_node", None) else "sampled_fuel_price"
        while loose(name) in taken:
            name += "_2"
        profiles.setdefault(name, np.ones(hours))
        return replace(fuel, fuel_price_profile=name)

    return {table: tuple(map(priced, tables[table])) for table in _FUEL_TABLES}, profiles
