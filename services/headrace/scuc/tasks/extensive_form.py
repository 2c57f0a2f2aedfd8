"""A whole tree as one MILP: the last resort of a small study, and the only step of a single period."""

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.contracts.scuc import Committed, ExtensiveFormResult, ExtensiveFormTask
from headrace.contracts.stores import initial_state
from headrace.errors import InfeasibleError
from headrace.scuc.acceleration.head_cuts import HeadCuts
from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.algebra.clock import Clock
from headrace.scuc.formulation.context import Heads, Operation
from headrace.scuc.formulation.units.commitment import Commitment
from headrace.scuc.formulation.water.rules import OperationRules
from headrace.scuc.heuristics.diagnosis import no_solution
from headrace.scuc.heuristics.search import Search
from headrace.scuc.heuristics.whole_milp import Searched, search_whole
from headrace.scuc.tasks.cache import SolverCache, form_of
from headrace.scuc.tasks.extract import extract
from headrace.scuc.tasks.marginal_duals import marginal_duals


def solve_extensive_form(cache: SolverCache, task: ExtensiveFormTask) -> ExtensiveFormResult:
    tuning = cache.tuning.dispatch
    work_s = tuning.extensive_alone_work_s if len(task.stretches) == 1 else tuning.extensive_work_s
    clock = Clock(task.time_limit_s, work_s if task.time_limit_s is None else np.inf)
    if task.dispatch_only:
        return _dispatch_incumbent(cache, task, clock)
    model = state_tree(cache, task, "envelope")
    model.hydro.add_envelope()
    HeadCuts(model.context)
    decided, start = np.flatnonzero(model.program.integer), _start(model, task)
    if len(model.hours) <= tuning.counted_hours:
        model.context[Commitment].count_forced_stops()
    lp = model.open_lp(None, sifted=len(task.stretches) == 1 and not model.context.form.cvar_weight)
    exact, found, bound, promised = None, Searched(None, -np.inf), -np.inf, np.inf
    for _ in range(tuning.ordering_rounds + 1):
        if not (model.solve(lp, ask_gas=True) and model.strengthen(lp)):
            bound = bound if exact else np.inf
            break
        found = search_whole(model, lp, task.gap, start, clock)
        x, bound = found.x, max(bound, found.bound)
        if x is None or bound == np.inf:
            break
        exact, promised = (
            exact or _Exact(state_tree(cache, task, "fixed"), task, clock),
            model.program.objective(x),
        )
        exact.dispatch_like(model, x, decided)
        # At a negative price the MILP burns power in losses that are not real.
        if found.cut_short or exact.fits(promised) or not sum(each.order(x) for each in model.context.curves):
            break
    if bound == np.inf and not task.cap_lole:
        raise no_solution(model, lp)
    if exact and cache.system.plants.varies.any() and not found.cut_short:
        exact.commit_again(promised)
    return ExtensiveFormResult(
        committed=exact.committed if exact else (),
        bound=bound,
        effort=model.effort(clock.elapsed_s),
        cut_short=found.cut_short,
        most_provable=promised,
    )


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

    def dispatch_like(self, relaxed: Model, x: Floats, decided: Ints) -> None:
        """As in a solution of the model with the heads' envelope, whose own integer columns are `decided`."""
        program = self.model.program
        wanted = np.zeros(len(program.cost))
        wanted[program.integer] = x[decided]
        for own, other in zip(self.model.context.curves, relaxed.context.curves, strict=True):
            own.pin_as(other, x)
        self.dispatch(wanted, relaxed.hydro.volume_hm3.value(x))

    def fits(self, promised: float) -> bool:
        """Whether it costs little more than this."""
        if not self.committed:
            return False
        allowed = self._task.gap * self.model.cost_scale(self._x)
        return self._cost - promised <= self.model.tuning.dispatch.misfit_share * allowed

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
            if self.fits(promised) or self._clock.remaining_s <= 0 or not lp.solve():
                return
            before = self._cost
            search.dispatcher.heads.follow()
            search.dispatcher.heads.move(model.hydro.volume_hm3.value(self._x))
            search.free()
            start = np.where(model.program.integer[: len(self._x)], np.rint(self._x), np.nan)
            if not model.solve(lp):
                return
            if (x := search_whole(model, lp, self._task.gap / 2, start, self._clock).x) is None:
                return
            self.dispatch(x, model.hydro.volume_hm3.value(x))
            promised = max(promised, 2 * self._cost - before)  # another round will save no more than this one
