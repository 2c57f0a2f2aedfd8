"""A whole tree as one MILP: the last resort of a small study, and the only step of a single period."""

import numpy as np

from headrace.arrays import Floats
from headrace.contracts.scuc import Committed, ExtensiveFormResult, ExtensiveFormTask
from headrace.contracts.stores import initial_state
from headrace.errors import SolveError
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.acceleration.pieces import full_milp
from headrace.scuc.formulation.hydro import Heads
from headrace.scuc.formulation.model import Form
from headrace.scuc.heuristics.search import Search
from headrace.scuc.tasks.cache import Clock, SolverCache
from headrace.scuc.tasks.extract import extract

_ROUNDS = 12
_LEAST_WEIGHT = 1e-4  # a scenario outside the tail must still be dispatched sensibly
_SPLIT_BUS_HOURS = 20_000  # up to this size, placing shedding by bus at once is cheaper than another MILP


def solve_extensive_form(cache: SolverCache, task: ExtensiveFormTask) -> ExtensiveFormResult:
    clock = Clock(task.time_limit_s)
    model = _state(cache, task, "envelope")
    model.hydro.add_envelope()
    lp = model.open_lp(None, parked=len(task.stretches) == 1 and not model.context.case.risk.cvar_weight)
    if not (model.solve(lp, ask_gas=True) and model.strengthen(lp)):
        return ExtensiveFormResult(committed=(), bound=np.inf, effort=model.effort(clock.elapsed_s))
    bound, x = model.proven(lp), None
    model.grid.split_by_bus(np.full(len(model.hours), model.context.bus_load_mw.size <= _SPLIT_BUS_HOURS))
    model.anticipate(lp.x)
    for _ in range(_ROUNDS):
        found, proven = full_milp(model).solve(
            gap=task.gap, time_limit_s=clock.remaining_s, start=_start(model, task)
        )
        bound = max(bound, proven)
        if found is None:
            break
        x = found
        if not (model.gas.ask_relaxation(x) + model.grid.separate(x)) or clock.remaining_s <= 0:
            break
        model.anticipate(x)
    committed = () if x is None else _make_exact(cache, task, model, x)
    return ExtensiveFormResult(committed=committed, bound=bound, effort=model.effort(clock.elapsed_s))


def _state(cache: SolverCache, task: ExtensiveFormTask, heads: Heads) -> Model:
    case = cache.system.case
    form = Form(
        coupling=task.coupling,
        heads=heads,
        shed_hour_price=task.shed_hour_price,
        count_shed_hours=task.cap_lole,
    )
    model = cache.model(task.stretches, initial_state(case), form)
    if task.cap_lole and case.reliability.max_lole_h is not None:
        expected_h = (model.shed_hour * model.hours.weight).total()
        model.program.require("LOLE cap", expected_h[None], upper=case.reliability.max_lole_h)
    if case.risk.cvar_weight:
        _blend_in_cvar(model, min(case.risk.cvar_weight, 1 - _LEAST_WEIGHT * (heads == "fixed")))
    return model


def _blend_in_cvar(model: Model, weight: float) -> None:
    """Rockafellar and Uryasev 2000, on the cost of the second stage."""
    case, program, stretches = model.context.case, model.program, model.hours.stretches
    later = {s.scenario: s.weight for s in stretches if s.start_hour >= case.horizon.first_stage_hours}
    if not later:
        return
    members = np.array([[stretch.scenario == name for name in later] for stretch in stretches], float)
    cost, probability = model.context.stretch_costs @ members, np.array(list(later.values()))
    threshold = program.columns("value at risk", (1, 1))
    excess = program.columns("cost above it", (1, len(later)))
    program.require("tail", excess + threshold - cost, 0.0)
    program.minimise(threshold * weight)
    program.minimise((excess * (1 / (1 - case.risk.cvar_level)) - cost) * (weight * probability))


def _start(model: Model, task: ExtensiveFormTask) -> Floats | None:
    if not task.incumbent:
        return None
    start = np.full(len(model.program.cost), np.nan)
    start[model.on.index] = np.vstack(
        [np.hstack([part.thermal_on, part.hydro_on]) for part in task.incumbent]
    )
    return start


def _make_exact(
    cache: SolverCache, task: ExtensiveFormTask, relaxed: Model, x: Floats
) -> tuple[Committed, ...]:
    """Dispatches the MILP's commitments with true heads and gas. Empty if that proves impossible."""
    model = _state(cache, task, "fixed")
    lp = model.open_lp(None, parked=False)
    search = Search(model, lp, task.gap)
    search.dispatcher.set_heads(relaxed.hydro.volume_hm3.value(x))
    wanted = np.zeros(len(model.program.cost))
    wanted[model.program.integer] = x[relaxed.program.integer[: len(x)]]
    search.hold(wanted)
    try:
        search.make_exact(task.gap * abs(relaxed.program.objective(x)))
    except SolveError:
        return ()
    return tuple(extract(model, lp.x, lp.duals(), search.dispatcher.free_duals))
