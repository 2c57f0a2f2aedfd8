"""A sampled fuel price needs a profile to vary, so a unit that has none is given one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from headrace.arrays import Floats
from headrace.case.names import loose
from headrace.case.power import ThermalUnit
from headrace.case.settings import Uncertainty


def with_price_profiles(
    settings: Uncertainty, units: Sequence[ThermalUnit], profiles: Mapping[str, Floats], hours: int
) -> tuple[tuple[ThermalUnit, ...], dict[str, Floats]]:
    """Units on the gas network share one, and all others another. Values with faults are passed over."""
    profiles, taken, given = dict(profiles), set(map(loose, profiles)), list(units)
    sigma = settings.fuel_price_sigma
    for at, unit in enumerate(units if isinstance(sigma, int | float) and sigma > 0 else ()):
        if unit.fuel_price_profile is None and unit.fuel_price_per_mmbtu != 0:
            name = "sampled_gas_price" if unit.gas_node else "sampled_fuel_price"
            while loose(name) in taken:
                name += "_2"
            profiles.setdefault(name, np.ones(hours))
            given[at] = replace(unit, fuel_price_profile=name)
    return tuple(given), profiles
