"""Tiny, valid cases, drawn from a seed.

Every case may have outages across boundaries, minimum times longer than a period, non-convex fuel curves and
anything from no first stage to nothing else. Each name in `FEATURES` adds one more thing.
Those in `WAIVER_FEATURES` usually leave no schedule unless a hard limit gives way.
"""

import numpy as np

from headrace.case.scenario import Availability, Scenario
from headrace.case.settings import Risk
from tests.support.random_cases import (
    constraints,
    dry,
    electric,
    ends,
    fuel,
    fuel_stores,
    graphs,
    linepack,
    markets,
    rivers,
    supply,
)
from tests.support.random_cases.draft import Draft

_NEEDS = {
    **dict.fromkeys(["dc_links", "n_minus_1", "zero_reactance"], ("grid",)),
    **dict.fromkeys(
        ["rules", "head", "run_of_river", "no_plant", "release_limits", "volume_limits"], ("hydro",)
    ),
    **dict.fromkeys(["gas_storage", "derates", "gas_outage", "well_minimum"], ("gas",)),
    **dict.fromkeys(["initial_release", "negative_inflow", "wet", "dry_river"], ("hydro",)),
    **dict.fromkeys(["gas_heights", "linepack", "gas_bypass"], ("gas",)),
    **dict.fromkeys(["well_prices", "daily_wells", "interruptible_gas", "electric_compressor"], ("gas",)),
    "ramp_limited_reserve": ("reserve",),
    "low_shutdown_capacity": ("reserve", "ramp_limited_reserve"),
    "hydro_reserve": ("hydro", "reserve"),
    "battery_reserve": ("storage", "reserve"),
    "low_lake": ("hydro", "rules"),
    **dict.fromkeys(
        ["river_graph", "pumps", "withdrawals", "water_limits", "contingent_storage"], ("hydro",)
    ),
    **dict.fromkeys(["head_curves", "turbine_curves", "terminal_values"], ("hydro",)),
    **dict.fromkeys(["link_limits", "link_losses"], ("grid", "dc_links")),
    "line_losses": ("grid",),
    "earlier_flows": ("hydro", "initial_release"),
    "open_windows": ("contracts",),
    "terminal_cuts": ("hydro",),
    **dict.fromkeys(["storage_losses", "slow_withdrawal"], ("gas", "gas_storage")),
}


def random_case(seed, features=None):
    """`features` is some of `FEATURES` and `WAIVER_FEATURES`, and brings in what they need.

    None draws some of `EXACT_FEATURES`. Of `FEATURES`, only "lole_cap" may make the case infeasible.
    With `BRACKET_FEATURES` the reference model gives only a bracket.
    """
    draft = Draft(seed)
    chosen = {name for name in EXACT_FEATURES if draft.chance(0.3)} if features is None else set(features)
    if features is None:
        chosen -= {"lole_cap"}
        chosen |= {name for name in BASIC_FEATURES if draft.chance(0.6)}
    if unknown := chosen - {*FEATURES, *WAIVER_FEATURES}:
        raise ValueError(f"no such features: {sorted(unknown)}")
    chosen |= {need for name in chosen for need in _NEEDS.get(name, ())}
    if "grid" in chosen:
        electric.add_grid(draft)
    electric.add_units(draft)
    if "simple_units" in chosen:
        markets.simplify_units(draft)
    for name, add in (_ADDERS | _RIVER_ADDERS).items():
        if name in chosen:
            add(draft)
    _absorb_free_power(draft)
    _add_scenarios(draft)
    for name, change in (_VARIATIONS | _SHORTAGES | _PLANTS | _LAST | _ENDS).items():
        if name in chosen:
            change(draft)
    return draft.case


def _components(case):
    units = case.thermal + case.hydro + case.renewables + case.storage
    names = (
        [row.unit for row in units] + [row.line for row in case.lines] + [row.link for row in case.dc_links]
    )
    # A channel with no limit may be a node's only outlet.
    return (
        names + [row.pump for row in case.pumps] + [row.channel for row in case.channels if row.max_flow_m3s]
    )


def _absorb_free_power(draft):
    """More load, so that the thermal units still have work to do."""
    case = draft.case
    free_mw = sum(plant.max_mw for plant in case.hydro[1:]) + sum(
        unit.capacity_mw for unit in case.renewables
    )
    for index, load in enumerate(case.loads):
        draft.edit("loads", index, peak_mw=round(load.peak_mw + 0.3 * free_mw, 1))


