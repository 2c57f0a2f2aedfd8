"""Weymouth constants from a pipe's size and the gas in it (Schmidt et al. 2017, Data 2(4):40)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from headrace.importers.gaslib import file
from headrace.importers.gaslib.file import Element

JOULES_PER_MMBTU = 1.05505585262e9
_GAS_CONSTANT_J_PER_MOL_K = 8.314462618
_PA_PER_BAR = 1e5

_PROPERTIES = {
    "calorificValue": file.ENERGY_DENSITY,
    "normDensity": file.DENSITY,
    "molarMass": file.MOLAR_MASS,
    "gasTemperature": file.TEMPERATURE,
    "pseudocriticalPressure": file.PRESSURE,
    "pseudocriticalTemperature": file.TEMPERATURE,
}


@dataclass(frozen=True)
class Gas:
    """Volumes are at normal conditions."""

    energy_j_m3: float
    density_kg_m3: float
    molar_mass_kg_mol: float
    temperature_k: float
    critical_pressure_bar: float
    critical_temperature_k: float

    def mmbtu_h(self, flow_m3s: float) -> float:
        return flow_m3s * 3600 * self.energy_j_m3 / JOULES_PER_MMBTU

    def compressibility(self, pressure_bar: float) -> float:
        """Papay's formula."""
        pressure = pressure_bar / self.critical_pressure_bar
        temperature = self.temperature_k / self.critical_temperature_k
        return (
            1
            - 3.52 * pressure * math.exp(-2.26 * temperature)
            + 0.274 * pressure**2 * math.exp(-1.878 * temperature)
        )

    def sound_speed_m_s(self, pressure_bar: float) -> float:
        """Isothermal: the root of Rs T z."""
        specific_constant = _GAS_CONSTANT_J_PER_MOL_K / self.molar_mass_kg_mol
        return math.sqrt(specific_constant * self.temperature_k * self.compressibility(pressure_bar))

    def weymouth(self, drag: float, diameter_m: float, pressure_bar: float) -> float:
        """In MMBtu/h per bar, from p_in^2 - p_out^2 = drag Rs T z q|q| / area^2 with q in kg/s."""
        area_m2 = math.pi * diameter_m**2 / 4
        kg_s_per_bar = area_m2 * _PA_PER_BAR / math.sqrt(drag) / self.sound_speed_m_s(pressure_bar)
        return self.mmbtu_h(kg_s_per_bar / self.density_kg_m3)


def gas_of(source: Element) -> tuple[float, ...]:
    return tuple(source.positive(kind, units) for kind, units in _PROPERTIES.items())


def mix(gases: Sequence[tuple[float, ...]], flows_m3s: Sequence[float]) -> Gas:
    return Gas(*np.average(gases, axis=0, weights=flows_m3s if any(flows_m3s) else None).tolist())


def pipe_drag(length_m: float, diameter_m: float, roughness_m: float) -> float:
    """Friction times length over diameter, with Nikuradse's friction for fully turbulent flow."""
    return (2 * math.log10(diameter_m / roughness_m) + 1.138) ** -2 * length_m / diameter_m
