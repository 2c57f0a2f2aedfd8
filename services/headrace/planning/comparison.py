"""The paper's experiment: what planning the whole horizon under uncertainty saves over a myopic winter."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from headrace.case.model import Case
from headrace.case.reader import read_scenarios
from headrace.contracts.study import FIRST_STAGE, StudyOptions
from headrace.errors import Fault, InputError
from headrace.local import Runner
from headrace.planning.experiment import Experiment, headlines
from headrace.planning.myopic import default_winter_periods, myopic_case, winter_case
from headrace.results.reader import Results


@dataclass(frozen=True)
class Comparison:
    """`summary` is compare.json."""

    summary: dict[str, Any]
    winter: Results
    myopic: Results
    stochastic: Results

    @property
    def scenarios(self) -> pd.DataFrame:
        """Cost and shedding of both plans, by scenario."""
        theirs = self.stochastic.scenarios.drop(columns="probability")
        return self.myopic.scenarios.merge(theirs, on="name", suffixes=("_myopic", "_stochastic"))

    @property
    def winter_volumes(self) -> pd.DataFrame:
        """Expected volumes at the end of each winter period, in hm3, under each of the three plans."""
        plans = {"winter": self.winter, "myopic": self.myopic, "stochastic": self.stochastic}
        volumes = pd.DataFrame({name: _expected_volumes(results) for name, results in plans.items()})
        return volumes.dropna().sort_index().reset_index()


def _expected_volumes(results: Results) -> "pd.Series[float]":
    weights = {FIRST_STAGE: 1.0, **{row["name"]: row["probability"] for row in results.summary["scenarios"]}}
    rows = results.reservoirs
    weighted = rows["volume_hm3"] * rows["scenario"].map(weights).astype(float)
    return weighted.groupby([rows["period"], rows["time"], rows["reservoir"]]).sum()


def run_comparison(
    case: Case, out: Path, options: StudyOptions, runner: Runner, winter_periods: int | None = None
) -> Comparison:
    periods = _winter_periods(case, winter_periods)
    experiment = Experiment(out, "compare.json", ("winter", "myopic", "stochastic"), runner)
    stochastic = experiment.run("stochastic", case, options)
    winter = experiment.run_derived("winter", winter_case(case, periods), options)
    same_futures = case.with_futures(read_scenarios(case, stochastic.folder / "scenarios"))
    held = myopic_case(same_futures, winter.reservoirs, options.coupling or case.default_coupling)
    experiment.supersede("myopic", held)
    myopic = experiment.run_derived("myopic", held, options)
    saving, least = (
        myopic.expected_cost - stochastic.expected_cost,
        myopic.lower_bound - stochastic.expected_cost,
    )
    summary = {
        "myopic": headlines(myopic),
        "stochastic": headlines(stochastic),
        "winter": {"periods": periods, "hours": case.horizon.boundaries[periods], **headlines(winter)},
        "saving": saving,
        "saving_share": saving / abs(myopic.expected_cost) if myopic.expected_cost else 0.0,
        "saving_by_kind": _saving_by_kind(myopic, stochastic),
        "least_saving": least,
        "most_saving": myopic.expected_cost - stochastic.lower_bound,
        "exceeds_gaps": least > 1e-6 * abs(myopic.expected_cost),  # more than the solver's rounding
    }
    return Comparison(experiment.conclude(summary), winter, myopic, stochastic)


def _saving_by_kind(myopic: Results, stochastic: Results) -> dict[str, float]:
    """By each cost and penalty. Only one of the studies may have needed waivers."""
    paid, planned = (each.summary["costs"] | each.summary["penalties"] for each in (myopic, stochastic))
    return {kind: paid.get(kind, 0.0) - planned.get(kind, 0.0) for kind in paid | planned}


def _winter_periods(case: Case, asked: int | None) -> int:
    periods = case.horizon.periods
    if not any(node.max_volume_hm3 > node.min_volume_hm3 for node in case.water_nodes):
        file = "reservoirs.csv" if case.reservoirs else "hydro.csv"
        raise InputError(
            [Fault(file, "has no reservoir that stores water, so the two plans would be the same")]
        )
    if periods < 2:
        cause = "gives one period, and a comparison needs a winter and something after it"
        raise InputError([Fault("case.toml", cause, column="horizon.period")])
    if asked is not None and not 1 <= asked < periods:
        raise InputError([Fault("winter periods", f"must be from 1 to {periods - 1}, not {asked}")])
    return asked or default_winter_periods(case.horizon)
