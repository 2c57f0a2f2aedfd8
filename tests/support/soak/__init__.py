"""Holds a tiny random case to the reference model, by both of the paths that a study can take."""

import math
import time
import traceback
from dataclasses import dataclass, field, replace
from tempfile import TemporaryDirectory
from unittest.mock import patch

from headrace.coordinator.tuning import Tuning
from headrace.errors import InfeasibleError
from tests.support.in_process import solve_inline
from tests.support.random_cases import random_case
from tests.support.reference import Reference, solve_reference
from tests.support.soak.design import switched_off
from tests.support.soak.switches import without

GAP, LONGEST_CPU_S = 0.01, 30.0
ROUNDING, MONEY = 1e-5, 0.01  # of the two solvers
# One MILP's own bound would hide a false one from the prices, so each case is also planned as if large.
PATHS = {"default": Tuning(), "large": Tuning(extensive_form=False, rounds=2)}


@dataclass(frozen=True)
class Truth:
    reference: Reference
    waivers: bool
    cap_met: bool  # if not, the reference is of the case without its cap on shed hours


@dataclass
class Trial:
    seed: int
    features: tuple[str, ...]
    faults: list[str] = field(default_factory=list)
    cpu_s: dict[str, float] = field(default_factory=dict)


def truth_of(case):
    """As in a study, the cap on shed hours gives way before any hard limit. None if there is no schedule."""
    uncapped = replace(case, reliability=replace(case.reliability, max_lole_h=None))
    for waivers in False, True:
        for variant in [case] if case.reliability.max_lole_h is None else [case, uncapped]:
            reference = solve_reference(
                variant, waivers=waivers, gap=1e-6 if waivers else 1e-3, time_limit_s=20
            )
            if reference.bound < math.inf:
                return Truth(reference, waivers, cap_met=variant is case)
    return None


def run_trial(seed, features, longest_cpu_s=LONGEST_CPU_S):
    trial, started = Trial(seed, tuple(features)), time.process_time()
    case = random_case(seed, features)
    truth = truth_of(case)
    trial.cpu_s["reference"] = time.process_time() - started
    for path, tuning in PATHS.items():
        started = time.process_time()
        off = switched_off(seed) if path == "large" else ()
        faults = list(_study_faults(case, truth, without(*off, tuning=tuning)))
        trial.cpu_s[path] = time.process_time() - started
        if tuning.extensive_form and trial.cpu_s[path] > longest_cpu_s:
            faults.append(f"took {trial.cpu_s[path]:.0f} s")
        trial.faults += [f"{' without '.join([f'{path} path', *off])}: {fault}" for fault in faults]
    return trial


def _study_faults(case, truth, tunings):
    try:
        with TemporaryDirectory() as out, patch("headrace.results.writer.write_report"):
            summary = solve_inline(case, out, gap=GAP, **tunings).summary
    except InfeasibleError as error:
        if truth is not None:
            yield f"called infeasible: {error}"
    except Exception as error:  # a failed audit, a bound above a cost, or a crash
        place = traceback.extract_tb(error.__traceback__)[-1]
        yield f"{type(error).__name__} in {place.name}: {error}"
    else:
        yield from faults_of(summary, truth, must_be_near=tunings["tuning"].extensive_form)


def faults_of(summary, truth, *, must_be_near):
    if truth is None:
        yield "a schedule passed the audit where the reference has none"
        return
    reference, bound, cost = truth.reference, summary["objective_bound"], summary["objective"]
    waived = summary["penalties"].get("waivers", 0.0)
    cap_met = summary.get("lole_cap", {}).get("met", True)
    slack = ROUNDING * abs(cost) + MONEY
    yield from (note for note in summary["notes"] if "disagree" in note)
    if waived and not truth.waivers:
        yield f"waivers of {waived:,.2f} in a case that is feasible without"
    elif cap_met and not truth.cap_met:
        yield "met a cap on shed hours that the reference cannot"
    else:
        if bound > reference.optimum + slack:
            yield f"false bound: {bound:,.2f} is above a schedule at {reference.optimum:,.2f}"
        if cap_met == truth.cap_met and cost < reference.bound - slack:
            yield f"the cost of {cost:,.2f} is below the reference's bound of {reference.bound:,.2f}"
    if must_be_near and truth.cap_met:
        if not cap_met:
            yield "missed a cap on shed hours that can be met"
        elif cost - reference.optimum > GAP * abs(cost) + MONEY:
            yield f"the cost of {cost:,.2f} is far from the optimum of {reference.optimum:,.2f}"
