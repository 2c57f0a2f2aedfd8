"""Names the assets of each family of variables and constraints, which the formulation only numbers."""

import re
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from headrace.case.schedule import ASSET_TABLES
from headrace.contracts.rules import catchment_rules
from headrace.contracts.study import FIRST_STAGE
from headrace.scuc.algebra.curves import Curve
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.units.combined_cycles import changes_of
from headrace.scuc.formulation.units.thermal import Thermal


def asset_names(context: ModelContext, *, of_rows: bool) -> dict[str, Sequence[str]]:
    """By a pattern for families' names. The first that matches applies."""
    case, system = context.case, context.system
    table = {name: each.assets(case) for name, each in ASSET_TABLES.items()}
    units, curves, lines = system.fleet.names, system.fuel, table["lines"]
    points = [f"{units[unit]} at {mw:g} MW" for unit, mw in zip(curves.unit, curves.output_mw, strict=True)]
    tiers = sorted(case.startup_costs, key=lambda tier: tier.off_h)
    lakes = sorted(case.contingent_storage, key=lambda tier: (tier.reservoir, tier.price_per_hm3))
    prices = range(1, len({(row.price_per_mwh, row.price_profile) for row in case.shedding}) + 1)
    lossy = [name for name in lines if case.loss_tranches(name, True) or case.loss_tranches(name, False)]
    rules = catchment_rules(case)
    by_rule = {
        f"rule {at}": [system.river.names[node] for node in rule.nodes] for at, rule in enumerate(rules)
    }
    by_curve = {
        name: [f"{owner} segment {rank + 1}" for owner, rank in zip(owners, curve.rank, strict=True)]
        for name, curve, owners in _curves(context, lossy)
    }
    place, corridors = {row.node: at for at, row in enumerate(case.gas_nodes)}, {}
    for ends in sorted({tuple(sorted((place[pipe.from_node], place[pipe.to_node]))) for pipe in case.pipes}):
        corridors[ends] = " to ".join(case.gas_nodes[end].node for end in ends)  # parallel pipes are one
    return {
        **by_rule,
        **by_curve,
        "(opening )?on|start|stop|minimum (up|down)|ramp (up|down)|(start-up|shutdown) limit": units,
        "opening (output|max|min)|mode (trip|entered|left|was on)|(above )?shutdown capacity": units,
        "no reserve above it|reserve (lost|left)|curve|(start-up|shutdown) points|derate|headroom": units,
        "curve point": points,
        "past point|short of point": [points[at] for at in context[Thermal].ordered],
        "cold start": [f"{tier.unit} after {tier.off_h} h" for tier in tiers],
        "mode change": [
            f"{plant} {old or 'off'} to {new or 'off'}" for plant, old, new, _ in changes_of(case)
        ],
        "one mode|plant rest": [plant.plant for plant in case.combined_cycles],
        "(opening )?volume|opening transit|water balance|terminal volume( missed)?": system.river.names,
        "discharge|spill|hydro (output|reserve|headroom)|head.*|lost head|cannot start": table["hydro"],
        "(max|min) (discharge|hydro output)|(minimum release|spill limit)( missed)?": table["hydro"],
        r"turbine headroom \d+|water for reserve": table["hydro"],
        "turbine (flow|curve|minimum)|effective flow": [
            name for name, curved in zip(table["hydro"], system.plants.curved, strict=True) if curved
        ],
        "channel flow": table["channels"],
        "pump flow": table["pumps"],
        "(wanted )?withdrawal.*": table["withdrawals"],
        "flow limit( missed)?": [row.limit for row in case.water_limits if row.quantity != "volume"],
        "(closing )?volume limit( missed)?": [r.limit for r in case.water_limits if r.quantity == "volume"],
        "contingent storage( missed)?": [f"{row.reservoir} below {row.below_hm3:g}" for row in lakes],
        "(dis)?charging|one way at a time|(opening |terminal )?battery.*|energy for reserve": table[
            "storage"
        ],
        "injection|(opening |terminal )?gas store( missed)?": table["gas_storage"],
        "gas (held|withdrawn)|in or out|emptying rate": table["gas_storage"],
        "(replaced|second) fuel": table["dual_fuel"],
        "refused fuel|(opening |terminal )?fuel stock( missed)?": table["fuel_stocks"],
        "(opening |fuel )?burnt|take or pay( missed)?": [row.contract for row in case.gas_contracts],
        "renewable": table["renewables"],
        "link flow": table["dc_links"],
        "line flow|flow law": lines,
        "lossy flow": lossy,
        "n minus 1": [
            f"{line} without {lost}" for line, lost in product(lines, lines * case.security.n_minus_1)
        ],
        "shift": [lines[at] for at in system.network.shifters],
        "angle|bus (balance|surplus)": table["buses"],
        "bus shed": [f"{bus} tier {tier}" for tier, bus in product(prices, table["buses"])],
        "shed|shed by bus": [f"tier {tier}" for tier in prices],
        "interrupted": table["gas_loads"],
        "driven flow": table["compressors"],
        "curtailed|pressure|node supply|gas balance": table["gas_nodes"],
        "(opening |terminal )?linepack( due)?|(free|modest) start": [pipe.pipe for pipe in case.packed_pipes],
        "pipe flow": list(corridors.values()),
        "compressor flow|(least|most) ratio": [row.compressor for row in case.compressors],
        "well (supply|minimum).*": [row.supply for row in case.gas_supplies],
        r"(rest of )?(hour|day|period|horizon) (min|max).*|(no )?extra in \w+|opening \w+ sum": (
            system.stores.sums.names
        ),
        "final level": [" ".join(key) for key in system.stores.keys],
        "(first )?terminal cut": [row.cut for row in case.terminal_cuts],
        "surplus( by bus)?|reserve (shortfall|short before|before stop)|shed hour|LOLE cap": ["system"],
        "terminal cost|value at risk": ["system"],
        "cost above it|tail": list(
            dict.fromkeys(s.scenario for s in context.hours.stretches if s.scenario != FIRST_STAGE)
        ),
        "reserve": ["system"] if of_rows else units,
    }


def _curves(context: ModelContext, lossy_lines: list[str]) -> Iterator[tuple[str, Curve, list[str]]]:
    case = context.case
    links = [row.link for row in case.dc_links]
    owners = {
        "turbine": [
            row.unit for row, curved in zip(case.hydro, context.system.plants.curved, strict=True) if curved
        ],
        "link loss": [
            name for name in links if case.loss_tranches(name, True) or case.loss_tranches(name, False)
        ],
        "line loss": lossy_lines,
    }
    for curve in context.curves:
        yield curve.name, curve, [owners[curve.name][at] for at in np.cumsum(curve.rank == 0) - 1]


def names_for(family: str, known: dict[str, Sequence[str]]) -> Sequence[str]:
    """Empty for a family whose members are only numbered, such as gas cuts."""
    return next((names for pattern, names in known.items() if re.fullmatch(pattern, family)), ())
