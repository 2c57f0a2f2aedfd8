"""Reads GasLib's XML, with every quantity in SI units except pressure, which is in bar (absolute)."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from headrace.case.files.text import is_encoding, read_bytes, read_text
from headrace.errors import InputError
from headrace.importers.common import refuse

_ATMOSPHERE_BAR = 1.01325

# Each unit's (factor, offset). The blank unit is the one meant where a file names none.
Units = dict[str, tuple[float, float]]
LENGTH: Units = {"m": (1, 0), "meter": (1, 0), "km": (1e3, 0), "cm": (1e-2, 0), "mm": (1e-3, 0)}
HEIGHT: Units = {"": (1, 0), **LENGTH}
PRESSURE: Units = {"barg": (1, _ATMOSPHERE_BAR), "bar": (1, 0), "Pa": (1e-5, 0)}
PRESSURE_DROP: Units = {"bar": (1, 0), "Pa": (1e-5, 0)}
FLOW: Units = {
    "1000m_cube_per_hour": (1 / 3.6, 0),
    "m_cube_per_hour": (1 / 3600, 0),
    "m_cube_per_s": (1, 0),
}
POWER: Units = {"kW": (1e3, 0), "MW": (1e6, 0), "W": (1, 0)}
TEMPERATURE: Units = {"K": (1, 0), "Celsius": (1, 273.15), "Fahrenheit": (5 / 9, 459.67 * 5 / 9)}
ENERGY_DENSITY: Units = dict.fromkeys(("MJ_per_m_cube", ""), (1e6, 0))
DENSITY: Units = dict.fromkeys(("kg_per_m_cube", ""), (1, 0))
MOLAR_MASS: Units = dict.fromkeys(("kg_per_kmol", ""), (1e-3, 0))
NUMBER: Units = {"": (1, 0)}


@dataclass(frozen=True)
class Element:
    file: Path
    xml: ElementTree.Element

    @property
    def kind(self) -> str:
        return self.xml.tag.rpartition("}")[2]

    @property
    def name(self) -> str:
        return self.attribute("id")

    def attribute(self, name: str) -> str:
        if not (text := self.xml.get(name, "").strip()):
            raise self.fault(f"has no {name} attribute")
        return text

    def children(self, kind: str | None = None) -> Iterator["Element"]:
        every = (Element(self.file, child) for child in self.xml)
        return (child for child in every if kind in (None, child.kind))

    def has(self, kind: str) -> bool:
        return any(True for _ in self.children(kind))

    def quantity(self, kind: str, units: Units, default: float | None = None) -> float:
        if (child := next(self.children(kind), None)) is not None:
            return self._convert(child, units)
        if default is None:
            raise self.fault(f"has no {kind}")
        return default

    def positive(self, kind: str, units: Units) -> float:
        if (value := self.quantity(kind, units)) <= 0:
            raise self.fault(f"needs a {kind} above 0")
        return value

    def bounds(self, kind: str, units: Units) -> tuple[float | None, float | None]:
        """A nomination's lower and upper bound."""
        found = {}
        for child in self.children(kind):
            if (side := child.xml.get("bound")) not in ("lower", "upper", "both"):
                raise self.fault(f"has a {kind} whose bound is {side!r}, not lower, upper or both")
            found[side] = self._convert(child, units)
        return found.get("lower", found.get("both")), found.get("upper", found.get("both"))

    def fault(self, cause: str) -> InputError:
        return refuse(self.file, " ".join(filter(None, (self.kind, self.xml.get("id"), cause))))

    def _convert(self, child: "Element", units: Units) -> float:
        text, unit = child.xml.get("value", ""), child.xml.get("unit", "").strip()
        if unit not in units:
            known = ", ".join(filter(None, units)) or "none"
            raise self.fault(f"gives its {child.kind} in {unit or 'no unit'}; the known units are {known}")
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not abs(value) < 1e30:
            raise self.fault(f"has a {child.kind} of {text!r}, which is not a usable number")
        factor, offset = units[unit]
        return value * factor + offset


def read_xml(path: Path, root_kind: str) -> Element:
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", read_bytes(path, path.name))
    encoding = declared[1].decode() if declared else ""
    text = read_text(path, encoding if is_encoding(encoding) and encoding.lower() != "utf-8" else None)
    if "<!ENTITY" in text:
        raise refuse(path, "declares XML entities, which GasLib files do not use and which are not expanded")
    try:
        root = Element(path, ElementTree.fromstring(text.lstrip()))
    except ElementTree.ParseError as error:
        raise refuse(path, f"is not well-formed XML: {error}") from None
    if root.kind != root_kind:
        raise refuse(path, f"starts with <{root.kind}> where <{root_kind}> is expected")
    return root


def find_files(source: Path, nomination: Path | None) -> tuple[Path, Path]:
    """The network and its nomination, from either file, their common stem or their folder."""
    suffix = source.suffix.lower()
    if source.is_dir():
        network = _only(source, ".net", "name one of them as SOURCE")
    elif suffix == ".scn":
        network, nomination = _beside(source, ".net", "give it as SOURCE, with --nomination"), source
    else:
        network = source if suffix == ".net" or source.exists() else Path(f"{source}.net")
    if not network.is_file():
        raise refuse(source, "no such file")
    return network, nomination or _beside(network, ".scn", "name one with --nomination")


def _beside(path: Path, suffix: str, advice: str) -> Path:
    twin = path.with_suffix(suffix)
    return twin if twin.is_file() else _only(path.parent, suffix, advice)


def _only(folder: Path, suffix: str, advice: str) -> Path:
    found = [path for path in folder.glob("*") if path.suffix.lower() == suffix]
    if len(found) != 1:
        raise refuse(str(folder), f"holds {len(found) or 'no'} {suffix} files; {advice}")
    return found[0]
