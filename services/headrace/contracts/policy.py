"""What training a policy hands to the writer."""

from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats
from headrace.contracts.scuc import Cuts, Paths
from headrace.contracts.stages import Stages
from headrace.contracts.study import Iteration, Status, StudyOptions


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A mean with its 95% confidence limits."""

    mean: float
    low: float
    high: float
    samples: int


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """What each way of operating adds to the policy's cost."""

    perfect_foresight: Estimate  # never positive
    mean_inflows: Estimate  # planning again in each period, on the means of all later ones


@dataclass(frozen=True, kw_only=True, eq=False)
class TrainedPolicy:
    stages: Stages  # its case holds the scenarios that were drawn from
    options: StudyOptions
    status: Status
    cuts: Cuts
    lower_bound: float  # on the expected cost of any way of operating
    objective_bound: float | None  # on the nested risk measure, if there is one
    cost: Estimate  # of following the cuts in the training model
    paths: Paths  # of doing so
    comparison: Comparison | None
    passes: int
    iterations: tuple[Iteration, ...]
    seconds: float
    notes: tuple[str, ...] = ()

    def median_states(self) -> Floats:
        """At each period's end."""
        periods = self.stages.case.horizon.periods
        return np.median(np.array_split(self.paths.states, len(self.paths.cost) // periods), axis=0)
