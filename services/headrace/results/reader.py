"""A finished study's folder, as figures and data frames."""

import json
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from headrace.contracts.study import FIRST_STAGE
from headrace.errors import Fault, InputError
from headrace.results.sheets import COLUMNS, read_sheet
from headrace.results.tables import TABLES
from headrace.results.waivers import WAIVER_COLUMNS

if TYPE_CHECKING:
    from headrace.results.report.figures import Figures

FORMAT = 1
FAILED_AUDIT = "audit-failed.txt"


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    try:
        summary = json.loads(path.read_text(encoding="utf-8-sig"))
    except (FileNotFoundError, NotADirectoryError):
        failed = (folder / FAILED_AUDIT).exists()
        why = f"the schedule failed its audit; see {FAILED_AUDIT}" if failed else "no study has finished here"
        raise InputError([Fault(str(path), f"is missing: {why}")]) from None
    except (OSError, ValueError) as error:
        raise InputError([Fault(str(path), f"cannot be read: {error}")]) from None
    found = summary.get("format") if isinstance(summary, dict) else None
    if found != FORMAT:
        raise InputError([Fault(str(path), f"has format {found!r}; this release reads format {FORMAT}")])
    return summary


class Results:
    """The figures of summary.json as attributes, and each table as a data frame, read when asked for."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.summary = read_summary(self.folder)
        try:
            self.status: str = self.summary["status"]
            self.expected_cost: float = self.summary["expected_cost"]
            self.lower_bound: float = self.summary["lower_bound"]
            self.gap: float = self.summary["gap"]
            self.eens_mwh: float = self.summary["eens_mwh"]
            self.lole_h: float = self.summary["lole_h"]
            self.first_stage_cost: float = self.summary["first_stage_cost"]
            self.short_h: float | None = self.summary.get("short_h")  # None in results of the first release
            self.short_mwh: float | None = self.summary.get("short_mwh")
            self.co2_t: float = self.summary.get("co2_t", 0.0)
            self.loss_mwh: float = self.summary.get("loss_mwh", 0.0)
            self.notes: tuple[str, ...] = tuple(self.summary.get("notes", ()))
            self.seconds: float = self.summary["seconds"]
        except KeyError as error:
            raise InputError([Fault(str(self.folder / "summary.json"), f"has no key {error}")]) from None

    def __repr__(self) -> str:
        return f"<Results {self.folder}: {self.status}, cost {self.expected_cost:,.2f}, gap {self.gap:.2%}>"

    def _repr_html_(self) -> str:
        from headrace.case.frames import tables_html

        facts = {
            "Status": self.status,
            "Expected cost": f"{self.expected_cost:,.2f}",
            "Lower bound": f"{self.lower_bound:,.2f}",
            "Proven gap": f"{self.gap:.2%}",
            "Energy not served": f"{self.eens_mwh:,.1f} MWh",
            "Loss of load": f"{self.lole_h:,.2f} h",
            **{f"Note {number}": note for number, note in enumerate(self.notes, 1)},
        }
        sheets = {path.stem: read_sheet(path) for path in sorted(self.folder.glob("*.csv"))}
        return tables_html(
            f"{self.summary['case']}, in {self.folder}", facts, {"scenarios": self.scenarios} | sheets
        )

    @property
    def figures(self) -> tuple[str, ...]:
        """The names of the report's charts."""
        return self._charts.names if (self.folder / "report.html").exists() else ()

    def figure(
        self,
        name: str,
        *,
        scenario: str | None = None,
        store: str | None = None,
        start: datetime | str | None = None,
    ) -> Any:
        """One of them, as a plotly figure. `start` picks the week from then, of a chart of hours."""
        return self._charts.get(name, scenario, store, start)

    @cached_property
    def _charts(self) -> "Figures":
        from headrace.results.report.figures import Figures  # plotly is slow to import

        return Figures(self.folder / "report.html")

    @property
    def scenarios(self) -> pd.DataFrame:
        return pd.DataFrame(self.summary["scenarios"])

    @property
    def reservoirs(self) -> pd.DataFrame:
        return read_sheet(self.folder / "reservoirs.csv")

    @property
    def gas_stores(self) -> pd.DataFrame:
        return read_sheet(self.folder / "gas_stores.csv")

    @property
    def fuel_stocks(self) -> pd.DataFrame:
        return self._later_sheet("fuel_stocks")

    @property
    def soft_limits(self) -> pd.DataFrame:
        """The soft limits on water that were missed."""
        return self._later_sheet("soft_limits")

    @property
    def constraints(self) -> pd.DataFrame:
        """The sums and shadow prices of the case's own constraints, by window."""
        return self._later_sheet("constraints")

    def _later_sheet(self, name: str) -> pd.DataFrame:
        """Results of an earlier release have no such file, and give no rows."""
        path = self.folder / f"{name}.csv"
        return read_sheet(path) if path.exists() else pd.DataFrame(columns=COLUMNS[name])

    @property
    def iterations(self) -> pd.DataFrame:
        return read_sheet(self.folder / "iterations.csv")

    @property
    def decision(self) -> pd.DataFrame:
        return read_sheet(self.folder / "decision.csv")

    @property
    def daily(self) -> pd.DataFrame:
        return read_sheet(self.folder / "daily.csv")

    @property
    def bus_risk(self) -> pd.DataFrame:
        return read_sheet(self.folder / "bus_risk.csv")

    @property
    def binding(self) -> pd.DataFrame:
        return read_sheet(self.folder / "binding.csv")

    @property
    def waivers(self) -> pd.DataFrame:
        """The hard limits that gave way. It has no rows if the study kept them all."""
        if "waivers" not in self.summary:
            return pd.DataFrame(columns=WAIVER_COLUMNS)
        return read_sheet(self.folder / "waivers.csv")

    def schedule(self, table: str, scenario: str = FIRST_STAGE) -> pd.DataFrame:
        """A row for each hour and asset: of the first stage, or of a whole scenario with it in front."""
        parts = [FIRST_STAGE, *(row["name"] for row in self.summary["scenarios"])]
        for given, known in (table, list(TABLES)), (scenario, parts):
            if given not in known:
                raise KeyError(f"{given!r} is not one of {', '.join(known)}")
        paths = (
            self.folder / "schedule" / part / f"{table}.parquet"
            for part in dict.fromkeys([FIRST_STAGE, scenario])
        )
        frames = [
            pd.read_parquet(path)
            for path in paths
            if path.parent.exists() and (path.exists() or not TABLES[table].optional)
        ]
        if not frames:
            return pd.DataFrame(columns=["time", "name", *TABLES[table].columns, *TABLES[table].prices])
        return pd.concat(frames, ignore_index=True)
