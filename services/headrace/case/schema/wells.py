"""Which wells the unit commitment decides, and their daily limits as sums."""

from headrace.case.constraints import EVERY_ASSET, Constraint
from headrace.case.model import Case


def dispatched(case: Case) -> list[bool]:
    """By well: whether it matters how much it gives, or how much another at its node does.

    The gas check shares what is left among the others, in any way that the pressures allow.
    """
    named = {term.name for term in case.constraint_terms if term.quantity == "supply_mmbtu_h"}
    nodes = {
        well.node
        for well in case.gas_supplies
        if well.price_per_mmbtu or well.max_daily_mmbtu is not None or named & {well.supply, EVERY_ASSET}
    }
    return [well.node in nodes for well in case.gas_supplies]


def daily_limits(case: Case) -> dict[int, Constraint]:
    """By the position of each well that has one. The solver keeps them as it does own constraints."""
    return {
        at: Constraint(
            constraint=f"{well.supply}'s max_daily_mmbtu",
            window="day",
            max=well.max_daily_mmbtu,
            initial=well.initial_mmbtu,
        )
        for at, well in enumerate(case.gas_supplies)
        if well.max_daily_mmbtu is not None
    }
