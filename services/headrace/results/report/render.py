"""Writes a page that needs nothing but a browser."""

from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs


def render(template: str, path: Path, **values: Any) -> None:
    templates = Environment(
        loader=PackageLoader("headrace.results.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["number"] = _number
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    path.write_text(
        templates.get_template(template).render(plotly=get_plotlyjs(), **values), encoding="utf-8"
    )


def _number(value: float | None, decimals: int | None = None) -> str:
    """By default, about four figures, and never an exponent."""
    if value is None or pd.isna(value):
        return "\N{EN DASH}"
    if decimals is None:
        decimals = 0 if abs(value) >= 1000 or abs(value) < 0.005 else 1 if abs(value) >= 100 else 2
    return f"{value:z,.{decimals}f}"
