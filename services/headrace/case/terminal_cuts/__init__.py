"""Rows of the tables that value whatever is left in store when the horizon ends."""

from dataclasses import dataclass
from typing import Annotated, Literal

from headrace.case.columns import NAME, About

StoreKind = Literal["reservoir", "battery", "gas_storage", "contract", "fuel_stock", "constraint", "linepack"]


@dataclass(frozen=True, kw_only=True)
class TerminalCut:
    """The cost of all that comes after the horizon, as a convex function of what is left in store. Each cut
    is its `cost`, less each of its terms' value times that store's final level. The last hour pays the
    highest cut, which may be negative. Terminal targets and values still apply beside it.
    """

    cut: Annotated[str, 1, NAME]
    cost: Annotated[float, 2, About("The cut when every level is 0.", "money", at_least=None)]


@dataclass(frozen=True, kw_only=True)
class TerminalCutTerm:
    """What a store is worth in a cut. A store with no row is worth nothing in it. A reservoir's level is its
    volume plus the water on its way to it, in hm³. A battery's is in MWh, and that of a gas store or fuel
    stock in MMBtu. A contract's is the MMBtu burnt so far, and an own constraint's is its sum so far; their
    windows must be the horizon.
    """

    cut: Annotated[str, 1, About("The cut it belongs to.", refers="terminal_cuts", key=True)]
    kind: Annotated[
        StoreKind, 2, About("What the store is. Any node of a river is a reservoir.", key=True)
    ] = "reservoir"
    store: Annotated[str, 3, About("Its name.", key=True)]
    value_per_unit: Annotated[float, 4, About("Money for each unit of its level.", at_least=None)]
