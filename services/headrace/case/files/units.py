"""Reads units of measure as people spell them in headings and cells."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

_FOOT3_M3, _GALLON_M3, _DAY_S, _GJ_PER_MMBTU = 0.3048**3, 0.003785411784, 86_400, 1.05505585262
_ACRE_FOOT_M3 = 43_560 * _FOOT3_M3
_LONGEST = 200

# Each size is in the first unit of its kind. Fuel is a kind apart from electricity, since a fuel price
# "per MWh" may be of either, and so is the month, whose length only a date can tell.
_SIZES: dict[str, dict[str, float]] = {
    "power": {"mw": 1, "w": 1e-6, "kw": 1e-3, "gw": 1e3, "mwe": 1, "megawatt": 1, "kilowatt": 1e-3},
    "time": {
        **dict.fromkeys(("s", "sec", "second"), 1),
        **dict.fromkeys(("min", "minute"), 60),
        **dict.fromkeys(("h", "hr", "hour"), 3600),
        **dict.fromkeys(("d", "day"), _DAY_S),
        **dict.fromkeys(("wk", "week"), 7 * _DAY_S),
        **dict.fromkeys(("yr", "year"), 365.25 * _DAY_S),
    },
    "month": {"month": 1, "mo": 1, "mth": 1},
    "volume": {
        **{"m3": 1, "dam3": 1e3, "hm3": 1e6, "mm3": 1e6, "mcm": 1e6, "km3": 1e9},
        **{"l": 1e-3, "litre": 1e-3, "liter": 1e-3, "ml": 1e3, "megalitre": 1e3, "megaliter": 1e3, "gl": 1e6},
        **{"ft3": _FOOT3_M3, "kft3": 1e3 * _FOOT3_M3, "gal": _GALLON_M3, "gallon": _GALLON_M3},
        **{"af": _ACRE_FOOT_M3, "kaf": 1e3 * _ACRE_FOOT_M3, "taf": 1e3 * _ACRE_FOOT_M3},
        "maf": 1e6 * _ACRE_FOOT_M3,
    },
    "fuel": {
        **{"mmbtu": 1, "btu": 1e-6, "dth": 1, "dekatherm": 1, "therm": 0.1, "mwhth": 3.6 / _GJ_PER_MMBTU},
        **{"mj": 1e-3 / _GJ_PER_MMBTU, "gj": 1 / _GJ_PER_MMBTU, "tj": 1e3 / _GJ_PER_MMBTU},
    },
    "mass": {"t": 1, "tonne": 1, "kg": 1e-3, "lb": 0.00045359237},
    "pressure": {"bar": 1, "bara": 1, "kpa": 0.01, "mpa": 10, "psia": 0.06894757293168},
    "angle": {"deg": 1, "degree": 1, "°": 1, "rad": 57.29577951308232},
    "length": {"m": 1, "mm": 1e-3, "cm": 0.01, "ft": 0.3048, "feet": 0.3048},
    "money": {"money": 1, "¢": 0.01, "cent": 0.01, "ct": 0.01, "pence": 0.01},
    "": {"pu": 1, "fraction": 1, "share": 1, "%": 0.01, "percent": 0.01, "pct": 0.01},
}
_WORDS = {word: (kind, size) for kind, sizes in _SIZES.items() for word, size in sizes.items()}
_MULTIPLES = {"k": 1e3, "thousand": 1e3, "000": 1e3, "1000": 1e3, "million": 1e6, "mio": 1e6, "mn": 1e6}
_CURRENCIES = {
    **dict.fromkeys(("usd", "cad", "aud", "nzd", "mxn", "clp", "cop", "ars", "brl", "sgd"), "$"),
    **{"eur": "€", "euro": "€", "gbp": "£", "jpy": "¥", "cny": "¥", "inr": "₹", "rs": "₹"},
    **dict.fromkeys(("kr", "nok", "sek", "dkk", "isk"), "kr"),
    **{"zł": "zł", "pln": "zł", "kč": "kč", "czk": "kč", "chf": "chf", "zar": "zar", "pen": "pen"},
}
_SPELLINGS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"\b(?:us|ca?|au?|nz|r|s|hk|mx)\$", "$"),
        (r"\bm(?=[$€£]|eur\b|usd\b)|(?<=[$€£])m\b", " million "),
        (r"\bk(?=eur\b|usd\b)", "k "),
        (r"\bc(?= ?/)", "cent"),
        (r"\bp(?= ?/)", "pence"),
        (r"\bp\.u\b\.?|\bper unit\b", "pu"),
        (r"\b10(?:\^|\*\*)?([369])\b", r"1e\1"),
        (r"(?:\^|\*\*)(?=[3-])", ""),
        (r"\b(?:cubic|cu\.?) ?(?:met(?:er|re)s?|m)\b", "m3"),
        (r"\b(?:cubic|cu\.?) ?f(?:ee|oo)?t\b", "ft3"),
        (r"\bac(?:re)?[ .-]?f(?:ee|oo)?t\b", "af"),
        (r"\b(?:cumecs?|cms|m3ps)\b", "(m3/s)"),
        (r"\b(?:cusecs?|cfs)\b", "(ft3/s)"),
        (r"\bkcfs\b", "(kft3/s)"),
        (r"\blps\b", "(l/s)"),
        (r"\bgpm\b", "(gal/min)"),
        (r"\bmgd\b", "(million gal/d)"),
        (r"\b(m3|hm3|mm3|ft3|ml|af)(s|sec|h|d|day)\b", r"(\1/\2)"),
        (r"\bmwh th\b", "mwhth"),
        (r"\b([kmg]?w)h\b", r"(\1*h)"),
        (r"[ .·]*\b([a-z]+)[-\u2212]1\b", r"/\1"),
        (r"\bper\b", "/"),
    )
]
_TOKEN = re.compile(r"1e\d|\d+|[^\W\d]+3?|\S")
_BRACKETED = re.compile(r"(.*?\S) ?[(\[](.+)[)\]]", re.DOTALL)
_BREAK = re.compile(r"(?:[\s_,]+in)?[\s_,]+|(?=[$€£%])")


@dataclass(frozen=True)
class Unit:
    size: float
    kinds: frozenset[tuple[str, int]]  # each with its power
    currency: str | None = None

    def factor_to(self, other: "Unit") -> float | None:
        return self.size / other.size if self.kinds == other.kinds else None


PURE = Unit(1.0, frozenset())
PERCENT = Unit(0.01, frozenset())
MONEY = Unit(1.0, frozenset({("money", 1)}))


@lru_cache(maxsize=1024)
def read_unit(text: str) -> Unit | None:
    """None unless all of the text is understood."""
    if len(text) > _LONGEST:
        return None
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())
    if text in ("", "-"):
        return PURE
    for pattern, plain in _SPELLINGS:
        text = pattern.sub(plain, text)
    size, currency, named = 1.0, None, False
    kinds: Counter[str] = Counter()
    signs, sign, before = [1], 1, "("
    for token in _TOKEN.findall(text):
        if token in "([":
            signs.append(sign)
        elif token in ")]" and len(signs) > 1:
            signs.pop()
            sign = signs[-1]
        elif token == "/":
            sign = -signs[-1]
        elif token in _MULTIPLES or token.startswith("1e"):
            size *= (_MULTIPLES.get(token) or float(token)) ** sign
        elif token != "*":
            if token != "¢" and (token in _CURRENCIES or unicodedata.category(token[0]) == "Sc"):
                currency, token = _CURRENCIES.get(token, token), "money"
            if not (word := _WORDS.get(token) or (len(token) > 2 and _WORDS.get(token.removesuffix("s")))):
                return None
            # In a name such as m3_s or mw_h, a time that follows another unit divides it.
            power = -sign if word[0] in ("time", "month") and named and before not in "([/*" else sign
            kinds[word[0]] += power
            size, named = size * word[1] ** power, True
        before = token
    if not named:
        return None
    return Unit(size, frozenset((kind, power) for kind, power in kinds.items() if kind and power), currency)


def bracketed(heading: str) -> tuple[str, str] | None:
    """`Peak (MW)` as `Peak` and `MW`."""
    match = _BRACKETED.fullmatch(heading) if len(heading) <= _LONGEST else None
    return (match[1], match[2].strip().removeprefix("in ")) if match else None


def unit_endings(heading: str) -> Iterator[tuple[str, str, Unit]]:
    """Each reading of a heading as a name and a unit, as spelt and as read. The longest unit is first."""
    if len(heading) > _LONGEST:
        return
    splits = [(heading[: gap.start()], heading[gap.end() :]) for gap in _BREAK.finditer(heading)]
    for name, spelt in filter(None, (bracketed(heading), *splits)):
        if name and spelt and (unit := read_unit(spelt)):
            yield name, spelt, unit
