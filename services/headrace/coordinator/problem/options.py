"""A study's options, checked against its case."""

from dataclasses import replace

from headrace.case.model import Case
from headrace.case.schedule import Schedule
from headrace.contracts.study import StudyOptions
from headrace.errors import Fault, InputError


def with_defaults(case: Case, options: StudyOptions, first_stage: Schedule | None) -> StudyOptions:
    horizon = case.horizon
    checks = (
        ("gap", 0 <= options.gap < 1, "must be at least 0 and below 1"),
        ("time limit", options.time_limit_s is None or options.time_limit_s > 0, "must be above 0"),
        ("scenarios", options.scenarios is None or options.scenarios >= 1, "must be at least 1"),
        ("seed", options.seed is None or options.seed >= 0, "must not be negative"),
        ("coupling", options.coupling in (None, "rule", "reservoir"), "must be rule or reservoir"),
        ("coupling", options.coupling != "rule" or case.operation_rules, "rule needs an operation_rules.csv"),
        ("dual", options.dual in ("bundle", "subgradient"), "must be bundle or subgradient"),
        (
            "first stage",
            first_stage is None or 0 < first_stage.hours == horizon.first_stage_hours < horizon.hours,
            "must cover the case's first stage exactly, and leave a second",
        ),
    )
    if faults := [Fault(name, cause) for name, holds, cause in checks if not holds]:
        raise InputError(faults)
    return replace(
        options,
        scenarios=options.scenarios or case.default_scenario_count,
        seed=case.uncertainty.seed if options.seed is None else options.seed,
        coupling=options.coupling or case.default_coupling,
    )
