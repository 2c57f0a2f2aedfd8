"""The steps and accelerations that can be turned off."""

from dataclasses import fields, is_dataclass, replace

from headrace.coordinator.tuning import Tuning
from headrace.scuc.tuning import SolverTuning

_DEFAULTS = {"tuning": Tuning(), "solver_tuning": SolverTuning()}
# Switches that are not flags.
_OFF = {
    "solver_tuning.simplex.lazy_neighbours_h": 0,
    "solver_tuning.acceleration.negligible_share": 0.0,
    "solver_tuning.acceleration.near_share": 0.0,
    "solver_tuning.acceleration.remembered_premiums": 0,
    "solver_tuning.acceleration.batch_gain": 0.0,
    "solver_tuning.heuristics.second_thoughts": 0,
    "solver_tuning.heuristics.polish_rounds": (),
    "solver_tuning.dispatch.wide_head_steps": (),
}


def _flags(record, path):
    for field in fields(record):
        value = getattr(record, field.name)
        if is_dataclass(value):
            yield from _flags(value, f"{path}.{field.name}")
        elif value is True:
            yield f"{path}.{field.name}"


SWITCHES = {flag: False for name, record in _DEFAULTS.items() for flag in _flags(record, name)} | _OFF


def without(*switches, **tunings):
    """Arguments for `solve_inline`: the default tunings or those given, with these switches off."""
    tunings = _DEFAULTS | tunings
    for switch in switches:
        owner, *path = switch.split(".")
        tunings[owner] = _changed(tunings[owner], path, SWITCHES[switch])
    return tunings


def _changed(record, path, value):
    return (
        replace(record, **{path[0]: _changed(getattr(record, path[0]), path[1:], value)}) if path else value
    )
