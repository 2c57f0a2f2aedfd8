"""Reads a column's numbers in the unit that the case needs, from that of its heading or of each cell."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from headrace.case.files.grid import FaultyCell, StoredNumber, StoredShare
from headrace.case.files.numbers import CellError, NumberReader
from headrace.case.files.units import MONEY, PERCENT, PURE, Unit, read_unit
from headrace.case.names import shown

_DRESSED = re.compile(
    r"(?P<sign>[-+\u2212]?) ?(?P<before>[^\d\s.,+\-\u2212]{0,4}) ?"
    r"(?P<digits>[-+\u2212]?[.,]?\d(?:[\d.,'\u2019 ]*\d)?\.?(?:[eE][-+]?\d+)?|[-\u2013]) ?(?P<after>\D.*)?"
)
_ACCOUNTING = re.compile(r"([^\d(]*)\(([^()]*\d[^()]*)\)(\D*)")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}")


@dataclass
class Currency:
    """A case has one currency, since nothing gives a rate of exchange."""

    sign: str | None = None

    def admit(self, unit: Unit) -> None:
        self.sign = self.sign or unit.currency
        if unit.currency and unit.currency != self.sign:
            raise CellError(f"is in {unit.currency}, but other money is in {self.sign}; use one currency")


@dataclass(frozen=True)
class Quantities:
    numbers: NumberReader
    currency: Currency = field(default_factory=Currency)
    wanted: tuple[str, ...] = ("",)  # the units that may be meant; with none, any is taken as it stands
    heading_factor: float = 1.0

    @classmethod
    def of_table(
        cls, cells: Iterable[str], separator: str | None, decimal_mark: str | None, currency: Currency
    ) -> "Quantities":
        return cls(NumberReader((_undress(cell)[0] for cell in cells), separator, decimal_mark), currency)

    def in_units(self, *wanted: str) -> "Quantities":
        return replace(self, wanted=wanted)

    def under(self, spelt: str) -> "Quantities":
        """For a column whose heading states this unit. Raises CellError."""
        return replace(self, heading_factor=self._factor(spelt))

    def are_shares_already(self, cells: Sequence[str], largest_share: float) -> bool:
        """Whether bare numbers under a heading in percent are so small that they may not be percentages."""
        bare = []
        for cell in cells if self.heading_factor == PERCENT.size and "" in self.wanted else ():
            try:
                bare += [] if isinstance(cell, StoredShare) else [abs(self.numbers.read(cell))]
            except CellError:
                continue
        return 0 < max(bare, default=0) <= largest_share

    def read(self, cell: str) -> float:
        """Raises CellError."""
        digits, spelt = _undress(cell)
        if spelt in ("$", "£") and self.numbers.separator == "," and not self.numbers.decimal_mark:
            digits = digits.replace(",", "") if _THOUSANDS.fullmatch(digits) else digits
        value, factor = self.numbers.read(digits), self.heading_factor
        if isinstance(cell, StoredShare) and factor == PERCENT.size:
            return value
        if spelt:
            own = self._factor(spelt)
            # A bare currency sign says nothing of what the price is for, so the heading still holds.
            factor = factor if own == 1 and _is_money(read_unit(spelt)) else own
        return value if factor == 1 else float(f"{value * factor:.15g}")

    def read_plain(self, cells: Sequence[str]) -> list[float] | None:
        return self.numbers.read_plain(cells) if self.heading_factor == 1 else None

    def _factor(self, spelt: str) -> float:
        unit = read_unit(spelt) or PURE
        self.currency.admit(unit)
        if not self.wanted:
            return 1.0 if unit.kinds else unit.size
        for target in filter(None, map(read_unit, self.wanted)):
            if _is_money(unit) and MONEY.kinds <= target.kinds:
                return unit.size
            if (factor := unit.factor_to(target)) is not None:
                return factor
        needed = self.wanted[0] or "a plain number, with no unit"
        raise CellError(f"the unit {shown(spelt)} cannot be converted to {needed}")


def _is_money(unit: Unit | None) -> bool:
    return unit is not None and unit.kinds == MONEY.kinds


def _undress(cell: str) -> tuple[str, str]:
    """The number and the unit of `$6.00`, `6 €`, `61%`, `80 MW` or an accountant's `(5)`."""
    if isinstance(cell, StoredNumber | FaultyCell) or len(cell) > 80:
        return cell, ""
    owed = _ACCOUNTING.fullmatch(cell)
    match = _DRESSED.fullmatch(" ".join(("".join(owed.groups()) if owed else cell).split()))
    if not match:
        return cell, ""
    spelt = match["before"] + (match["after"] or "")
    unit = read_unit(spelt)
    if unit is None or spelt == "-" or (match["before"] and not unit.currency):
        return cell, ""
    if match["digits"] in "-\u2013":  # how an accounting format shows nought
        return ("0", spelt) if unit.currency else (cell, "")
    return "-" * bool(owed) + match["sign"] + match["digits"], spelt
