"""Results folders made by the reference model, for tests that need a good result but not the solver."""

import math

from headrace.contracts.study import Iteration, Plan, StudyOptions
from headrace.results.reader import Results
from headrace.results.writer import write_results
from tests.support.reference import scenarios_of, solve_reference


def plan_of(case, reference, **changes):
    fields = {
        "case": case,
        "scenarios": scenarios_of(case),
        "coupling": case.default_coupling,
        "options": StudyOptions(),
        "status": "gap_reached",
        "objective_bound": reference.bound,
        "expected_cost_bound": -math.inf if case.risk.cvar_weight else reference.bound,
        "load_schedule": reference.schedules.get,
        "store_values": (),
        "iterations": (
            Iteration(
                iteration=1,
                step="whole",
                lower_bound=reference.bound,
                best_cost=reference.optimum,
                gap=None,
                coupling_violation_hm3=None,
                seconds=1.0,
            ),
        ),
        "lole_cap": None,
        "seconds": 1.0,
    }
    return Plan(**(fields | changes))


def audited(case, out, reference=None, **changes):
    """Writes the reference model's optimum, or a given solution, through the audit."""
    reference = reference or solve_reference(case, waivers=changes.get("waivers", False), gap=1e-9)
    write_results(plan_of(case, reference, **changes), out)
    return Results(out)


def reference_runner(case, options, out, first_stage=None):
    """A `Runner` for cases with their own scenarios."""
    assert first_stage is None, "the reference model cannot hold a first stage"
    coupling = options.coupling or case.default_coupling
    write_results(plan_of(case, solve_reference(case, coupling), coupling=coupling, options=options), out)
