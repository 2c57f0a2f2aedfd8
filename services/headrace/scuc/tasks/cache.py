"""What one solver process keeps between tasks: only caches."""

import time
from collections.abc import Sequence

import numpy as np

from headrace.case.model import Case
from headrace.contracts.gas import GasChecker
from headrace.contracts.scuc import State, Stretch
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.algebra.lp import WarmStart
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.gas_limits import GasKnowledge
from headrace.scuc.formulation.model import Form
from headrace.scuc.inputs.hours import chronological
from headrace.scuc.inputs.system import System

_REMEMBERED_KEYS = 12_000_000  # about 100 MB of bases


class Clock:
    def __init__(self, limit_s: float | None) -> None:
        self._started, self._limit_s = time.monotonic(), np.inf if limit_s is None else limit_s

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started

    @property
    def remaining_s(self) -> float:
        return self._limit_s - self.elapsed_s


class SolverCache:
    def __init__(self, case: Case, gas: GasChecker) -> None:
        self.system = System(case)
        self.gas = GasKnowledge(gas, case.gas_network)
        self._bases: dict[tuple[str, int], WarmStart] = {}

    def model(
        self, stretches: Sequence[Stretch], start: State | None, form: Form, kept: int | None = None
    ) -> Model:
        """An hourly model, in which the first `kept` stretches (default: all) are decided."""
        hours = chronological(stretches, self.system.case.horizon)
        context = ModelContext(
            system=self.system, hours=hours, start=start, kept=hours.stretch < (kept or len(stretches))
        )
        return Model(context, form, self.gas)

    def basis(self, kind: str, start_hour: int) -> WarmStart | None:
        """The last basis of this kind for these hours, in any scenario; failing that, the nearest in time."""
        known = [key for key in self._bases if key[0] == kind]
        return self._bases[min(known, key=lambda key: abs(key[1] - start_hour))] if known else None

    def remember(self, kind: str, start_hour: int, basis: WarmStart) -> None:
        self._bases.pop((kind, start_hour), None)
        self._bases[kind, start_hour] = basis
        while len(self._bases) > 1 and sum(map(_size, self._bases.values())) > _REMEMBERED_KEYS:
            del self._bases[next(iter(self._bases))]


def _size(basis: WarmStart) -> int:
    return len(basis.basic_columns) + len(basis.upper_columns) + len(basis.binding_rows)
