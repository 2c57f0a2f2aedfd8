"""Stochastic hydro, gas and unit-commitment planning with a proven optimality gap.

The public surface is the names in `__all__`, and the few others in docs/python.md. All else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from headrace.api import audit, solve
    from headrace.case.model import Case
    from headrace.case.reader import read_case
    from headrace.contracts.study import Progress
    from headrace.errors import Fault, HeadraceError, InputError, SolveError
    from headrace.modelling.answer import from_pyomo
    from headrace.modelling.export import to_pyomo
    from headrace.planning.api import compare, evaluate
    from headrace.planning.comparison import Comparison
    from headrace.planning.evaluation import Evaluation
    from headrace.planning.policies import simulate, train_policy
    from headrace.planning.rolling.advance import advance
    from headrace.planning.rolling.valuation import with_policy
    from headrace.results.findings import AuditReport, Violation
    from headrace.results.policy.reader import Policy
    from headrace.results.reader import Results

__all__ = [
    "AuditReport",
    "Case",
    "Comparison",
    "Evaluation",
    "Fault",
    "HeadraceError",
    "InputError",
    "Policy",
    "Progress",
    "Results",
    "SolveError",
    "Violation",
    "advance",
    "audit",
    "compare",
    "evaluate",
    "from_pyomo",
    "read_case",
    "simulate",
    "solve",
    "to_pyomo",
    "train_policy",
    "with_policy",
]

# Imported on first use, so that the command and each solver process start quickly.
_HOMES = {
    "api": ("audit", "solve"),
    "case.model": ("Case",),
    "case.reader": ("read_case",),
    "contracts.study": ("Progress",),
    "errors": ("Fault", "HeadraceError", "InputError", "SolveError"),
    "modelling.answer": ("from_pyomo",),
    "modelling.export": ("to_pyomo",),
    "planning.api": ("compare", "evaluate"),
    "planning.comparison": ("Comparison",),
    "planning.evaluation": ("Evaluation",),
    "planning.policies": ("simulate", "train_policy"),
    "planning.rolling.advance": ("advance",),
    "planning.rolling.valuation": ("with_policy",),
    "results.policy.reader": ("Policy",),
    "results.findings": ("AuditReport", "Violation"),
    "results.reader": ("Results",),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"headrace.{module}"), name)
    raise AttributeError(f"module 'headrace' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
