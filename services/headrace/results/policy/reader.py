"""Reads a policy's folder."""

import json
import os
from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import cached_property
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.contracts.scuc import Cuts
from headrace.errors import Fault, InputError
from headrace.results.policy.system import calendar_difference, stores_of, system_differences
from headrace.results.sheets import read_sheet

FORMAT = 1
ESSENTIAL_FILES = ("policy.json", "system.json", "cuts.parquet")
_SYSTEM_KEYS = {
    "calendar": list,
    "stores": list,
    "assets": dict,
    "following": list,
    "factor": list,
    "remembering": dict,
}
_MOST_NUMBERS = 100_000_000  # in all cuts together


class Policy:
    """A trained policy. `summary` is its policy.json."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self.summary = self._json("policy.json", ("format", "status", "lower_bound", "simulated_cost"))
        if not isinstance(self.summary["format"], int) or self.summary["format"] > FORMAT:
            raise self._fault(
                "policy.json", f"has format {self.summary['format']!r}; this release reads {FORMAT}"
            )

    @property
    def status(self) -> str:
        return self.summary["status"]

    @property
    def lower_bound(self) -> float:
        return self.summary["lower_bound"]

    @property
    def simulated_cost(self) -> float:
        return self.summary["simulated_cost"]

    @property
    def water_values(self) -> pd.DataFrame:
        return read_sheet(self.folder / "water_values.csv")

    @property
    def boundaries(self) -> list[datetime]:
        """When each period starts, and when the last one ends."""
        return [datetime.fromisoformat(time) for time in self.system["calendar"]]

    @cached_property
    def system(self) -> dict[str, Any]:
        system = self._json("system.json", tuple(_SYSTEM_KEYS))
        if wrong := [key for key, kind in _SYSTEM_KEYS.items() if not isinstance(system[key], kind)]:
            raise self._fault("system.json", f"has a damaged {wrong[0]!r}")
        return system

    @cached_property
    def cuts(self) -> Cuts:
        try:
            table = pq.ParquetFile(BytesIO(self.read("cuts.parquet")))
            if table.metadata.num_rows * table.metadata.num_columns > _MOST_NUMBERS:
                raise ValueError(f"it holds over {_MOST_NUMBERS:,} numbers")
            rows = table.read().to_pandas()
            size = len(self.system["stores"]) + len(self.system["remembering"])
            prices, state = (
                rows[[f"{part}_{at}" for at in range(size)]].to_numpy(float) for part in ("price", "state")
            )
            cuts = Cuts(
                stage=rows["stage"].to_numpy(np.int64),
                cost=rows["cost"].to_numpy(float),
                prices=prices,
                state=state,
            )
        except (OSError, KeyError, ValueError, pa.ArrowException) as error:
            raise self._fault("cuts.parquet", f"cannot be read: {error}") from None
        if len(cuts) != self.summary.get("cuts") or not (
            np.isfinite(cuts.cost).all() and np.isfinite(prices).all()
        ):
            raise self._fault("cuts.parquet", "does not hold the cuts that policy.json counts")
        return cuts

    def check_whole(self) -> None:
        """Raises InputError if a file that operation needs is missing or damaged."""
        if len(self.cuts) and self.cuts.stage.max() >= len(self.system["following"]):
            raise self._fault("cuts.parquet", "has cuts for a stage that system.json does not know")

    def check_fits(self, case: Case, *, calendar: bool = True) -> None:
        """Raises InputError, with the differences, if the case is of another system or calendar."""
        faults = [Fault(file, cause) for file, cause in system_differences(self.system["assets"], case)]
        if calendar and (cause := calendar_difference(self.system["calendar"], case)):
            faults.append(Fault("case.toml", cause, column="horizon"))
        if faults:
            raise InputError(faults)

    def cuts_from(self, case: Case, hour: int, inflows_m3s: Floats | None = None) -> tuple[Floats, Floats]:
        """The cost-to-go from an hour of the case at which one of the policy's periods ends.

        It is the most of `costs - prices @ stores`, in the case's present value and order of stores. There
        are no cuts at the end of a horizon that does not repeat. `inflows_m3s` is each node's mean inflow in
        the period that ends then, for a policy that remembers it; the default is the usual one.
        """
        system, time = self.system, case.horizon.time_of(hour)
        if time not in self.boundaries[1:]:
            raise InputError(
                [Fault(str(self.folder), f"none of the policy's periods ends at {time:%Y-%m-%dT%H:%M}")]
            )
        period, count = self.boundaries.index(time) - 1, len(system["stores"])
        cuts = self.cuts[self.cuts.stage == system["following"][period]]
        wetness, nodes = np.ones(len(system["remembering"])), [node.reservoir for node in case.water_nodes]
        for at, (name, usual_m3s) in enumerate(system["remembering"].items()):
            if inflows_m3s is not None and usual_m3s[period] > 0:
                wetness[at] = inflows_m3s[nodes.index(name)] / usual_m3s[period]
        scale = system["factor"][period] / self.discount_at(case.horizon.start)
        order = [system["stores"].index(store) for store in stores_of(case)]
        return scale * (cuts.cost - cuts.prices[:, count:] @ wetness), scale * cuts.prices[:, order]

    def discount_at(self, time: datetime) -> float:
        """What the policy counts one unit of money at that time as."""
        return (1 + self.system.get("discount_rate", 0.0)) ** -(
            (time - self.boundaries[0]) / timedelta(hours=8760)
        )

    def read(self, name: str) -> bytes:
        return (self.folder / name).read_bytes()

    def _json(self, name: str, keys: tuple[str, ...]) -> dict[str, Any]:
        try:
            content = json.loads(self.read(name).decode("utf-8-sig"))
        except FileNotFoundError:
            raise InputError(
                [Fault(str(self.folder), f"holds no finished policy: there is no {name}")]
            ) from None
        except (OSError, ValueError) as error:
            raise self._fault(name, f"cannot be read: {error}") from None
        if missing := [key for key in keys if not isinstance(content, dict) or key not in content]:
            raise self._fault(name, f"lacks {', '.join(missing)}")
        return content

    def _fault(self, name: str, cause: str) -> InputError:
        return InputError([Fault(str(self.folder / name), cause)])


class SentPolicy(Policy):
    """One that came as the bytes of its essential files. Faults place them under `label`."""

    def __init__(self, label: str, files: Mapping[str, bytes]) -> None:
        self._files = files
        super().__init__(label)

    def read(self, name: str) -> bytes:
        return self._files[name]
