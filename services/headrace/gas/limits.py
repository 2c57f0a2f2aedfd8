"""The limits of a gas network that can stand in the way of a withdrawal."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from headrace.case.names import shown

LimitKind = Literal[
    "min_pressure",
    "max_pressure",
    "min_supply",
    "max_supply",
    "min_ratio",
    "max_ratio",
    "max_flow",
    "max_bypass",
    "max_daily_supply",
]
_WORDS = {
    "min_pressure": "{name} must have at least {value} bar",
    "max_pressure": "{name} may have at most {value} bar",
    "min_supply": "the wells at {name} must give {value} MMBtu/h",
    "max_supply": "the wells at {name} can give at most {value} MMBtu/h",
    "min_ratio": "compressor {name} has a ratio of at least {value}",
    "max_ratio": "compressor {name} has a ratio of at most {value}",
    "max_flow": "compressor {name} can pass at most {value} MMBtu/h",
    "max_bypass": "the bypass of {name} can pass at most {value} MMBtu/h",
    "max_daily_supply": "well {name} can give at most {value} MMBtu a day",
    "max_withdrawal": "{name} can take at most {value} MMBtu/h",
}
_SHOWN = 10


@dataclass(frozen=True)
class Rule:
    """Wells are named by their node, and counted together."""

    kind: str
    name: str  # a node, or a compressor
    value: float  # in bar, in MMBtu/h, or a ratio

    def __str__(self) -> str:
        return _WORDS[self.kind].format(name=shown(self.name), value=f"{self.value:,.6g}")


@dataclass(frozen=True)
class Limit(Rule):
    """A rule that binds."""

    kind: LimitKind
    relief: float  # MMBtu/h of shortfall saved for each unit that the limit is eased, at the margin


def listed(limits: Sequence[Rule]) -> str:
    more = [f"and {len(limits) - _SHOWN} more"] * (len(limits) > _SHOWN)
    return "; ".join([*map(str, limits[:_SHOWN]), *more])
