"""Scores a plan's first stage on scenarios that it never saw."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.special import stdtrit

from headrace.case.model import Case
from headrace.case.schedule import Schedule
from headrace.case.settings import Risk
from headrace.contracts.scenarios import ScenarioSource
from headrace.contracts.study import FIRST_STAGE, StudyOptions
from headrace.errors import Fault, InputError
from headrace.local import Runner
from headrace.planning.experiment import Experiment, headlines
from headrace.results.audit import audit
from headrace.results.reader import Results
from headrace.results.tables import ScheduleReader

DEFAULT_SAMPLES = 30
CONFIDENCE = 0.95
_MEASURES = {"expected_cost": "cost", "eens_mwh": "shed_mwh", "lole_h": "shed_hours"}


@dataclass(frozen=True)
class Evaluation:
    """`summary` is evaluation.json."""

    summary: dict[str, Any]
    plan: Results
    fresh: Results

    @property
    def figures(self) -> pd.DataFrame:
        """A row for each of cost, EENS and LOLE: in sample, then the fresh mean, interval and worst case."""
        planned, fresh = self.summary["in_sample"], self.summary["out_of_sample"]
        rows = {name: {"in_sample": planned[name], **fresh[name]} for name in _MEASURES}
        return pd.DataFrame.from_dict(rows, orient="index")


def run_evaluation(
    case: Case, folder: Path, out: Path | None, options: StudyOptions, runner: Runner, source: ScenarioSource
) -> Evaluation:
    """`options.scenarios` and `options.seed` are those of the fresh draws."""
    plan = Results(folder)
    planned_seed = plan.summary.get("seed", case.uncertainty.seed)
    samples = DEFAULT_SAMPLES if options.scenarios is None else options.scenarios
    seed = planned_seed + 1 if options.seed is None else options.seed
    if samples < 2:
        raise InputError([Fault("scenarios", f"must be at least 2 for a confidence interval, not {samples}")])
    if seed == planned_seed and not case.scenarios:
        raise InputError([Fault("seed", f"{seed} is the plan's own, so the scenarios would not be fresh")])
    out = out or folder.resolve().with_name(f"{folder.resolve().name}-evaluation")
    experiment = Experiment(out, "evaluation.json", ("fresh",), runner)
    fresh_case = _fresh_case(case, source, samples, seed)
    options = replace(options, seed=seed, coupling=options.coupling or plan.summary.get("coupling"))
    fresh = experiment.run_derived("fresh", fresh_case, options, _first_stage(case, folder))
    outcomes = fresh.scenarios
    summary = {
        "samples": samples,
        "seed": seed,
        "confidence": CONFIDENCE,
        "in_sample": {"scenarios": len(plan.scenarios), **headlines(plan)},
        "out_of_sample": {
            "status": fresh.status,
            "gap": fresh.gap,
            **{
                name: estimate(outcomes[column], outcomes["probability"], samples)
                for name, column in _MEASURES.items()
            },
        },
    }
    return Evaluation(experiment.conclude(summary), plan, fresh)


def estimate(values: "pd.Series[float]", weights: "pd.Series[float]", samples: int) -> dict[str, float]:
    """Student's interval for the mean of `samples` draws, of which identical ones may share a weight."""
    mean = float(values @ weights)
    error = math.sqrt(float((values - mean) ** 2 @ weights) / (samples - 1))
    margin = float(stdtrit(samples - 1, (1 + CONFIDENCE) / 2)) * error
    low = mean - margin if values.min() < 0 else max(mean - margin, 0.0)  # only a cost can be negative
    return {"mean": mean, "low": low, "high": mean + margin, "worst": float(values.max())}


def _fresh_case(case: Case, source: ScenarioSource, samples: int, seed: int) -> Case:
    """A cap on LOLE and risk aversion tie scenarios together, so they are off while each is scored."""
    scenarios = source.generate(replace(case, scenarios=()), samples=samples, count=samples, seed=seed)
    if not any(scenario.profiles or scenario.outages for scenario in scenarios):
        cause = "gives nothing to sample: there is no second stage, or no sigma and no failure in it"
        raise InputError([Fault("case.toml", cause, column="uncertainty")])
    return replace(
        case.with_futures(scenarios),
        name=f"{case.name}, fresh scenarios",
        risk=Risk(),
        reliability=replace(case.reliability, max_lole_h=None),
    )


def _first_stage(case: Case, folder: Path) -> Schedule | None:
    if violations := audit(case, folder).violations:
        raise InputError([Fault(str(folder), f"is not an audited plan of this case: {violations[0]}")])
    span = range(case.horizon.first_stage_hours)
    return ScheduleReader(case, folder / "schedule" / FIRST_STAGE, span).read() if span else None
