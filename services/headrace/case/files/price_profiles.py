"""A sampled fuel price needs a profile to vary, so a fuel that has none is given one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from headrace.arrays import Floats
from headrace.case.names import loose
from headrace.case.settings import Uncertainty

_PREFIXES = {"thermal": "fuel_", "dual_fuel": "fuel_", "gas_supplies": ""}  # of each table's price columns


def with_price_profiles(
    settings: Uncertainty, tables: Mapping[str, Sequence[Any]], profiles: Mapping[str, Floats], hours: int
) -> tuple[dict[str, Any], dict[str, Floats]]:
    """Returns the tables of fuels, and the profiles.

    Wells and piped fuels share one, and all others another. Values with faults are passed over.
    """
    profiles, taken, sigma = dict(profiles), set(map(loose, profiles)), settings.fuel_price_sigma

    def priced(fuel: Any, prefix: str) -> Any:
        sampled = isinstance(sigma, int | float) and sigma > 0
        profile, price = (getattr(fuel, f"{prefix}price_{end}") for end in ("profile", "per_mmbtu"))
        if not sampled or profile is not None or price == 0:
            return fuel
        name = "sampled_gas_price" if not prefix or getattr(fuel, "gas_node", None) else "sampled_fuel_price"
        while loose(name) in taken:
            name += "_2"
        profiles.setdefault(name, np.ones(hours))
        return replace(fuel, **{f"{prefix}price_profile": name})

    fuels = {
        table: tuple(priced(row, prefix) for row in tables[table]) for table, prefix in _PREFIXES.items()
    }
    return fuels, profiles
