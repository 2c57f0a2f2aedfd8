"""A `Difference` as a page."""

from pathlib import Path

import pandas as pd

from headrace.results.report.charts import KINDS
from headrace.results.report.plots import GAS, WATER, Figure, series, time_figure
from headrace.results.report.render import render
from headrace.results.views.difference import Difference

_MOST_DAYS = 62  # beyond this, bars are weeks


def write_page(difference: Difference, path: Path) -> None:
    first, second = difference.both
    render(
        "difference.html.jinja",
        path,
        case={"name": " and ".join(dict.fromkeys(each.summary["case"] for each in difference.both))},
        summary=second.summary,
        difference=difference,
        figures={"ranges": _ranges(difference), "energy": _energy(first.daily, second.daily)},
    )


def _ranges(difference: Difference) -> Figure:
    traces = [
        {
            "name": letter,
            "x": [each.lower_bound, each.expected_cost],
            "y": [letter, letter],
            "text": ["bound", "schedule"],
            "mode": "lines+markers",
            "line": {"color": colour, "width": 8},
            "marker": {"size": 16, "symbol": ["line-ns-open", "circle"]},
            "hovertemplate": "%{text}: %{x:,.0f}<extra></extra>",
        }
        for letter, each, colour in zip("AB", difference.both, (WATER, GAS), strict=True)
    ]
    layout = {
        "xaxis": {"title": {"text": "Expected cost"}, "showgrid": True, "tickformat": ",~r", "nticks": 5},
        "yaxis": {"type": "category", "range": [1.6, -0.6], "showgrid": False},
    }
    return {"data": traces, "layout": layout | {"showlegend": False, "height": 170}}


def _energy(first: pd.DataFrame, second: pd.DataFrame) -> Figure | None:
    """On the days that both cover alike."""
    change = (second.set_index("time") - first.set_index("time")).dropna(how="all")
    change = change[change["hours"] == 0]
    days = 1 if len(change) <= _MOST_DAYS else 7
    change = change.resample(f"{days}D").sum()
    traces = [
        series(name, change.index, change[column], type="bar", marker={"color": colour})
        for column, (name, colour) in KINDS.items()
        if change[column].abs().sum() > 0.01
    ]
    figure = time_figure(
        traces, "MWh a day" if days == 1 else "MWh a week", barmode="relative", hovermode="x unified"
    )
    if len(change) <= 6:
        figure["layout"]["xaxis"] = {
            "type": "date",
            "tickvals": list(map(str, change.index)),
            "tickformat": "%-d %b %Y",
        }
    return figure if traces else None
