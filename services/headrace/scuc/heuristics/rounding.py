"""From a period's LP to whole commitments, with as much effort as the allowed gap calls for."""

from headrace.scuc.acceleration.hourly_model import Model
from headrace.scuc.algebra.clock import Clock
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.heuristics.doubtful_units import settle_doubtful_units
from headrace.scuc.heuristics.polish import Relaxation, Round, polish
from headrace.scuc.heuristics.quick_round import round_all_up
from headrace.scuc.heuristics.round_runs import any_at_stake, round_runs
from headrace.scuc.heuristics.search import Search
from headrace.scuc.tuning import HeuristicTuning


def round_commitments(model: Model, lp: Lp, search: Search, allowance: float, clock: Clock) -> None:
    """From a solved LP; leaves every integer column fixed and the LP solved."""
    tuning = model.tuning.heuristics
    relaxation, go_back = Relaxation.of(model, lp.x, lp.duals()), lp.checkpoint()
    astray = lp.objective + max(tuning.astray_share * model.cost_scale(lp.x), 2 * allowance)
    # These two keep to the minimum times, which a waiver may have to break.
    by_unit = not model.context.form.waivers
    at_stake = any_at_stake(model, lp.x, allowance)
    quick, lumpy = (
        by_unit and tuning.quick_rounding and not at_stake,
        by_unit and tuning.run_rounding and at_stake,
    )

    def start_over() -> None:
        search.free()
        go_back()
        lp.solve()

    if quick:
        if (
            search.hold(round_all_up(model, lp.x), below=lp.objective + tuning.quick_cutoff_share * allowance)
            and relaxation.excess(model, lp.x) <= tuning.quick_share * allowance
        ):
            return
        start_over()
    elif lumpy and _one_period_with_water(model) and settle_doubtful_units(model, lp, allowance, clock):
        lumpy = False
    elif lumpy and not (
        lp.solved and round_runs(model, lp, allowance, tuning.run_thresholds[0], astray, clock)
    ):
        search.relax()
    search.round(allowance)
    best, objective = lp.x, lp.objective
    retrying = _budget(model.tuning.heuristics, clock, relaxation.excess(model, best) / allowance)
    for threshold in tuning.run_thresholds[1:] if lumpy else ():
        if relaxation.excess(model, best) <= tuning.retry_share * allowance or retrying.remaining_s <= 0:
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
    share = (
        tuning.polished_share
        if model.context.system.plants.varies.any() or case.horizon.periods > 1
        else tuning.retry_share
    )
    _polish(model, lp, search, relaxation, share * allowance, clock)


def _one_period_with_water(model: Model) -> bool:
    return model.context.case.horizon.periods == 1 and bool(model.context.system.river.span_hm3.any())


def _polish(
    model: Model, lp: Lp, search: Search, relaxation: Relaxation, allowance: float, clock: Clock
) -> None:
    clock = _budget(model.tuning.heuristics, clock, relaxation.excess(model, lp.x) / allowance / 2)
    for round_ in model.tuning.heuristics.polish_rounds:
        best, objective = lp.x, lp.objective
        if relaxation.excess(model, best) <= allowance or clock.remaining_s <= 0:
            return
        search.free()
        better = polish(model, best, relaxation, Round(*round_), allowance, clock)
        if better is None or not search.hold(better) or lp.objective >= objective:
            search.hold(best)


def _budget(tuning: HeuristicTuning, clock: Clock, times_over: float) -> Clock:
    """A search can go on for ever, so it gets about as long again as the period has taken."""
    least, most = tuning.budget_range
    return clock.allowing(max(clock.worked_s, tuning.least_budget_s) * min(max(times_over, least), most))
