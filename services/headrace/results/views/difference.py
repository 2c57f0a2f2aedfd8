"""What changed between two results, and whether their gaps could account for it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from headrace.contracts.study import FIRST_STAGE
from headrace.results.changes import Changes
from headrace.results.figures import cost_tolerance
from headrace.results.reader import Results

_HEADLINES = {
    "expected_cost": "Expected cost",
    "lower_bound": "Lower bound",
    "first_stage_cost": "First-stage cost",
    "cvar": "CVaR",
    "eens_mwh": "Energy not served, MWh",
    "lole_h": "Loss of load, h",
    "short_h": "Truly short, h",
    "co2_t": "CO2, t",
    "loss_mwh": "Lost in transmission, MWh",
}
ENERGY = {
    "load_mwh": "Load",
    "gas_fired_mwh": "Gas-fired",
    "other_thermal_mwh": "Other thermal",
    "hydro_mwh": "Hydro",
    "renewable_mwh": "Renewable",
    "storage_discharge_mwh": "From storage",
    "storage_charge_mwh": "To storage",
    "pump_mwh": "Pumping",
    "compressor_mwh": "Gas compressors",
    "shed_mwh": "Shed",
    "surplus_mwh": "Surplus",
}
_OUTPUTS = {
    "thermal": "output_mw",
    "hydro": "output_mw",
    "renewables": "output_mw",
    "storage": "discharge_mw",
}


@dataclass(frozen=True)
class Verdict:
    """Each optimum lies between its bound and its cost, so the second less the first lies in this range."""

    what: str
    found: float
    low: float
    high: float
    tolerance: float

    @property
    def proven(self) -> bool:
        return self.low > self.tolerance or self.high < -self.tolerance

    def __str__(self) -> str:
        way = "higher" if self.found > 0 else "lower"
        change = f"{_money(abs(self.found))} {way}" if abs(self.found) >= 0.005 else "the same"
        if self.proven:
            least, most = sorted([abs(self.low), abs(self.high)])
            span = _money(least) + f" to {_money(most)}" * (_money(most) != _money(least))
            return f"B's {self.what} is {change}. This exceeds the proven gaps: its optimum is {span} {way}."
        text = f"B's {self.what} is {change}. This is within the proven gaps"
        if max(-self.low, self.high) <= self.tolerance:
            return f"{text}: the two optima agree, as far as the audit can tell."
        return (
            f"{text}: its optimum may be from {_money(max(-self.low, 0))} lower to "
            f"{_money(max(self.high, 0))} higher. A smaller --gap would narrow that."
        )


def _money(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 1000 else f"{amount:,.2f}"


class Difference:
    def __init__(self, first: Results, second: Results) -> None:
        self.both = first, second
        self.changes = [str(Changes.read(each.folder)) for each in self.both]

    @property
    def verdicts(self) -> list[Verdict]:
        a, b = (each.summary for each in self.both)
        kinds = [("expected cost", "expected_cost", "lower_bound")]
        if "risk" in a or "risk" in b:
            kinds.append(("risk-weighted cost", "objective", "objective_bound"))
        return [
            Verdict(
                what,
                b[cost] - a[cost],
                min(b[bound], b[cost]) - a[cost],
                b[cost] - min(a[bound], a[cost]),
                cost_tolerance(0.0) + 1e-7 * max(abs(a[cost]), abs(b[cost])),
            )
            for what, cost, bound in kinds
        ]

    @property
    def cautions(self) -> list[str]:
        spans = [(each.daily["time"].iloc[0], int(each.daily["hours"].sum())) for each in self.both]
        found = []
        if spans[0] != spans[1]:
            a, b = (f"{hours:,} hours from {day:%Y-%m-%d}" for day, hours in spans)
            found.append(f"The horizons differ: A has {a}, and B {b}.")
        elif _futures(self.both[0]) != _futures(self.both[1]):
            found.append(
                "The scenarios differ, and that may be part of the difference. The gaps do not cover it."
            )
        for letter, each in zip("AB", self.both, strict=True):
            if each.status == "simulated":
                found.append(
                    f"{letter} was operated under a policy, but its bound is that of perfect foresight."
                )
            if "first_stage_held" in each.summary:
                found.append(
                    f"{letter}'s first stage was held, and its bound covers only plans with that stage."
                )
        return found

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """By heading, each with the columns A, B and Change. All but the first list only what changed."""
        first, second = map(_measures, self.both)
        tables = {}
        for heading in first:
            rows = pd.DataFrame({"A": first[heading], "B": second[heading]}, dtype=float)
            rows = rows.reindex(list(dict.fromkeys([*first[heading].index, *second[heading].index])))
            if not heading.startswith(("Figure", "Scenario", "Mean price", "Water", "Volume")):
                rows = rows.fillna(0)  # a total that is not there is 0, and a price is unknown
            rows["Change"] = rows["B"] - rows["A"]
            if heading == "Figure":
                rows = rows[rows[["A", "B"]].abs().max(axis=1) > 0]
            else:
                same = np.isclose(rows["A"], rows["B"], rtol=1e-7, atol=0.005, equal_nan=True)
                rows = rows[~same].sort_values("Change", key=abs, ascending=False, kind="stable")
            if len(rows):
                tables[heading] = rows
        return tables


def _futures(results: Results) -> dict[str, bytes]:
    folder = results.folder / "scenarios"
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.csv")}


def _measures(results: Results) -> dict[str, pd.Series]:
    summary, daily, reservoirs, binding = results.summary, results.daily, results.reservoirs, results.binding
    decided = reservoirs[reservoirs["scenario"] == FIRST_STAGE].drop_duplicates("reservoir", keep="last")
    decided = decided.set_index("reservoir")
    charges = summary["costs"] | {f"penalty: {name}": cost for name, cost in summary["penalties"].items()}
    return {
        "Figure": pd.Series({label: summary.get(key) for key, label in _HEADLINES.items()}, dtype=float),
        "Cost": pd.Series({name.replace("_", " "): cost for name, cost in charges.items()}),
        "Energy, MWh": pd.Series({label: daily[key].sum() for key, label in ENERGY.items() if key in daily}),
        "Output by unit, MWh": _expected_output_mwh(results),
        "Scenario's cost": results.scenarios.set_index("name")["cost"].iloc[
            : None if len(summary["scenarios"]) > 1 else 0
        ],
        "Mean price per MWh": results.bus_risk.set_index("bus")["mean_price_per_mwh"],
        "Volume after the first stage, hm³": decided["volume_hm3"],
        "Water value after the first stage, per MWh": decided["water_value_per_mwh"],
        "Hours at a limit": binding.set_index(binding["kind"].str.replace("_", " ") + " " + binding["name"])[
            "expected_hours"
        ],
    }


def _expected_output_mwh(results: Results) -> pd.Series:
    parts = [
        row["probability"] * results.schedule(table, row["name"]).groupby("name")[column].sum().astype(float)
        for row in results.summary["scenarios"]
        for table, column in _OUTPUTS.items()
    ]
    return pd.concat(parts).groupby(level=0).sum()