def _derate(draft):
    """Mild enough to feed any unit that cannot stop. Only a pipe that feeds none may be shut."""
    name = draft.pick(draft.derated)
    share = draft.real(0.85, 0.95) if name == "P1" else draft.real(0.75, 0.9)
    shut = name == "P2" and share < 0.83 and draft.case.thermal[1].gas_node != "Field"
    return draft.outage(name, draft.case.horizon.first_stage_hours, 0.0 if shut else share)


def _derate_assets(draft):
    """Anything but an AC line. Derates may overlap, and may leave a unit less than its minimum output."""
    lines = {line.line for line in draft.case.lines}
    for name in _components(draft.case):
        for _ in range(0 if name in lines else draft.pick([1, 1, 2] if name == "G1" else [0, 1, 1])):
            draft.disturb(name, draft.pick([0.15, 0.5, draft.real(0.2, 0.9)]))


def _add_availability(draft):
    """Profiles and service dates. A small share may leave a thermal unit less than its minimum output."""
    horizon, names = draft.case.horizon, _components(draft.case)
    for name in dict.fromkeys(["G1", *names[-1:], *draft.rng.sample(names, len(names) // 2)]):
        fields = {}
        if name == "G1" or draft.chance(0.7):
            profile, spell = draft.profile(f"available_{name}", 0.55, 1), draft.spell()
            low = draft.pick([0.0, 0.12 if name.startswith("G") else 0.5, 0.5])
            draft.reshape(profile, lambda values, spell=spell, low=low: np.where(spell, low, values))
            fields["profile"] = profile
        if not fields or draft.chance(0.25):
            fields[draft.pick(["from_time", "until_time"])] = horizon.time_of(
                draft.whole(1, horizon.hours - 1)
            )
        draft.add("availability", Availability(component=name, **fields))
    if draft.case.lines:
        draft.add("maintenance", draft.outage(draft.pick(draft.case.lines).line, 0, draft.real(0.2, 0.7)))


def _add_scenarios(draft):
    case, split = draft.case, draft.case.horizon.first_stage_hours
    for number, probability in enumerate(
        draft.pick([[1.0], [0.4, 0.6], [0.7, 0.3], [0.2, 0.5, 0.3]]), start=1
    ):
        profiles, outages = {}, []
        if split < case.horizon.hours:
            for name, forecast in case.profiles.items():
                factor = draft.real(0.3, 1.7) if name.startswith("inflow") else draft.real(0.85, 1.1)
                later = (forecast[split:] * factor).round(4)
                profiles[name] = np.append(
                    forecast[:split], np.minimum(later, 1) if forecast.max() <= 1 else later
                )
            outages += [
                draft.outage(name, split) for name in draft.rng.sample(_components(case), draft.whole(0, 2))
            ]
            outages += [_derate(draft)] if draft.derated else []
        scenario = Scenario(
            name=f"s{number}", probability=probability, profiles=profiles, outages=tuple(outages)
        )
        draft.add("scenarios", scenario)


_ADDERS = {
    "hydro": rivers.add_hydro,
    "rules": rivers.add_rules,
    "head": rivers.add_head,
    "run_of_river": rivers.add_run_of_river,
    "no_plant": rivers.add_no_plant,
    "release_limits": rivers.add_release_limits,
    "volume_limits": rivers.add_volume_limits,
    "gas": fuel.add_gas,
    "gas_storage": fuel.add_gas_storage,
    "derates": fuel.add_derates,
    "contracts": fuel.add_contracts,
    "reserve": electric.add_reserve,
    "ramp_limited_reserve": lambda draft: electric.set_reliability(draft, ramp_limited_reserve=True),
    "must_run": lambda draft: draft.edit("thermal", -1, must_run=True),
    "switching_limits": electric.add_switching_limits,
    "startup_tiers": electric.add_startup_tiers,
    "fuel_prices": lambda draft: draft.edit("thermal", 0, fuel_price_profile=draft.profile("price", 0.5, 2)),
    "renewables": electric.add_renewables,
    "storage": electric.add_storage,
    "dc_links": electric.add_dc_links,
    "n_minus_1": electric.add_n_minus_1,
    "maintenance": lambda draft: draft.add(
        "maintenance", draft.outage(draft.pick(_components(draft.case)), 0)
    ),
    "risk": lambda draft: draft.set(
        risk=Risk(cvar_level=draft.real(0.5, 0.9), cvar_weight=draft.real(0.2, 0.9))
    ),
    "lole_cap": electric.add_lole_cap,
}
_RIVER_ADDERS = {
    "river_graph": graphs.add_river_graph,
    "pumps": graphs.add_pumps,
    "withdrawals": graphs.add_withdrawals,
    "water_limits": graphs.add_water_limits,
    "contingent_storage": graphs.add_contingent_storage,
    "head_curves": graphs.add_head_curves,
    "terminal_values": graphs.add_terminal_values,
    "link_limits": markets.add_link_limits,
    "link_losses": markets.add_link_losses,
    "line_losses": markets.add_line_losses,
    "availability": _add_availability,
    "emissions": markets.add_emissions,
    "fuel_stocks": markets.add_fuel_stocks,
    "shedding_profiles": markets.add_shedding_profiles,
}
# These change a finished case, scenarios included, so a seed gives the same case around them.
_VARIATIONS = {
    "initial_release": rivers.add_initial_release,
    "hydro_reserve": lambda draft: electric.offer_reserve(draft, "hydro"),
    "battery_reserve": lambda draft: electric.offer_reserve(draft, "storage"),
    "well_prices": supply.price_wells,
    "daily_wells": supply.limit_well_days,
    "interruptible_gas": supply.add_interruptible_tiers,
    "electric_compressor": supply.drive_compressor,
    "unit_derates": _derate_assets,
    "wet": rivers.flood,
    "negative_inflow": rivers.add_negative_inflow,
    "negative_load": electric.add_negative_load,
    "negative_fuel_price": fuel.add_negative_price,
    "gas_heights": fuel.add_heights,
    "linepack": linepack.add_linepack,
    "gas_bypass": fuel.add_bypass,
    "zero_reactance": lambda draft: draft.edit("lines", draft.whole(0, 2), reactance_pu=0.0),
    "storage_losses": fuel_stores.add_storage_losses,
    "slow_withdrawal": fuel_stores.slow_withdrawal,
    "dual_fuel": fuel_stores.add_dual_fuel,
    "low_shutdown_capacity": electric.lower_shutdown_capacity,
}
_SHORTAGES = {
    "gas_outage": dry.cut_gas,
    "dry_river": dry.dry_the_river,
    "well_minimum": dry.raise_well_minimum,
    "low_lake": dry.start_below_rule,
    "tight_fuel_cap": dry.ration_fuel,
}
_PLANTS = {"combined_cycles": constraints.add_combined_cycle}
# These depend on limits that others may change, or change what others depend on.
_LAST = {
    "turbine_curves": graphs.add_turbine_curves,
    "unequal_periods": markets.split_periods,
    "discount": markets.add_discount,
}
_ENDS = {
    "own_constraints": constraints.add_constraints,
    "earlier_flows": ends.add_earlier_flows,
    "open_windows": ends.open_windows,
    "terminal_cuts": ends.add_terminal_cuts,
}
RIVER_FEATURES = ("simple_units", *_RIVER_ADDERS, *_LAST)
FEATURES = ("grid", *_ADDERS, *_VARIATIONS, *RIVER_FEATURES, *_PLANTS, *_ENDS)
STATED_FEATURES = ("combined_cycles", "own_constraints")  # costly to solve, so tested apart in each run
BRACKET_FEATURES = (
    "head",
    "head_curves",
    "linepack",
)  # the reference model's bound and schedule need not meet
# A relaxation may burn power in losses, or run water through a turbine for less than its curve gives.
BURNING_FEATURES = ("link_losses", "line_losses", "turbine_curves")
LOOSE_FEATURES = BRACKET_FEATURES + BURNING_FEATURES  # a proven bound may stay short of the optimum
WAIVER_FEATURES = tuple(_SHORTAGES)
BASIC_FEATURES = ("grid", "hydro", "rules", "gas", "reserve")  # what the paper has
EXACT_FEATURES = (
    "grid",
    *(name for name in _ADDERS if name != "head"),
)  # what `random_case(seed)` draws from
