"""Reads what `export_to_netcdf` writes."""

from functools import cache, partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.case.limits import MAX_FILE_CELLS
from headrace.case.names import shown
from headrace.errors import InputError
from headrace.importers.common import refuse
from headrace.importers.pypsa.network import COMPONENTS, Component, Network


def read_netcdf(path: Path, dataset: Any) -> Network:
    """Variables are read when they are asked for, so the data set must stay open."""
    if "buses_i" not in dataset.variables:
        raise refuse(path, "has no buses, so it is not a network that PyPSA exported")
    file = _File(path, dataset)
    scenarios: dict[str, float] = {}
    if "scenario_weight" in dataset.variables:
        scenarios = dict(
            zip(file.texts("scenario"), file.numbers("scenario_weight")[0].tolist(), strict=True)
        )
    return Network(
        str(getattr(dataset, "network_name", "")),
        str(getattr(dataset, "network_pypsa_version", "")),
        file.component("snapshots", "snapshots"),
        {name: file.component(name, f"{name}_i") for name in COMPONENTS},
        scenarios,
    )


def open_netcdf(path: Path) -> Any:
    if not path.is_file():
        raise refuse(str(path), "there is no such file or folder")
    try:
        dataset = netCDF4.Dataset(path.resolve())
    except OSError:
        raise refuse(
            path, "is not a netCDF file; give PyPSA's .nc file, or its folder of CSV files"
        ) from None
    dataset.set_auto_mask(False)
    return dataset


class _File:
    def __init__(self, path: Path, dataset: Any) -> None:
        self._path, self._variables = path, dataset.variables

    def _read(self, key: str, *order: str) -> np.ndarray:
        """With the scenario first, whether the variable has that dimension or not."""
        variable = self._variables[key]
        if variable.size > MAX_FILE_CELLS:
            raise refuse(self._path, f"{key} has more values than the limit of {MAX_FILE_CELLS:,}")
        values, dimensions = np.asarray(variable[:]), list(variable.dimensions)
        if values.dtype.kind == "S" and values.ndim > 1:  # the classic format keeps text as characters
            values = netCDF4.chartostring(values)
        dimensions = dimensions[: values.ndim]
        if "scenario" not in dimensions or len(dimensions) == 1:
            values, dimensions = values[None], ["", *dimensions]
        first = "" if "" in dimensions else "scenario"
        front = [dimensions.index(name) for name in (first, *order)]
        return np.moveaxis(values, front, range(len(front)))

    def texts(self, key: str) -> list[str]:
        values, variable = self._read(key)[0], self._variables[key]
        unit, dated, origin = str(getattr(variable, "units", "")).partition(" since ")
        if dated:
            times = pd.Timestamp(origin) + pd.to_timedelta(values, unit=unit)  # type: ignore[call-overload]
            return [time.isoformat() for time in times]
        return [str(value) for value in values.tolist()]

    def numbers(self, key: str, *order: str) -> Floats:
        try:
            return self._read(key, *order).astype(float)
        except ValueError:
            raise refuse(self._path, f"{key} holds text where numbers are needed") from None

    def component(self, name: str, index: str) -> Component:
        names = self.texts(index) if index in self._variables else []

        def fault(row: int, column: str | None, cause: str) -> InputError:
            return refuse(self._path, f"{name} {shown(names[row])}{f', {column}' if column else ''}: {cause}")

        own = {
            key.removeprefix(f"{name}_"): variable.dimensions
            for key, variable in self._variables.items()
            if key.startswith(f"{name}_") and key != index
        }
        component = Component(
            names,
            fault,
            [column for column, dimensions in own.items() if index in dimensions],
            cache(lambda column: self.texts(f"{name}_{column}")),
            cache(lambda column: self.numbers(f"{name}_{column}")),
        )
        for column in (column for column in own if f"{column}_i" in own):
            key = f"{name}_{column}"
            if column.startswith("t_"):
                component.series[column[2:]] = cache(partial(self._series, key))
            elif column.startswith("pw_"):
                by_name = self.numbers(key, f"{key}_i", "breakpoint")[0]
                if self.texts(f"{key}_attr_i")[0] == column[3:]:
                    by_name = by_name[..., ::-1]
                component.curves[column[3:]] = {
                    each: [(x, y) for x, y in points.tolist() if not np.isnan(x)]
                    for each, points in zip(self.texts(f"{key}_i"), by_name, strict=True)
                }
        return component

    def _series(self, key: str) -> dict[str, Floats]:
        values = self.numbers(key, f"{key}_i")
        return {name: values[:, at] for at, name in enumerate(self.texts(f"{key}_i"))}
