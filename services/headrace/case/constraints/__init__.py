"""Rows of the user's own constraints, and of combined-cycle plants, which constrain units in groups."""

from dataclasses import dataclass
from typing import Annotated, Literal

from headrace.case.columns import NAME, About
from headrace.case.limits import MAX_HOURS

Window = Literal["hour", "day", "period", "horizon"]
EVERY_ASSET = "*"


def _multiplies(limit: str) -> About:
    meaning = f"Multiplies `{limit}`, by its value in the window's last hour. It may be negative."
    return About(meaning, refers="profiles", signed=True)


@dataclass(frozen=True, kw_only=True)
class Constraint:
    """Your own limits, each on a sum of the terms in `constraint_terms.csv` over the hours of a window. A
    limit holds in every window of every scenario. Days end at midnight, and a day that the horizon cuts short
    keeps its whole limits.
    """

    constraint: Annotated[str, 1, NAME]
    window: Annotated[Window, 2, About("The hours that are summed.")]
    min: Annotated[float | None, 3, About("The least sum. Blank: no limit.", at_least=None)] = None
    max: Annotated[float | None, 4, About("The greatest sum. Blank: no limit.", at_least=None)] = None
    penalty: Annotated[
        float | None,
        5,
        About("Paid for each unit by which a window's sum misses. Blank: the limits are hard.", "money"),
    ] = None
    min_profile: Annotated[str | None, 6, _multiplies("min")] = None
    max_profile: Annotated[str | None, 7, _multiplies("max")] = None
    initial: Annotated[
        float, 8, About("The sum before the start, in the window that is open then.", at_least=None)
    ] = 0.0


@dataclass(frozen=True, kw_only=True)
class ConstraintTerm:
    """What a constraint sums in each hour: a quantity of an asset, times a coefficient."""

    constraint: Annotated[str, 1, About("The constraint it belongs to.", refers="constraints", key=True)]
    name: Annotated[str, 2, About("The asset, or `*` for every asset that has the quantity.", key=True)]
    quantity: Annotated[
        str,
        3,
        About(
            "A column of the asset's schedule, such as `output_mw`, `flow_mw` or `on`; or a unit's "
            "`fuel_mmbtu`, `co2_t` or `starts`. Not a price, nor a pressure or flow in the gas network.",
            key=True,
        ),
    ]
    coefficient: Annotated[float, 4, About("Multiplies the quantity.", at_least=None)] = 1.0


@dataclass(frozen=True, kw_only=True)
class CombinedCycle:
    """Plants that run in at most one of several modes. Each mode is a row of `thermal.csv`. Entering it is a
    start of that unit and leaving it is a stop, with the unit's own costs, limits and minimum times.
    """

    plant: Annotated[str, 1, NAME]
    modes: Annotated[tuple[str, ...], 2, About("Its modes, separated by spaces.", refers="thermal")]
    min_down_h: Annotated[int, 3, About("Shortest rest with no mode on.", "h", at_most=MAX_HOURS)] = 1


@dataclass(frozen=True, kw_only=True)
class ModeTransition:
    """The changes of mode that a plant may make from one hour to the next. A plant with no rows may make any.
    A mode that an outage ends may always go to off, at no cost.
    """

    plant: Annotated[str, 1, About("The plant.", refers="combined_cycles", key=True)]
    from_mode: Annotated[str | None, 2, About("Blank: off.", refers="thermal", key=True)] = None
    to_mode: Annotated[str | None, 3, About("Blank: off.", refers="thermal", key=True)] = None
    cost: Annotated[float, 4, About("Paid on top of the modes' start-up and shutdown costs.", "money")] = 0.0
