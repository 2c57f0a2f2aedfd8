"""From a period's LP to whole commitments, with as much effort as the allowed gap calls for."""

from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.heuristics.polish import Cut, Relaxation, polish
from headrace.scuc.heuristics.quick_round import round_all_up
from headrace.scuc.heuristics.round_runs import any_at_stake, round_runs
from headrace.scuc.heuristics.search import Search
from headrace.scuc.tasks.cache import Clock

# Shares of the allowance: the most that each step may leave, for the next to be skipped.
_QUICK_SHARE, _RETRY_SHARE, _POLISHED_SHARE = 0.35, 0.9, 0.6
_THRESHOLDS = (0.45, 0.33, 0.55, 0.39, 0.5)  # a dive's luck varies more than its threshold explains
_CUTS = (Cut(24, 0, near_lp=True), Cut(24, 12, near_lp=True), Cut(36, 6, near_lp=False))
_ASTRAY = 0.02  # of the cost: a dive this far above the LP is not worth more care
_LEAST_BUDGET_S = 3.0


def round_commitments(model: Model, lp: Lp, search: Search, allowance: float, clock: Clock) -> None:
    """From a solved LP; leaves every integer column fixed and the LP solved."""
    relaxation, go_back = Relaxation.of(model, lp.x, lp.duals()), lp.checkpoint()
    astray = lp.objective + max(_ASTRAY * model.cost(lp.x), 2 * allowance)
    lumpy = any_at_stake(model, lp.x, allowance)

    def start_over() -> None:
        search.free()
        go_back()
        lp.solve()

    if not lumpy:
        if (
            search.hold(round_all_up(model, lp.x), roughly=True)
            and relaxation.excess(model, lp.x) <= _QUICK_SHARE * allowance
        ):
            return
        start_over()
    elif not round_runs(model, lp, allowance, _THRESHOLDS[0], astray, clock):
        search.relax()
    search.round(allowance)
    best, objective = lp.x, lp.objective
    retrying = _budget(clock, relaxation.excess(model, best) / allowance)
    for threshold in _THRESHOLDS[1:] if lumpy else ():
        if relaxation.excess(model, best) <= _RETRY_SHARE * allowance or retrying.remaining_s <= 0:
            break
        start_over()
        if (
            round_runs(model, lp, allowance, threshold, min(objective, astray), clock)
            and lp.objective < objective
        ):
            search.round(allowance)
            best, objective = (lp.x, lp.objective) if lp.objective < objective else (best, objective)
    if best is not lp.x or not lp.solved:
        search.hold(best)
    # The rest of the allowance is for what a bound loses at boundaries and on heads, if there are any.
    case = model.context.case
    share = _POLISHED_SHARE if case.hydro or case.horizon.periods > 1 else _RETRY_SHARE
    _polish(model, lp, search, relaxation, share * allowance, clock)


def _polish(
    model: Model, lp: Lp, search: Search, relaxation: Relaxation, allowance: float, clock: Clock
) -> None:
    clock = _budget(clock, relaxation.excess(model, lp.x) / allowance / 2)
    for cut in _CUTS:
        best, objective = lp.x, lp.objective
        if relaxation.excess(model, best) <= allowance or clock.remaining_s <= 0:
            return
        search.free()
        better = polish(model, best, relaxation, cut, allowance, clock)
        if better is None or not search.hold(better) or lp.objective >= objective:
            search.hold(best)


def _budget(clock: Clock, times_over: float) -> Clock:
    """A search can go on for ever, so it gets about as long again as the period has taken."""
    return Clock(
        min(max(clock.elapsed_s, _LEAST_BUDGET_S) * min(max(times_over, 0.5), 4.0), clock.remaining_s)
    )
