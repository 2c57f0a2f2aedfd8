"""A schedule as Parquet tables, with a row for each hour and asset."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from headrace.arrays import Bools, Floats, Ints
from headrace.case.model import Case
from headrace.case.schedule import ASSET_TABLES, AssetTable, Schedule
from headrace.results.findings import Violation

_HOUR = np.timedelta64(1, "h")
TABLES = ASSET_TABLES


def write_schedule(case: Case, schedule: Schedule, folder: Path) -> None:
    folder.mkdir(parents=True)
    times = (
        np.datetime64(case.horizon.start, "us") + (schedule.start_hour + np.arange(schedule.hours)) * _HOUR
    )
    for name, table in TABLES.items():
        assets = table.assets(case)
        if table.optional and not assets:
            continue
        codes = np.tile(np.arange(len(assets), dtype=np.int32), schedule.hours)
        columns = {
            "time": np.repeat(times, len(assets)),
            "name": pa.DictionaryArray.from_arrays(codes, pa.array(assets, pa.string())),
        }
        for column, series in table.series.items():
            values = np.asarray(getattr(schedule, series.name), float).ravel()
            # A status that is not whole is written as it stands, for the audit to refuse.
            whole = series.about.status and np.allclose(values, values > 0.5, rtol=0, atol=1e-5)
            columns[column] = (values > 0.5).astype(np.int8) if whole else values
        # Without Arrow's own schema, readers see names as plain text and not as categories.
        pq.write_table(
            pa.table(columns),
            folder / f"{name}.parquet",
            use_dictionary=["time", "name"],
            write_statistics=False,
            store_schema=False,
        )


class ScheduleReader:
    """Reads the hours `span` from one part's folder, in any row order, noting whatever is wrong with it."""

    def __init__(self, case: Case, folder: Path, span: range) -> None:
        self._case, self._folder, self._span = case, folder, span
        self.violations: list[Violation] = []

    def read(self) -> Schedule | None:
        """The schedule, or None if `violations` says why not."""
        series: dict[str, Floats] = {}
        for name, table in TABLES.items():
            file = f"{name}.parquet"
            try:
                columns = self._read_table(file, table)
            except (OSError, ValueError, TypeError, pa.ArrowException) as error:
                self._note(file, f"cannot be read: {error}")
            else:
                series |= {table.series[column].name: values for column, values in columns.items()}
        return None if self.violations else Schedule(start_hour=self._span.start, **series)

    def _read_table(self, file: str, table: AssetTable) -> dict[str, Floats]:
        assets = table.assets(self._case)
        shape = (len(self._span), len(assets))
        columns = {column: np.full(shape, series.if_absent) for column, series in table.series.items()}
        if not (self._folder / file).is_file():
            if assets and table.columns:
                self._note(file, "is missing")
            return columns
        with pq.ParquetFile(self._folder / file) as source:
            present = source.schema_arrow.names
        needed = [column for column in table.columns if not table.series[column].later]
        if missing := [column for column in ("time", "name", *needed) if column not in present]:
            raise ValueError(f"it has no column {', '.join(missing)}")
        with pq.ParquetFile(self._folder / file, read_dictionary=["name"]) as source:
            rows = source.read(use_threads=False)
        cells = self._cells(file, rows, assets) if len(rows) else np.zeros(0, np.int64)
        if cells is None:
            return columns
        counts = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
        self._note_cells(counts == 0, assets, f"has no row in {file}")
        self._note_cells(counts > 1, assets, f"has more than one row in {file}")
        for column in columns.keys() & present:
            columns[column].ravel()[cells] = rows[column].cast(pa.float64()).to_numpy()
        for column in table.columns:
            broken = ~np.isfinite(columns[column]) & (counts > 0)
            self._note_cells(broken, assets, f"{column} in {file} is not a finite number")
        return columns

    def _cells(self, file: str, rows: pa.Table, assets: list[str]) -> Ints | None:
        """Where each row belongs in an hours x assets array; None if some row belongs nowhere."""
        if rows["name"].null_count or rows["time"].null_count:
            raise ValueError("a row has no time or no name")
        names = rows["name"].dictionary_encode().unify_dictionaries().combine_chunks()
        position = {asset: index for index, asset in enumerate(assets)}
        known = np.array([position.get(name, -1) for name in names.dictionary.to_pylist()])
        asset = known[names.indices.to_numpy()]
        first = np.datetime64(self._case.horizon.time_of(self._span.start), "us")
        elapsed_us = (rows["time"].cast(pa.timestamp("us")).to_numpy() - first).view(np.int64)
        hour = elapsed_us // 3_600_000_000
        stray = (asset < 0) | (hour < 0) | (hour >= len(self._span)) | (hour * 3_600_000_000 != elapsed_us)
        if not stray.any():
            return hour * len(assets) + asset
        row = int(stray.argmax())
        cause = "is not in the case" if asset[row] < 0 else "has a row outside this part's hours"
        self._note(str(names[row].as_py()), f"{cause} ({file})", int(hour[row]), int(stray.sum()))
        return None

    def _note_cells(self, broken: Bools, assets: list[str], cause: str) -> None:
        for asset in np.flatnonzero(broken.any(axis=0)):
            self._note(assets[asset], cause, int(broken[:, asset].argmax()), int(broken[:, asset].sum()))

    def _note(self, asset: str, cause: str, row: int | None = None, hours: int = 1) -> None:
        hour = None if row is None else self._span.start + row
        time = None if hour is None else self._case.horizon.time_of(hour)
        self.violations.append(
            Violation(
                check="tables",
                scenario=self._folder.name,
                asset=asset,
                cause=cause,
                hour=hour,
                time=time,
                hours=hours,
            )
        )
