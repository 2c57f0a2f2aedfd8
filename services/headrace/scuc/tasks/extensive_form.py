"""A whole tree as one MILP: the last resort of a small study, and the only step of a single period."""

from dataclasses import replace

import numpy as np

from headrace.arrays import Floats
from headrace.contracts.scuc import Committed, ExtensiveFormResult, ExtensiveFormTask
from headrace.contracts.stores import initial_state
from headrace.errors import InfeasibleError
from headrace.scuc.acceleration.head_cuts import HeadCuts
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.acceleration.pieces import solve_by_scenario
from headrace.scuc.algebra.clock import Clock
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.formulation.context import Heads, Operation
from headrace.scuc.formulation.water.rules import OperationRules
from headrace.scuc.heuristics.diagnosis import no_solution
from headrace.scuc.heuristics.dive import fix
from headrace.scuc.heuristics.search import Search
from headrace.scuc.tasks.cache import SolverCache, form_of
from headrace.scuc.tasks.extract import extract
from headrace.scuc.tasks.marginal_duals import marginal_duals

_NOISE = 1e-7  # of the objective


def solve_extensive_form(cache: SolverCache, task: ExtensiveFormTask) -> ExtensiveFormResult:
    tuning = cache.tuning.dispatch
    work_s = tuning.extensive_alone_work_s if len(task.stretches) == 1 else tuning.extensive_work_s
    clock = Clock(task.time_limit_s, work_s if task.time_limit_s is None else np.inf)
    if task.dispatch_only:
        return _dispatch_incumbent(cache, task, clock)
    model = state_tree(cache, task, "envelope")
    model.hydro.add_envelope()
    HeadCuts(model.context)
    lp = model.open_lp(None, sifted=len(task.stretches) == 1 and not model.context.form.cvar_weight)
    solved = model.solve(lp, ask_gas=True) and model.strengthen(lp)
    x, bound, cut_short = (
        _search(model, lp, task, _start(model, task), clock) if solved else (None, np.inf, False)
    )
    if bound == np.inf and not task.cap_lole:
        raise no_solution(model, lp)
    committed, most_provable = tuple[Committed, ...](), np.inf
    if x is not None and bound < np.inf:
        exact, most_provable = (
            _Exact(state_tree(cache, task, "fixed"), task, clock),
            model.program.objective(x),
        )
        wanted = np.zeros(len(exact.model.program.cost))
        wanted[exact.model.program.integer] = x[model.program.integer[: len(x)]]
        exact.dispatch(wanted, model.hydro.volume_hm3.value(x))
        if cache.system.plants.varies.any() and not cut_short:
            exact.commit_again(most_provable)
        committed = exact.committed
    return ExtensiveFormResult(
        committed=committed,
        bound=bound,
        effort=model.effort(clock.elapsed_s),
        cut_short=cut_short,
        most_provable=most_provable,
    )


def _search(
    model: Model, lp: Lp, task: ExtensiveFormTask, start: Floats | None, clock: Clock
) -> tuple[Floats | None, float, bool]:
    """From the solved LP: the MILP's solution, its bound, and whether it ended short of its gap."""
    tuning, program, relaxed = model.tuning.dispatch, model.program, lp.x
    bound, x = model.proven(lp), None
    # Waivers cost so much that a share of the objective would leave the real cost far off.
    gap, absolute_gap = (0.0, task.gap * model.cost_scale(relaxed)) if task.waivers else (task.gap, 1e-6)
    model.grid.split_by_bus(
        np.full(len(model.hours), model.context.bus_load_mw.size <= tuning.split_bus_hours)
    )
    model.anticipate(relaxed)
    for _ in range(tuning.extensive_rounds):
        if start is not None:
            start = np.pad(start, (0, len(program.cost) - len(start)), constant_values=np.nan)
        found, proven = solve_by_scenario(model, gap, absolute_gap, start, relaxed, clock)
        bound = max(bound, proven)
        if found is None:
            return x, bound, bound < np.inf
        x, cost = found, program.objective(found)
        allowed = max(absolute_gap, gap * abs(cost))
        if cost - proven > allowed * (1 + tuning.immaterial_share) + _NOISE * abs(cost):
            return x, bound, True
        if not model.gas.ask_relaxation(x) + model.grid.separate(x):
            break
        model.anticipate(x)
        if (held := _redispatch(model, lp, x)) is not None:
            x = start = held
            if program.objective(held) - cost <= tuning.immaterial_share * allowed:
                break
    return x, bound, False


