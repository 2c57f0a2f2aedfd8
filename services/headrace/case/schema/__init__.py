"""Every table and section of the settings, as derived from the fields of `Case`."""

from headrace.case.columns import columns_of
from headrace.case.model import ROW_TYPES, Case
from headrace.case.schema.column import Spec

_PARTS = columns_of(Case)
SECTIONS = {name: Spec(name, part.record_type) for name, part in _PARTS.items() if part.kind == "record"}
SPECS = SECTIONS | {name: Spec(name, row_type) for name, row_type in ROW_TYPES.items()}
TABLES = {name: SPECS[name] for name in ROW_TYPES if name in _PARTS}  # without those in scenarios/

# The tables whose rows an outage can name.
POWER_COMPONENTS = ("thermal", "hydro", "renewables", "storage", "lines", "dc_links")
GAS_COMPONENTS = ("pipes", "compressors", "gas_supplies")
WATER_COMPONENTS = ("channels", "pumps")
COMPONENTS = POWER_COMPONENTS + WATER_COMPONENTS + GAS_COMPONENTS
FAILING_COMPONENTS = (*POWER_COMPONENTS, "pumps", *GAS_COMPONENTS)  # those with an mttf_h

# What a column may refer to besides one table. A plant is a node only if it names no reservoir.
GROUPS = {
    "components": COMPONENTS,
    "branches": ("lines", "dc_links"),
    "waterways": WATER_COMPONENTS,
    "water_nodes": ("hydro", "reservoirs"),
}
# Where each kind of store is named.
STORE_TABLES = {
    "reservoir": "water_nodes",
    "battery": "storage",
    "gas_storage": "gas_storage",
    "contract": "gas_contracts",
    "fuel_stock": "fuel_stocks",
    "constraint": "constraints",
    "linepack": "pipes",
}
