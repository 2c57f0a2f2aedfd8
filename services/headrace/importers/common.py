"""What the importers share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.case.power import Bus, Renewable, SheddingContract
from headrace.case.settings import Horizon, Penalties
from headrace.errors import Fault, InputError

UNDATED_START = datetime(2001, 1, 1)  # a Monday, for sources that have no calendar
WEEK_H = 168
CONSTANT = "constant"  # the profile that is 1 in every hour
NO_GRID = (Bus(bus="placeholder"),)  # a case needs a bus, even if it has only gas or water so far

_NAMED_EXAMPLES = 4


@dataclass(frozen=True)
class Imported:
    case: Case
    notes: tuple[str, ...]  # what was left out, approximated or assumed


class Notes:
    """Collects what an import could not represent: one line for each kind, naming a few of those affected."""

    def __init__(self) -> None:
        self._affected: dict[str, list[str]] = {}

    def add(self, what: str, *names: str) -> None:
        self._affected.setdefault(what, []).extend(names)

    def add_each(self, what: str, names: Iterable[str]) -> None:
        """Adds nothing if nothing is affected."""
        if affected := list(names):
            self.add(what, *affected)

    def lines(self) -> tuple[str, ...]:
        return tuple(f"{what}: {some_of(names)}" if names else what for what, names in self._affected.items())


def some_of(names: Sequence[str]) -> str:
    if len(names) <= _NAMED_EXAMPLES + 1:
        return ", ".join(names)
    return f"{', '.join(names[:_NAMED_EXAMPLES])} and {len(names) - _NAMED_EXAMPLES:,} more"


def refuse(file: Path | str, cause: str, row: int | None = None, column: str | None = None) -> InputError:
    return InputError([Fault(file.name if isinstance(file, Path) else file, cause, row, column)])


def weekly_horizon(start: datetime | None, hours: int) -> Horizon:
    return Horizon(start=start or UNDATED_START, hours=hours, period=min(hours, WEEK_H))


def shed_anywhere(price_per_mwh: float) -> tuple[SheddingContract, ...]:
    return (SheddingContract(contract="unserved", share=1.0, price_per_mwh=price_per_mwh),)


def prohibitive_price(dearest_per_mwh: float) -> float:
    """A price for breaking what the source treats as a hard constraint.

    At 100,000 even 0.01 MW, the audit's tolerance, costs about as much as running a peaking unit for an
    hour. Much more would only spoil the solver's scaling.
    """
    return float(max(100_000, round(50 * dearest_per_mwh)))


def prohibitive_penalties(price_per_mwh: float) -> Penalties:
    """Reserve is given up before load is."""
    return Penalties(surplus_per_mwh=price_per_mwh, reserve_shortfall_per_mwh=price_per_mwh / 2)


def renewable(
    name: str,
    bus: str,
    least_mw: Floats,
    most_mw: Floats,
    profiles: dict[str, Floats],
    capacity_mw: float | None = None,
) -> Renewable:
    """A unit that runs between two hourly limits. Adds the profiles that it needs to `profiles`."""
    capacity_mw = max(capacity_mw or 0.0, float(most_mw.max())) or 1.0
    fixed = bool((least_mw >= most_mw).all())
    profile, min_profile = f"max_{name}", f"min_{name}" if least_mw.any() and not fixed else None
    profiles[profile] = most_mw / capacity_mw
    if min_profile:
        profiles[min_profile] = least_mw / capacity_mw
    return Renewable(
        unit=name,
        bus=bus,
        capacity_mw=capacity_mw,
        profile=profile,
        curtailable=not fixed,
        min_profile=min_profile,
    )