def _redispatch(model: Model, lp: Lp, x: Floats) -> Floats | None:
    """With x's integer values, within every line and gas limit. That finds at once what many MILPs would."""
    program = model.program
    integers = np.flatnonzero(program.integer)
    limits = program.lower[integers], program.upper[integers]
    fix(model, integers, np.rint(x[integers]))
    solved = model.solve(lp, ask_gas=True)
    program.lower[integers], program.upper[integers] = limits
    return lp.x if solved else None


def state_tree(cache: SolverCache, task: ExtensiveFormTask, heads: Heads) -> Model:
    case = cache.system.case
    most_weight = 1 - cache.tuning.dispatch.least_scenario_weight * (heads == "fixed")
    form = form_of(
        task, heads=heads, cap_shed_hours=task.cap_lole, cvar_weight=min(case.risk.cvar_weight, most_weight)
    )
    return cache.model(task.stretches, initial_state(case), form)


def _incumbent(task: ExtensiveFormTask, *series: str) -> Floats:
    return np.vstack([np.hstack([getattr(part, name) for name in series]) for part in task.incumbent])


def _start(model: Model, task: ExtensiveFormTask) -> Floats | None:
    if not task.incumbent:
        return None
    start = np.full(len(model.program.cost), np.nan)
    start[model.on.index] = _incumbent(task, "thermal_on", "hydro_on")
    return start


def _dispatch_incumbent(cache: SolverCache, task: ExtensiveFormTask, clock: Clock) -> ExtensiveFormResult:
    model, volume_hm3 = state_tree(cache, task, "fixed"), _incumbent(task, "hydro_volume_hm3")
    operation = Operation(
        on=_incumbent(task, "thermal_on", "hydro_on"),
        output_mw=_incumbent(task, "thermal_output_mw", "hydro_output_mw"),
        shed_mw=_incumbent(task, "bus_shed_mw").sum(axis=1),
    )
    wanted = np.zeros(len(model.program.cost) + 1)  # the last is for columns that do not exist
    wanted[model.on.index] = operation.on
    wanted[model.rule_binaries] = model.context[OperationRules].segments_at(
        np.vstack([cache.system.river.volumes_hm3(part) for part in task.incumbent])
    )
    for columns, values in model.implied_binaries(operation):
        wanted[columns] = values
    exact = _Exact(model, task, clock)
    exact.dispatch(wanted, volume_hm3)
    return ExtensiveFormResult(committed=exact.committed, bound=-np.inf, effort=model.effort(clock.elapsed_s))


class _Exact:
    """The cheapest schedule so far with true heads and gas. It is empty while there is none."""

    def __init__(self, model: Model, task: ExtensiveFormTask, clock: Clock) -> None:
        self.model, self._task, self._clock = model, task, clock
        self._lp = model.open_lp(None, sifted=False)
        self._search = Search(model, self._lp, task.gap, clock)
        self.committed, self._cost = tuple[Committed, ...](), np.inf

    def dispatch(self, wanted: Floats, volume_hm3: Floats) -> None:
        """With these integer values, from the heads of these volumes."""
        model, lp, search = self.model, self._lp, self._search
        search.dispatcher.heads.move(volume_hm3)
        search.hold(wanted)
        try:
            search.make_exact(self._task.gap * model.cost_scale(lp.x))
        except InfeasibleError:
            return
        x, duals, cost = lp.x, lp.duals(), model.program.objective(lp.x)
        search.dispatcher.release()
        if cost < self._cost:
            self._x, self._cost = x, cost
            self.committed = tuple(
                extract(model, x, duals, marginal_duals(model, lp, search.dispatcher.free_duals))
            )

    def commit_again(self, promised: float) -> None:
        """The heads' envelope promises energy that is not there, so its commitments can be a poor fit. This
        searches again at the schedule's own heads, for as long as that pays."""
        model, lp, search = self.model, self._lp, self._search
        for _ in range(model.tuning.dispatch.recommitments if self.committed else 0):
            before, allowed = self._cost, self._task.gap * model.cost_scale(self._x)
            if (
                before - promised <= model.tuning.dispatch.misfit_share * allowed
                or self._clock.remaining_s <= 0
            ):
                return
            if not lp.solve():
                return
            search.dispatcher.heads.follow()
            search.dispatcher.heads.move(model.hydro.volume_hm3.value(self._x))
            search.free()
            start = np.where(model.program.integer[: len(self._x)], np.rint(self._x), np.nan)
            closer = replace(self._task, gap=self._task.gap / 2)
            if not model.solve(lp) or (x := _search(model, lp, closer, start, self._clock)[0]) is None:
                return
            self.dispatch(x, model.hydro.volume_hm3.value(x))
            if before - self._cost <= model.tuning.dispatch.misfit_share * allowed:
                return
