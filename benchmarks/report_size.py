"""The size of the 118-bus year's report, without solving it: `python -m benchmarks.report_size FILE`.

One solved day is repeated, with noise on every value, which packs worse than a real schedule does.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import headrace
from headrace.case.schedule import SERIES, Schedule
from headrace.results.replay import Replay
from headrace.results.report.hours import Hours
from headrace.results.report.page import write_report
from headrace.results.sheets import read_sheet
from headrace.results.tables import ScheduleReader
from headrace.scenarios.source import LocalScenarioSource


def main(page: Path) -> None:
    year, day = headrace.read_case("ieee118"), headrace.read_case("ieee118", settings={"hours": 24})
    horizon, rng = year.horizon, np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as out:
        results = headrace.solve(day, out, gap=0.05, workers=1)
        solved = ScheduleReader(day, Path(out, "schedule/first-stage"), range(24)).read()
        sheets = {file.stem: read_sheet(file) for file in Path(out).glob("*.csv")}
    scenarios = LocalScenarioSource().generate(year, samples=12, count=12, seed=1)
    hours, days, cpu_s = Hours(year), horizon.hours // 24, 0.0
    for scenario in scenarios:
        series = {name: np.tile(getattr(solved, name), (days, 1)) for name in SERIES}
        noisy = {name: values * rng.uniform(0.7, 1.3, (horizon.hours, 1)) for name, values in series.items()}
        cpu_s -= time.process_time()
        hours.add(Replay(year, scenario, Schedule(start_hour=0, **noisy)))
        cpu_s += time.process_time()

    def noise(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
        return rows.assign(**{name: rows[name] * rng.uniform(0.7, 1, len(rows)) for name in columns})

    daily = pd.concat([sheets["daily"]] * days).assign(time=pd.date_range(horizon.start, periods=days))
    sheets["daily"] = noise(daily, *daily.columns[2:])
    ends = pd.concat(
        sheets["reservoirs"].assign(scenario=name, period=period, time=horizon.time_of(end - 1))
        for period, end in enumerate(horizon.boundaries[1:], 1)
        for name in ([each.name for each in scenarios] if period > 1 else ["first-stage"])
    )
    sheets["reservoirs"] = noise(ends, *ends.columns[4:])
    listed = [
        results.summary["scenarios"][0] | {"name": each.name, "probability": each.probability}
        for each in scenarios
    ]
    cpu_s -= time.process_time()
    write_report(year, results.summary | {"scenarios": listed}, sheets, hours, page)
    cpu_s += time.process_time()
    print(f"{page.stat().st_size / 1e6:.1f} MB, {len(hours.scenarios())} scenarios, {cpu_s:.1f} s of CPU")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
