"""Limits that become the case's own constraints."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from headrace.arrays import Floats
from headrace.case.constraints import Constraint, ConstraintTerm
from headrace.case.names import shown
from headrace.importers.pypsa.draft import Asset, Draft

Term = tuple[str, str, float]  # an asset, its quantity and a coefficient


def add_limit(
    draft: Draft,
    name: str,
    window: Literal["hour", "horizon"],
    terms: list[Term],
    *,
    low: Floats | float | None = None,
    high: Floats | float | None = None,
    penalty: float | None = None,
) -> None:
    name = draft.unique(name, "constraints")
    (least, least_profile), (most, most_profile) = (
        (None, None) if limit is None else draft.scaled(f"{side} {name}", np.atleast_2d(limit))
        for side, limit in (("min", low), ("max", high))
    )
    limit = Constraint(
        constraint=name,
        window=window,
        min=least,
        max=most,
        penalty=penalty,
        min_profile=least_profile,
        max_profile=most_profile,
    )
    draft.add("constraints", limit)
    for asset, quantity, coefficient in terms:
        term = ConstraintTerm(constraint=name, name=asset, quantity=quantity, coefficient=coefficient)
        draft.add("constraint_terms", term)


def add_global_constraints(draft: Draft) -> None:
    for generator, name in _generators(draft):
        low, high = generator.number("e_sum_min", -np.inf), generator.number("e_sum_max", np.inf)
        if np.isfinite([low, high]).any():
            terms = [(name, "output_mw", 1 / generator.number("sign", 1))]
            least, most = (limit if np.isfinite(limit) else None for limit in (low, high))
            add_limit(draft, f"{name} energy", "horizon", terms, low=least, high=most)
    for row in draft.assets("global_constraints"):
        kind, sense = row.text("type") or "primary_energy", row.text("sense") or "=="
        if sense not in ("<=", "==", ">="):
            raise row.refuse("sense", f"{shown(sense)} is not <=, == or >=")
        if kind not in ("primary_energy", "operational_limit"):
            row.note("Limits on investment, and of types that PyPSA does not define, are left out")
        elif draft.clock.period and row.number("investment_period", draft.clock.period) != draft.clock.period:
            row.note("Limits on other investment periods are left out")
        else:
            _add_global(row, kind == "primary_energy", sense)


def _add_global(row: Asset, primary: bool, sense: str) -> None:
    draft, attribute = row.draft, row.text("carrier_attribute") or "co2_emissions"

    def rate(asset: Asset) -> float:
        """What a MWh of the asset's carrier counts for."""
        if not primary:
            return float(asset.text("carrier") == attribute)
        carrier = draft.carriers.get(asset.text("carrier"))
        return carrier.number(attribute, 0) if carrier else 0.0

    terms: list[Term] = []
    for generator, name in _generators(draft):
        if counted := rate(generator):
            efficiency = (generator.efficiency("efficiency") or 1) if primary else 1
            terms.append((name, "output_mw", counted / efficiency / generator.number("sign", 1)))
    for kind in "storage_units", "stores":
        for store in filter(rate, draft.assets(kind)):
            store.note("What a store gives of its carrier is left out of global constraints")
    if draft.clock.period and np.isnan(row.number("investment_period", np.nan)):
        row.note("A limit on all investment periods together is applied whole to this one")
    if not terms:
        row.note("Limits that count no generator are left out")
        return
    constant = row.number("constant", 0)
    low, high = None if sense == "<=" else constant, None if sense == ">=" else constant
    add_limit(draft, row.name, "horizon", terms, low=low, high=high)


def _generators(draft: Draft) -> Iterator[tuple[Asset, str]]:
    """Those whose output in the case is their output in PyPSA, with their names there."""
    for generator in draft.assets("generators"):
        if name := draft.names.get((generator.kind, generator.name)):
            yield generator, name
