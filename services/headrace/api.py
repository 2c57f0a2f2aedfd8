"""The Python counterparts of `headrace solve` and `headrace audit`."""

import logging
import operator
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from headrace.case.advice import case_warnings
from headrace.case.checks import check_case
from headrace.case.files.price_profiles import with_price_profiles
from headrace.case.model import Case
from headrace.case.reader import read_case, was_read
from headrace.case.settings import Coupling
from headrace.contracts.study import DualMethod, Progress, StudyOptions
from headrace.coordinator.runtime.folder import overwriting
from headrace.errors import InputError
from headrace.local import local_runner
from headrace.results.audit import audit as audit_folder
from headrace.results.findings import AuditReport
from headrace.results.reader import Results

_log = logging.getLogger("headrace.case")


def checked_case(case: Case | str | Path) -> Case:
    """Reads a folder, workbook or bundled name, or checks a case that was built or changed in memory.

    Either way, its warnings go to the logger `headrace.case`, unless reading it has put them there.
    """
    if not isinstance(case, Case):
        return read_case(case)
    if faults := check_case(case):
        raise InputError(faults)
    if was_read(case):
        return case
    case = _plain(case)
    if case.uncertainty.fuel_price_sigma:
        fuels, profiles = with_price_profiles(case.uncertainty, vars(case), case.profiles, case.horizon.hours)
        case = replace(case, **fuels, profiles=profiles)
    for warning in case_warnings(case):
        _log.warning("warning: %s", warning)
    return case


def _plain(value: Any) -> Any:
    """With Python's numbers for NumPy's, whose comparisons give no `bool`. Copies only what has any."""
    if isinstance(value, np.generic):
        return value.item()
    if type(value) is tuple:
        items = tuple(map(_plain, value))
        return value if all(map(operator.is_, items, value)) else items
    if is_dataclass(value) and not isinstance(value, type):
        parts = {field.name: getattr(value, field.name) for field in fields(value)}
        changes = {name: plain for name, part in parts.items() if (plain := _plain(part)) is not part}
        return replace(value, **changes) if changes else value
    return value


def solve(
    case: Case | str | Path,
    out: str | Path,
    *,
    gap: float = 0.01,
    time_limit: float | None = None,
    workers: int | None = None,
    scenarios: int | None = None,
    seed: int | None = None,
    coupling: Coupling | None = None,
    dual: DualMethod = "bundle",
    solver: str = "highs",
    overwrite: bool = False,
    on_progress: Callable[[Progress], None] | None = None,
) -> Results:
    """Plans the case into the folder `out`, or resumes the study there, and returns its audited results.

    `time_limit` is in seconds. Raises InputError for bad input, and SolveError if no schedule passes.
    With `overwrite`, the results of another study in `out` are replaced.
    A first Ctrl-C writes the best schedule so far, if there is one, and then raises KeyboardInterrupt.
    `on_progress` is called at least every few seconds, from other threads, one call at a time.
    """
    options = StudyOptions(
        gap=gap,
        time_limit_s=time_limit,
        scenarios=scenarios,
        seed=seed,
        coupling=coupling,
        dual=dual,
        solver=solver,
    )
    runner = local_runner(workers, on_progress)
    (overwriting(runner) if overwrite else runner)(checked_case(case), options, Path(out))
    return Results(Path(out))


def audit(case: Case | str | Path, results: Results | str | Path) -> AuditReport:
    """Rechecks results hour by hour, in code apart from the solver's."""
    return audit_folder(checked_case(case), results.folder if isinstance(results, Results) else results)
