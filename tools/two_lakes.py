"""Generates the series of the bundled case `two-lakes`, which are all invented.

Run `python -m tools.two_lakes` after changing this file or the case's horizon.
"""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.importers.inflows.calendar import WEEK_OF_DAY, WEEKS

FOLDER = Path(__file__).parent.parent / "services/headrace/examples/two-lakes"
SEED = 1
YEARS = range(1986, 2026)

# Typical flows in the middle of each month, from January. Snow feeds Varrow, and mostly rain feeds Isken.
MONTHLY_M3S = {
    "Varrow": (28, 24, 27, 55, 175, 260, 205, 135, 100, 88, 62, 40),
    "Isken": (56, 50, 58, 100, 145, 110, 72, 62, 82, 108, 102, 74),
}
# The logarithm of a flow's ratio to the typical one has three parts: (spread, correlation a week later).
CLIMATE = (0.17, 0.98)  # both rivers; it makes wet and dry years
WEATHER = (0.18, 0.6)  # both rivers
LOCAL = (0.15, 0.5)  # each river's own

# Shares of the day's peak, every three hours from midnight.
POWER_DAY = (0.72, 0.66, 0.78, 0.95, 0.93, 0.91, 1.0, 0.88)
GAS_DAY = (0.78, 0.76, 0.95, 0.98, 0.88, 0.88, 1.0, 0.9)
COLDEST_DAY = 25  # of the year
WEEKEND_SHARE = 0.92


def persistent(rng: np.random.Generator, count: int, spread: float, lag_one: float) -> Floats:
    """A stationary first-order autoregression."""
    values = rng.standard_normal(count)
    for step in range(1, count):
        values[step] = lag_one * values[step - 1] + np.sqrt(1 - lag_one**2) * values[step]
    return spread * values


def history(rng: np.random.Generator) -> pd.DataFrame:
    rows = pd.MultiIndex.from_product([YEARS, range(1, WEEKS + 1)], names=["year", "week"])
    month = (rows.get_level_values("week") - 0.5) * 12 / WEEKS
    shared = persistent(rng, len(rows), *CLIMATE) + persistent(rng, len(rows), *WEATHER)
    flows = pd.DataFrame(index=rows)
    for lake, typical_m3s in MONTHLY_M3S.items():
        ratio = np.exp(shared + persistent(rng, len(rows), *LOCAL))
        flows[lake] = np.interp(month, np.arange(12) + 0.5, typical_m3s, period=12) * ratio / ratio.mean()
    return flows.round(1)


def profiles(rng: np.random.Generator, flows: pd.DataFrame) -> pd.DataFrame:
    """One temperature drives both demands, so gas is scarcest when power is wanted most."""
    horizon = tomllib.loads((FOLDER / "case.toml").read_text("utf-8"))["horizon"]
    times = pd.date_range(horizon["start"], periods=horizon["hours"], freq="h", name="time")
    day = np.asarray(times.day_of_year) - 1
    season = (1 + np.cos(2 * np.pi * (day - COLDEST_DAY) / 365)) / 2
    cold = season * (1 + persistent(rng, 365, 0.1, 0.75)[day])

    def daily(shape: tuple[float, ...]) -> Floats:
        return np.interp(times.hour, range(0, 24, 3), shape, period=24)

    power = (0.7 + 0.3 * cold) * daily(POWER_DAY) * np.where(times.day_of_week < 5, 1, WEEKEND_SHARE)
    gas = (0.3 + 0.7 * cold) * daily(GAS_DAY)
    demand = pd.DataFrame({"power": power / power.max(), "gas": gas / gas.max()}, index=times).round(3)
    forecast = flows.groupby("week").mean().round(1).iloc[WEEK_OF_DAY[day]]
    return demand.join(forecast.add_prefix("inflow_").set_index(times))


def files() -> dict[str, str]:
    rng = np.random.default_rng(SEED)
    flows = history(rng)
    return {
        "_inflow_history.csv": flows.add_suffix(" (m3/s)").to_csv(lineterminator="\n"),
        "profiles.csv": profiles(rng, flows).to_csv(lineterminator="\n", date_format="%Y-%m-%dT%H:%M"),
    }


if __name__ == "__main__":
    for name, text in files().items():
        (FOLDER / name).write_bytes(text.encode())
