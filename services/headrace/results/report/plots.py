"""What all charts are made of."""

import html
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

Figure = dict[str, Any]

INK, WATER, GAS, ALARM = "#16232e", "#1f78b4", "#e08a1e", "#c0392b"


def numbers(values: Iterable[Any]) -> list[float | None]:
    return [float(f"{value:.7g}") if pd.notna(value) and np.isfinite(value) else None for value in values]


def series(name: str, x: Iterable[Any], y: Iterable[Any], **style: Any) -> dict[str, Any]:
    # plotly.js reads tags in a name, and turns entities back into the characters that were typed.
    return {"name": html.escape(name, quote=False), "x": [str(at) for at in x], "y": numbers(y), **style}


def time_figure(traces: Sequence[dict[str, Any]], unit: str, **layout: Any) -> Figure:
    months = [{"dtickrange": ["M1", None], "value": "%b\n%Y"}]  # two short lines fit a phone
    axes = {
        "xaxis": {"type": "date", "tickformatstops": months, "hoverformat": "%-d %b %Y %H:%M"},
        "yaxis": {"title": {"text": unit}, "rangemode": "tozero"},
    }
    return {"data": list(traces), "layout": axes | layout}
