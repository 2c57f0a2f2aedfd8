"""Own constraints on whatever a case has, and combined-cycle plants."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from headrace.case.constraints import CombinedCycle, Constraint, ConstraintTerm, ModeTransition
from headrace.case.power import FuelPoint, ThermalUnit
from headrace.case.schema import TABLES
from headrace.case.schema.quantities import QUANTITIES, Assets, Sizes, Term


def add_constraints(draft):
    """Priced, so that the case stays feasible, with limits within the range of their terms."""
    for index, unit in enumerate(draft.case.thermal):
        draft.edit("thermal", index, co2_t_per_mmbtu=unit.co2_t_per_mmbtu or draft.real(0.05, 0.1))
    horizon = draft.case.horizon
    hours = {"hour": 1, "day": horizon.hours / 2, "period": horizon.hours / horizon.periods}
    for number, window in enumerate(
        draft.rng.sample(["hour", "day", "period", "horizon"], draft.whole(2, 3))
    ):
        name, terms, sizes = f"limit {number}", _terms(draft), Sizes(draft.case, 1.0)
        ranges = np.array([sizes.hourly_range(term) for term in terms]).clip(*_usual(sizes, terms))
        least, most = ranges.sum(axis=0) * hours.get(window, horizon.hours)
        low, high = sorted(float(f"{least + (most - least) * draft.real(0.15, 0.7):.4g}") for _ in range(2))
        limits = draft.pick([{"min": high}, {"max": low}, {"max": low}, {"min": low, "max": high}])
        for side in [side for side in limits if draft.chance(0.3)]:
            limits[f"{side}_profile"] = _varying(draft, f"{side} of {name}")
        if window != "hour" and draft.chance(0.4):
            limits["initial"] = float(f"{0.2 * low:.4g}")
        penalty = float(f"{draft.real(3, 60) / max(sizes.per_mwh(term) for term in terms):.3g}")
        draft.add("constraints", Constraint(constraint=name, window=window, penalty=penalty, **limits))
        for term in terms:
            asset = _name(draft.case, term)
            row = ConstraintTerm(
                constraint=name, name=asset, quantity=term.quantity, coefficient=term.coefficient
            )
            draft.add("constraint_terms", row)


def _terms(draft):
    """Each is worth about as much a MWh as the others."""
    case, sizes, terms = draft.case, Sizes(draft.case, 1.0), {}
    assets = Assets(case)
    rows = {t: [at for at in range(len(getattr(case, t))) if assets.quantities(t, at)] for t in QUANTITIES}
    tables = ["thermal", *(table for table in QUANTITIES if rows[table])]
    for _ in range(draft.whole(1, 3)):
        table = draft.pick(tables)
        index = rows[table][draft.whole(0, len(rows[table]) - 1)]
        term = Term(0, table, index, draft.pick(QUANTITIES[table]), 1.0)
        coefficient = float(f"{draft.pick([1, 1, 1, 0.5, -1]) / sizes.per_mwh(term):.3g}")
        terms[_name(case, term), term.quantity] = replace(term, coefficient=coefficient)
    return list(terms.values())


def _name(case, term):
    return getattr(getattr(case, term.table)[term.asset], TABLES[term.table].key[0])


def _usual(sizes, terms):
    """Spill, surplus and an unlimited flow could be far larger than they ever are."""
    most = np.array(
        [[np.inf if term.quantity == "volume_hm3" else 150 * sizes.per_mwh(term)] for term in terms]
    )
    return -most, most


def _varying(draft, name):
    draft.profile(name, 0.7, 1.3)
    split, forecast = draft.case.horizon.first_stage_hours, draft.case.profiles[name]
    for index, scenario in enumerate(draft.case.scenarios[1:], start=1):
        own = np.append(forecast[:split], (forecast[split:] * draft.real(0.7, 1.3)).round(3))
        draft.edit("scenarios", index, profiles={**scenario.profiles, name: own})
    return name


def add_combined_cycle(draft):
    """Cheap enough to run. The smallest mode can always be reached from off, and left for it."""
    size_mw, bus = round(0.25 * sum(load.peak_mw for load in draft.case.loads)) + 5, draft.bus()
    modes, running = ("CT", "CT+ST", "2CT+ST")[: draft.whole(2, 3)], draft.pick([None, None, 0, 1])
    for rank, mode in enumerate(modes):
        low, high = round(0.3 * size_mw * (rank + 1), 1), size_mw * (1 + 0.6 * rank)
        unit = ThermalUnit(
            unit=mode,
            bus=bus,
            fuel_price_per_mmbtu=draft.real(1.5, 3),
            min_mw=low,
            max_mw=high,
            min_up_h=draft.whole(1, 2),
            startup_cost=draft.pick([0.0, draft.real(20, 200)]),
            initial_h=draft.whole(1, 3) * (1 if rank == running else -1),
            initial_mw=low * (rank == running),
        )
        draft.add("thermal", unit)
        rate = 10 - 1.5 * rank
        draft.add(
            "fuel_curves",
            *(FuelPoint(unit=mode, output_mw=mw, fuel_mmbtu_h=rate * (mw + 4)) for mw in (low, high)),
        )
    draft.add("combined_cycles", CombinedCycle(plant="CC", modes=modes, min_down_h=draft.pick([1, 3, 5])))
    states = (None, *modes)
    for old, new in permutations(range(len(states)), 2) if draft.chance(0.8) else ():
        if abs(old - new) == 1 or draft.chance(0.25):
            cost = draft.pick([0.0, draft.real(10, 300)])
            draft.add(
                "mode_transitions",
                ModeTransition(plant="CC", from_mode=states[old], to_mode=states[new], cost=cost),
            )
    if draft.chance(0.5):
        draft.disturb(draft.pick(modes))
