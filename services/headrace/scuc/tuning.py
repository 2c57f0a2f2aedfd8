"""Every value that steers the solver's effort. None of them changes what is feasible, or what a bound proves.

The *allowance* is how far above its LP a period's schedule may be: the gap aimed at, times its cost.
`python -m benchmarks.ablation` measures each switch.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class SimplexTuning:
    """Driving HiGHS on a program that grows."""

    most_rounds: int = 500  # of lazy rows; far more than are ever needed
    lazy_neighbours_h: int = 4  # an asset's row that is violated again brings those this near; 0: off
    far_off_pivots: float = 0.03  # a row: after a solve this long, the next is no warm start either
    batch_work: int = 10**8  # pivots x columns, after which a bound that may be rough asks what it gained
    primal_growth: float = 1.03  # of the columns since a checkpoint, for the primal method to return to it
    stalled_pivots: int = 5  # for each row and column, after which a solve starts afresh
    patient_releases: int = 4  # conflicts resolved one by one, before every fixed column is let go
    conflict_s: float = 20.0  # for explaining why a model has no solution
    tie_share: float = 1e-6  # of the objective: a column with less at stake may move towards the centre
    centring_loss: float = 1e-4  # of the objective: the most that leaving the corner may cost
    centring_steps: int = 60


@dataclass(frozen=True, kw_only=True)
class LoadBlockTuning:
    """The size of the load-block model."""

    unit_blocks: int = 900  # units x blocks in a step, which keeps the size alike for small and large fleets
    fewest_blocks: int = 10
    most_blocks: int = 24
    steps: int = 52  # over the horizon, unless the fleet is large
    shortest_step_h: int = 4
    longest_step_h: int = 192
    step_slack: float = 1.15  # a period up to this much longer than a step is not split
    least_spread: float = 2e-3  # of a period's: in training a policy, a block that varies less is not split
    head_rounds: int = 2  # times that the heads follow the volumes
    central_worth_share: float = 0.05  # of the cost: stores that are worth less when full gain too little
    tight_emphasis: float = 4.0  # the tightest hour weighs e to this power times the slackest, in clustering
    # A step that draws on stored gas or on a tank of second fuel is cut into shorter ones.
    refined_steps: int = 26  # the most; those that draw most come first
    refined_step_h: int = 24  # or less, for a store that could fill and empty within four such steps
    refined_block_growth: float = 2.5  # the blocks of those steps together, over those of the one
    fewest_refined_blocks: int = 4  # in each


@dataclass(frozen=True, kw_only=True)
class AccelerationTuning:
    """Keeping the LP small, and making it tight."""

    warm_starts: bool = True  # start from the basis of a similar period
    alike_share: float = 0.75  # with less of its basis among the free columns, a cold start is quicker
    remembered_keys: int = 12_000_000  # about 100 MB of bases
    negligible_share: float = 0.02  # of the allowance: a round that changes less ends the rounds; 0: off
    overloads_a_round: int = 6  # an hour; the worst usually take the others with them
    near_share: float = 0.15  # of a limit: before a MILP, those this near enter; 0: off
    near_limits_a_round: int = 36
    pooled_gas_networks: int = 64  # derated networks whose cuts are remembered
    topology_bytes: float = 100e6  # of shift factors that are remembered

    sifting: bool = True  # fix the unit-hours that are not in doubt
    sifting_least_units: int = 20  # a smaller fleet gains too little
    sifting_around_h: int = 2  # hours this near one in doubt are in doubt too
    sifting_same_run_h: int = 8  # switches this near each other are let in together
    sifting_admitted_share: float = 0.04  # of an hour's load, a round: at shedding prices every unit wants in
    oldest_run_h: int = 24  # in a unit's own schedule, a run this long is free to stop and reach any output
    most_rests: int = 10_000_000  # states of being off, over all hours and units; longer rests count as less
    boundary_memory_h: int = 72  # earlier hours hardly bear on a boundary commitment price

    # The search for copper-plate prices, which guesses the commitments.
    guess_margin_share: float = 0.03  # of the load, or the largest unit if that is more
    guess_reserve_share: float = 0.25  # of that margin, for reserve
    guess_steps: int = 20
    guess_first_step: float = 0.1  # of the mean price
    guess_bolder: float = 1.5  # a step grows by this while its sign holds
    guess_shyer: float = 0.5  # and shrinks by this when it turns
    guess_wrong_hours: float = 0.15  # the share of hours that may still be off by more than the margin

    cover_cuts: bool = True  # on each hour's balance
    gas_cover_cuts: bool = True  # on the gas left for one unit
    cover_rounds: int = 3  # one fewer while water is traded
    cover_large_unit: float = 0.15  # of the mean load; with only smaller units the cuts gain too little
    cover_tried_units: int = 4  # each need tries every subset of this many units as those flat out
    cover_violation: float = 0.01  # of what is left of the need
    warm_start_cuts: bool = True  # stop a fraction of one stop from keeping several starts warm
    warm_start_violation: float = 0.02  # of one start
    long_start_row_h: int = 24  # a cold-start row that looks further back is lazy

    head_cuts: bool = True  # hold a bound to the energy that each reservoir's water has
    head_cut_least_share: float = (
        0.02  # of the peak load: where head moves less, they cost more than they gain
    )
    head_cut_every_h: int = 24
    head_cut_tangents: int = 9  # to the square of each reservoir's drawdown

    daily_water_relaxation: bool = True  # let reservoirs trade water while most lazy rows are found
    water_trade_every_h: int = 24
    water_trade_slack: float = 4.0  # times the gap: the LP with trades need only come roughly right
    remembered_premiums: int = 15  # schedules whose water values correct the price of trades; 0: off
    batch_gain: float = 3.0  # times what a bound may give up: after a batch that gains less, it stops; 0: off
    # Estimating what a rough bound loses.
    head_loss_felt: float = 0.08  # of the head's whole range
    overrun_felt: float = 0.15  # of the worth of water that a reservoir could not really have held
    price_rise_felt: float = 0.05  # on a whole reservoir; a rise keeps it full in the full model too
    price_fall_felt: float = 0.5


@dataclass(frozen=True, kw_only=True)
class HeuristicTuning:
    """From the LP to whole commitments."""

    least_gap: float = 1e-4  # that a period's schedule aims at
    attempts: int = 3  # at rounding, if true heads or gas spoil the commitments
    least_budget_s: float = 1.5  # a search gets about as long again as the period has taken, or this
    budget_range: tuple[float, float] = (0.5, 3.0)  # times that, by how far above its allowance it is

    reward_head: bool = True  # with fixed heads, nothing else says that a fuller reservoir yields more
    head_rounds: int = 3  # the most times that the heads follow the LP's volumes before it is rounded
    head_error_share: float = 1.0  # of the allowance, that their errors must be worth for that

    quick_rounding: bool = True  # round every status up at once, where little is at stake
    quick_share: float = 0.35  # of the allowance, that this may use
    quick_cutoff_share: float = 1.5  # of the allowance, past which its LP is not solved to the end

    run_rounding: bool = True  # round whole runs, largest unit first
    # The first is always tried, and the others while the schedule is poor. Much of it is luck.
    run_thresholds: tuple[float, ...] = (0.45, 0.33, 0.55, 0.39, 0.5)
    retry_share: float = 0.9  # of the allowance, above which a schedule is poor
    astray_share: float = 0.02  # of the cost: a rounding this far above the LP is not worth more care
    worth_care_share: float = 0.15  # of the allowance: a run with less at stake is left to the dive
    worth_care_h: int = 16  # as is one with less than these hours' share
    dear_run_share: float = 0.15  # of the allowance: a rounding that costs more is tried the other way too
    together_share: float = 0.45  # of the first unit's capacity: how much rounding one hour takes at once
    idle_loss_share: float = 0.3  # of a unit's cost at its minimum, lost while it is not needed
    few_doubtful_units: int = 4  # up to this many, a period on its own searches their schedules as a MILP
    doubtful_share: float = 0.8  # of the allowance: that MILP's gap
    doubtful_s: float = 120.0

    dives: int = 3  # before the MILP solver is asked for any schedule
    dive_threshold: float = 0.5  # statuses above it go up in the first round
    dive_pace: float = 0.4  # by which the threshold falls each round
    dive_spacing_h: int = 6  # below the threshold, roundings made in one round are about this far apart
    dive_roaming_rounds: int = 3  # after these, a hydro plant that is off stays off
    dive_settling_rounds: int = 6  # and after these, any unit that is on stays on
    second_thoughts: int = 4  # rounds of trying dear roundings the other way; 0: off
    dear_hours: int = 10  # a rounding is dear if it uses up this many hours' share of the allowance

    rescues: int = 8
    rescue_gap: float = 0.02
    rescue_s: float = 60.0  # past this or the task's time limit, the first schedule found is taken

    prefer_rule_segments: bool = True  # keep to the operation rule's segment that holds the target
    rule_toll_share: float = 0.5  # of the allowance, for going on to the next segment

    # Each round of polishing: the pieces' length and offset in hours, and whether it keeps near the LP.
    polish_rounds: tuple[tuple[int, int, bool], ...] = ((24, 0, True), (24, 12, True), (36, 6, False))
    polished_share: float = 0.6  # of the allowance; the rest is for what a bound loses
    polish_near_h: int = 6  # statuses this near a disagreement with the LP are free
    polish_free_binaries: int = 400  # a piece with more is searched only near the LP
    polish_far_off: float = 3.0  # and in a wide round only if the schedule is this many allowances off

    piece_nodes: int = 200  # a piece's search stops here
    piece_s: float = 20.0  # in a bound
    piece_starts_h: int = 3  # days are cut in the small hours, when the least is going on


@dataclass(frozen=True, kw_only=True)
class DispatchTuning:
    """Making heads and gas exact, with commitments fixed."""

    most_rounds: int = 200
    wide_head_steps: tuple[float, ...] = (5.0, 25.0)  # times the safe move, last first; empty: off
    worth_moving_share: float = 0.25  # of the allowance, that the heads' errors must be worth for those
    head_gain_share: float = 2e-5  # of the cost: the most that a schedule may gain from inexact heads
    exact_plant_hours: int = 500  # up to this size, that gain is valued at the dearest price
    exact_gas_hours: int = 100  # up to this length, a schedule is held to the gas cuts that a bound would be
    head_shrink: float = 0.2  # of the trust region, when the heads do not settle within it
    least_head_move: float = 1e-4  # of the safe move

    extensive_rounds: int = 12  # of the extensive form's MILP, with the limits that the last one broke
    immaterial_share: float = 0.1  # of its gap: limits that cost less are not worth another MILP
    ordering_rounds: int = 4  # further MILPs, in which losses and turbines must follow their curves
    counted_hours: int = 400  # up to this many, a MILP with waivers branches on the hours forced off
    recommitments: int = 3  # the most MILPs at a schedule's own heads, after the one with their envelope
    misfit_share: float = 0.5  # of the gap, that true heads must have added for the first; and each must save
    extensive_work_s: float = 120.0  # of processor time for one try, if the study has no time limit
    extensive_alone_work_s: float = 3600.0  # for a single period, where nothing else is left to try
    split_bus_hours: int = 20_000  # up to this size, placing shedding by bus at once beats another MILP
    least_scenario_weight: float = 1e-4  # a scenario outside the risk's tail must still be dispatched well


@dataclass(frozen=True, kw_only=True)
class TerminalValueTuning:
    """The price of a store holds at its target. Errors further off are dearer, so they do not pile up."""

    stray_shares: tuple[float, ...] = (0.03, 0.07, 0.15, float("inf"))  # the bands' widths, of the span
    dearer: tuple[float, ...] = (0.01, 0.06, 0.3, 1.5)  # what is missing, by band, beyond the price
    cheaper: tuple[float, ...] = (0.01, 0.06, 0.25, 0.7)  # what is left over
    of_later_rise: tuple[float, ...] = (0.02, 0.1, 0.3, 0.6)  # a shortfall may stop the store filling in time
    of_room: float = 1.5  # just above a minimum reachable level, bands are shares of this times the room
    least_room: float = 0.01  # of the span
    idle_gas_share: float = 0.01  # of the dearest fuel price: the worth of stored gas that has no price
    first_cuts: int = 40  # of a policy's, the highest at the opening stores start in force


@dataclass(frozen=True, kw_only=True)
class PolicyTuning:
    """The stage LPs of SDDP."""

    hourly_asset_hours: int = 500  # a period of up to this many hours x (units + nodes) is not put in blocks
    cuts_a_round: int = 4  # the most violated ones enter the LP together
    most_cuts_held: int = 60  # beyond this, those that do not bind leave the LP
    cut_tolerance: float = 1e-9  # of the cost-to-go
    draws_solved: int = 8  # at each state, of those that differ only in their inflows
    planes_a_draw: int = 15  # that a solver remembers for each stage, from pass to pass
    refinements: int = 1  # the most cuts that one solve takes from the next stage's planes
    least_refinement: float = 2e-5  # of the cost-to-go, that such a cut must add
    first_mean_passes: int = 20  # along the mean future, before any path is planned again on means
    most_replans: int = 12  # of one such path
    replan_tolerance: float = 1e-4  # of its cost, that the mean future's cuts may miss at any of its states
    tilted_share: float = 0.5  # of forward passes, in which small random prices break ties between states
    tilt: float = 0.003  # their size, as a share of what each store is worth
    least_weight: float = 0.01  # a repeating path is operated until its discount falls to this
    most_carried_share: float = 0.9  # of passes that carry on from the last one's end, if the horizon repeats


@dataclass(frozen=True, kw_only=True)
class LinepackTuning:
    """Pipes that hold gas. A corridor is a set of parallel pipes. Tolerances and radii are shares of the
    highest pressure limit."""

    stated_corridor_hours: int = 400  # up to this size, a model has the network from the start
    exact_corridor_hours: int = 400  # up to this size, bounds and schedules are refined as far as they go
    tolerance: float = 1e-3  # by which an LP may cross a plane of Weymouth's law
    fine_tolerance: float = 2e-6  # likewise, in a small model
    loss_share: float = 0.2  # of the allowance: what a large schedule may lose by leaving the network out
    block_gap: float = 0.005  # takes the place of the gap in the load-block model
    most_steerings: int = 6  # rounds of local cuts, before the network is stated after all
    shortfall_share: float = 0.03  # how near to the least shortfall those cuts are made
    many_loops: int = 8  # with this many, a large schedule skips the planes
    meshed_rounds: int = 8  # and any other large model adds only this many rounds of them
    narrowed_outages: int = 6  # a period's commonest states of the network have their flows' ranges narrowed

    first_radius: float = 0.06  # of the trust region in which the law is linearised; also the widest
    usual_radius: float = 0.01  # a further step is judged by what one of this size would gain
    least_radius: float = 2e-4
    shrink: float = 0.3  # after a poor step
    idle_shrink: float = 0.08  # when the region costs nothing
    poor_gain: float = 0.15  # of what a step promised
    good_gain: float = 0.6  # the region then widens
    most_steps: int = 40
    most_follows: int = 3  # times that the steps start again because heads or other limits moved the LP
    error_share: float = 1e-5  # of the cost: the most that a schedule may gain from missing the law
    gain_share: float = 0.02  # of the allowance: the least gain that is worth another step


@dataclass(frozen=True, kw_only=True)
class SolverTuning:
    simplex: SimplexTuning = SimplexTuning()
    load_blocks: LoadBlockTuning = LoadBlockTuning()
    acceleration: AccelerationTuning = AccelerationTuning()
    heuristics: HeuristicTuning = HeuristicTuning()
    policy: PolicyTuning = PolicyTuning()
    dispatch: DispatchTuning = DispatchTuning()
    terminal_value: TerminalValueTuning = TerminalValueTuning()
    linepack: LinepackTuning = LinepackTuning()
