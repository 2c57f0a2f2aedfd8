"""What one solver process keeps between tasks: only caches."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from headrace.case.model import Case
from headrace.contracts.gas import GasChecker
from headrace.contracts.scuc import BoundTask, CommitTask, State, Stretch, Task
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.algebra.lp import WarmStart
from headrace.scuc.formulation.context import Form, ModelContext
from headrace.scuc.inputs.gas_cuts import GasKnowledge
from headrace.scuc.inputs.hours import chronological
from headrace.scuc.inputs.system import System
from headrace.scuc.tuning import SolverTuning

# The kind of basis that a schedule and a bound share: while water is traded, their LPs are alike.
TRADED = "traded"


def form_of(task: Task, **variant: Any) -> Form:
    if isinstance(task, CommitTask) or (isinstance(task, BoundTask) and not task.piece_hours):
        variant = {"gap": task.gap} | variant
    return Form(coupling=task.coupling, shed_hour_price=task.shed_hour_price, waivers=task.waivers, **variant)


class SolverCache:
    def __init__(self, case: Case, gas: GasChecker, tuning: SolverTuning | None = None) -> None:
        self.tuning = tuning or SolverTuning()
        self.system = System(case, self.tuning)
        self.gas = GasKnowledge(gas, self.tuning.acceleration.pooled_gas_networks)
        self._bases: dict[tuple[str, int], WarmStart] = {}
        self.water_premiums: deque[float] = deque(maxlen=self.tuning.acceleration.remembered_premiums)

    @property
    def water_premium(self) -> float:
        """What hourly schedules have lately found water to be worth, over its price from load blocks."""
        return float(np.median([1.0, *self.water_premiums]))

    def model(
        self, stretches: Sequence[Stretch], start: State | None, form: Form, kept: int | None = None
    ) -> Model:
        """An hourly model, in which the first `kept` stretches (default: all) are decided."""
        hours = chronological(stretches, self.system.case)
        return Model(
            ModelContext(self.system, hours, form, self.gas, start, hours.stretch < (kept or len(stretches)))
        )

    def basis(self, kind: str, start_hour: int) -> WarmStart | None:
        """The last basis of this kind for these hours, in any scenario; failing that, the nearest in time."""
        known = [key for key in self._bases if key[0] == kind and self.tuning.acceleration.warm_starts]
        return self._bases[min(known, key=lambda key: abs(key[1] - start_hour))] if known else None

    def remember(self, kind: str, start_hour: int, basis: WarmStart) -> None:
        self._bases.pop((kind, start_hour), None)
        self._bases[kind, start_hour] = basis
        most_keys = self.tuning.acceleration.remembered_keys
        while len(self._bases) > 1 and sum(map(_size, self._bases.values())) > most_keys:
            del self._bases[next(iter(self._bases))]


def _size(basis: WarmStart) -> int:
    return len(basis.basic_columns) + len(basis.upper_columns) + len(basis.binding_rows)
