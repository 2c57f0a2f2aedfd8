"""A PyPSA network as it was saved, whichever form it came in."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

import numpy as np

from headrace.arrays import Floats
from headrace.errors import InputError

COMPONENTS = (
    "buses", "carriers", "generators", "global_constraints", "line_types", "lines", "links", "loads",
    "processes", "storage_units", "stores", "transformer_types", "transformers",
)  # fmt: skip

Curve = list[tuple[float, float]]  # per-unit output, and the attribute's value there
Refusal = Callable[[int, str | None, str], InputError]  # from a row's index, a column and a cause


@dataclass
class Component:
    """One of PyPSA's tables. It leaves out a column that holds only defaults, and NaN is a blank."""

    names: list[str]
    refuse: Refusal
    columns: Sequence[str] = ()
    texts: Callable[[str], list[str]] = lambda column: []
    numbers: Callable[[str], Floats] = lambda column: np.empty((1, 0))  # scenarios x rows
    # By attribute and then by name. A series is scenarios x snapshots, and is read only if it is used.
    series: dict[str, Callable[[], dict[str, Floats]]] = field(default_factory=dict)
    curves: dict[str, dict[str, Curve]] = field(default_factory=dict)


@dataclass
class Network:
    name: str
    version: str
    snapshots: Component
    components: dict[str, Component]
    scenarios: dict[str, float] = field(default_factory=dict)  # their weights

    @cached_property
    def times(self) -> list[datetime] | None:
        """None if the snapshots are not dates."""
        table = self.snapshots
        column = next((name for name in ("timestep", "snapshot") if name in table.columns), None)
        stamps = table.texts(column) if column else table.names
        try:
            return [datetime.fromisoformat(text).replace(tzinfo=None) for text in stamps]
        except ValueError:
            return None
