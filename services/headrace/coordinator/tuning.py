"""Every value that steers the coordinator's effort. None of them can make a bound false."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class DualTuning:
    """The search for prices."""

    # First prices
    benders_rounds: int = 8  # the most, to make the scenarios agree on the first stage
    benders_gap_share: float = 0.02  # of the study's target gap, that the fork may leave open

    # The bundle and subgradient methods
    first_step: float = 0.03  # the share of a price by which it moves for a full store's mismatch
    cold_step: float = 3.0  # in its place if all prices start at zero, and so have their whole size to travel
    least_price_scale: float = 0.1  # of a store's worth in fuel: the size given to a price near zero
    serious_step: float = 0.05  # the share of the predicted gain that moves the centre: test (16)
    good_step: float = 0.4  # the share of it that also lengthens the step: test (17)
    step_factor: float = 2.0  # by which a step is lengthened, or shortened after a loss
    cuts_per_period: int = 40  # the most that the bundle keeps
    steps_per_round: int = 3  # in the first round; twice as many in the second, and so on
    steps_if_small: int = 8  # in the one round of a small study

    # The merit-order bound
    hourly_prices: int = 60  # how many prices are tried on each hour's balance
    pool_prices: int = 12  # and on the pool of stored energy


@dataclass(frozen=True, kw_only=True)
class TrainingTuning:
    """Training a policy. Shares of time are of the time taken so far."""

    round_share: float = 0.2  # for a round of passes, after which the cuts are thinned
    thinning_share: float = 0.05  # of the gap: the most that thinning loses, over all stages together
    least_round_s: float = 0.3
    longest_task_s: float = 4.0  # so that solvers share their cuts, and little is lost to a kill
    most_passes: int = 50  # in one task; a round ends when a task has made so many
    test_below_gain: float = 0.25  # of the gap: the cuts are tested when a round raises the bound by less
    least_passes: int = 30  # before the first test or sweep
    sweeps_after_s: float = 8.0  # a problem that passes have not solved by then goes on in sweeps
    swept_round_share: float = 0.6  # for a round that is a sweep and then passes
    sweep_share: float = 0.55  # of such a round
    least_survey_s: float = 4.0
    most_swept: int = 2000  # paths
    most_plane_numbers: int = 5_000_000  # paths x draws x draws, which a sweep may have to send on
    survey_share: float = 0.1  # of a sweep's paths, that survey the stores' ranges
    most_cuts: int = 600  # that are kept for a stage
    task_share: float = 0.01  # for a task that simulates, since it must be sent all the cuts
    patience_s: float = 300.0  # with no time limit, training may stall after this long
    stalled_gain: float = 0.5  # of the gap: it does so when a round raises the bound by less
    testing_share: float = 0.1  # once a test has its least paths
    pilot_tests: int = 8  # paths after which a hopeless test is given up
    least_tests: int = 30  # paths, for confidence limits that can be trusted
    most_tests: int = 1000
    settled_gain: float = 0.05  # of the gap: a risk-averse bound has settled if it gains less in a round
    settled_rounds: int = 3  # so many times running
    paths: int = 400  # the most that are simulated for the report
    operating_share: float = 0.03  # for those, and again for each way of operating that it is compared with
    closing_share: float = 0.22  # of a time limit, kept back for the last test and the comparisons


@dataclass(frozen=True, kw_only=True)
class Tuning:
    # Each optional step can be switched off.
    load_block_prices: bool = True  # first prices from the load-block model; otherwise they are zero
    central_targets: bool = True  # its targets are from the middle of its equally good plans
    price_misses: bool = True  # it also finds what a large miss of a target costs
    boundary_prices: bool = True  # a price on each unit's being on at a boundary
    block_bounds: bool = True  # a large study is first bounded in load blocks, and hourly only as needed
    rough_first_bounds: bool = True  # the first bounds may come from a looser, quicker model
    reachable_levels: bool = True  # schedules guard the least levels that keep later obligations in reach
    full_bounds: bool = True  # the improvement step that replaces rough bounds
    windows: bool = True  # the one that schedules a few periods again as one model
    new_prices: bool = True  # the one that moves the prices
    new_schedules: bool = True  # the one that schedules again with a harder search
    integer_bounds: bool = True  # the one that solves short pieces as MILPs
    side_by_side: bool = True  # with solvers to spare, a scenario is scheduled in parts
    extensive_form: bool = True  # one MILP for a small study; otherwise every study counts as large
    final_dispatch: bool = True  # a small study ends by dispatching all of its hours as one LP

    # Rounds of improvement
    rounds: int = 20  # the most
    worthwhile: float = 0.03  # the share of the gap that a step must close, or promise to, for more to follow
    worth_a_round: float = 0.2  # the same for a round with no time limit, of what is above the target
    window_periods: tuple[int, ...] = (2, 3)  # by round, in turn
    window_share: float = 1.5  # times the mean gap: periods with less are not scheduled again in a window
    first_bound_gap_share: float = 0.6  # of the gap that rounding leaves, that a bound may give up for speed
    piece_hours: tuple[int, ...] = (24, 24, 48)  # the pieces of integer bounds, by round; the last repeats
    piece_gap_share: float = 0.1  # of the target gap, that a piece's MILP may leave
    piece_time_share: float = 0.85  # of the time left, so that a bound cut short is back in time to count
    schedule_gap_factor: float = 4.0  # each round divides the gap allowed to a period's schedule by this
    first_stage_share: float = 0.25  # of the gap: if the first stage holds more, it is scheduled again too

    # Schedules
    first_slack: float = 3.0  # times the target gap, that a period's first rounding may cost
    rounding_budget: float = 0.5  # of the target gap: that holds while the periods so far have used less
    borrowed_share: float = 0.15  # of the later periods' budget, which they may use too
    most_lead_share: float = 0.1  # of a reservoir's span, by which a target is raised after a shortfall
    miss_periods: int = 8  # that are planned in load blocks, to see what missing a target costs
    miss_rounds: int = 2  # the most times that a period is scheduled again for that
    large_miss_share: float = 0.2  # of a scenario's whole gap: a miss that is worth less is not looked into
    dear_miss_share: float = 0.1  # likewise: a period whose miss loses less is kept
    parts_a_solver: int = 2  # of a scenario that is scheduled side by side, to even out their times
    shortest_part: int = 2  # periods
    rejoinings: int = 4  # periods in which a part that could not be handed over to tries to meet its draft
    dear_stores: float = 1.5  # times their usual worth: a scenario is not cut there
    least_look_ahead_h: int = 6  # past a period's end
    most_look_ahead_h: int = 24  # for thermal units; a hydro plant may need more
    look_ahead_margin_h: int = 2  # beyond the longest minimum up or down time
    longest_hydro_ramp_h: float = 48.0  # a plant that takes longer to ramp down is looked ahead at this far
    later_boundaries: int = 3  # a schedule is told the most that a store is worth at this many boundaries
    free_water_share: float = 0.1  # of its worth in fuel: the least later price that water is given
    rule_points: int = 2001  # at which a rule curve is searched for the lowest level that is enough
    # Of its probability: the least weight of a scenario outside the risk's tail, so that it stays sensible.
    least_weight_share: float = 1e-3
    least_look_ahead_weight: float = 1e-4  # of any future that a schedule looks ahead at

    # The extensive form
    small_unit_hours: int = 6_000  # a tree of up to this size is a small study, and so is any single period
    tiny_unit_hours: int = 600  # up to this size, the MILP comes before the rounds of improvement
    # Of the target gap, for each try. The MILP's own gap leaves out what true heads and gas add.
    extensive_gap_shares: tuple[float, ...] = (0.9, 0.2)
    exact_gap_share: float = 0.995  # for the first try, where there are neither
    extensive_time_share: float = 0.9  # of the time left; the rest is for dispatching its commitments
    extensive_grace_s: float = 2.0  # how long past the time limit its answer is waited for

    # The price on hours with shedding, under a LOLE cap
    first_shed_price: float = 0.003  # of what it costs to shed the whole peak load for an hour
    shed_price_growth: float = 6.0  # while the cap is not met
    shed_price_raises: int = 6  # the most
    shed_price_halvings: int = 3  # of the bracket, once the cap is met

    # The clock
    writing_share: float = 0.08  # of a time limit, kept back for writing and auditing
    heartbeat_s: float = 2.0  # the longest time between two reports of progress

    dual: DualTuning = DualTuning()
    training: TrainingTuning = TrainingTuning()


DEFAULT_TUNING = Tuning()
