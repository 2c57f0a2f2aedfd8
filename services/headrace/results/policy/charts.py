"""The charts of a policy's report. An array has a row for each path, unless it is a table of values."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.results.report.plots import ALARM, GAS, INK, WATER, Figure, numbers, series, time_figure

_BANDS = ((5, 95, "26"), (25, 75, "55"))  # percentiles, and the fill's opacity
_CURVE_COLOURS = (WATER, "#2e9e6b", GAS, ALARM, "#7b5bb5")
_TAIL = 0.2  # of the paths: the driest, and the wettest
_WIDE_SPREAD = 20  # of the highest value over the median, past which a scale is logarithmic


def held(values: Floats) -> Floats:
    """A figure for each period, repeated at the horizon's end so that steps can be drawn."""
    return np.concatenate([values, values[..., -1:]], axis=-1)


def fan(
    times: Sequence[datetime], values: Floats, unit: str, limits: Floats | None = None, shape: str = "linear"
) -> Figure:
    traces, edge = [], {"mode": "lines", "line": {"width": 0, "shape": shape, "color": WATER}}
    for low, high, opacity in _BANDS:
        name, (below, above) = f"{low} to {high}%", np.percentile(values, [low, high], axis=0)
        traces.append(series(f"{low}%", times, below, showlegend=False, legendgroup=name, **edge))
        traces.append(
            series(name, times, above, fill="tonexty", fillcolor=WATER + opacity, legendgroup=name, **edge)
        )
    line = {"color": INK, "width": 2, "shape": shape}
    traces.append(series("Median", times, np.median(values, axis=0), mode="lines", line=line))
    for side, limit in enumerate(() if limits is None else limits):
        line = {"color": ALARM, "width": 1.2, "dash": "dash"}
        traces.append(
            series("Limits", times, limit, mode="lines", line=line, showlegend=not side, legendgroup="limits")
        )
    return time_figure(traces, unit, hovermode="x unified")


def chance(times: Sequence[datetime], share: Floats, shed_mwh: Floats) -> Figure:
    trace = series(
        "Chance",
        times,
        100 * held(share),
        mode="lines",
        line={"color": ALARM, "width": 1.5, "shape": "hv"},
        fill="tozeroy",
        fillcolor=ALARM + "33",
        customdata=numbers(held(shed_mwh)),
        hovertemplate="%{x|%-d %b}: %{y:.1f}% of paths, %{customdata:,.1f} MWh expected<extra></extra>",
    )
    return time_figure([trace], "% of paths", showlegend=False)


def dry_and_wet(times: Sequence[datetime], values: Floats, inflow_mwh: Floats, unit: str) -> Figure | None:
    if values.max() <= 1e-6:
        return None
    order, count = np.argsort(inflow_mwh), max(1, round(_TAIL * len(inflow_mwh)))
    groups = [("All paths", order, INK)]
    if np.ptp(inflow_mwh) > 1e-6 * inflow_mwh.max():
        groups += [("Driest fifth", order[:count], GAS), ("Wettest fifth", order[-count:], WATER)]
    traces = [
        series(
            name,
            times,
            held(values[chosen].mean(axis=0)),
            mode="lines",
            line={"color": colour, "shape": "hv"},
        )
        for name, chosen, colour in groups
    ]
    return time_figure(traces, unit, hovermode="x unified")


def value_curves(
    ends: Sequence[datetime], levels: Floats, table: Floats, unit: str, value_unit: str
) -> Figure:
    """At a few periods' ends. `table` has a row for each period and a column for each level."""
    periods = np.unique(np.linspace(0, len(ends), len(_CURVE_COLOURS), endpoint=False).astype(int))
    traces = [
        {
            "name": _day(ends[period], hourly=(ends[-1] - ends[0]).days < len(ends)),
            "x": numbers(levels),
            "y": numbers(table[period]),
            "mode": "lines",
            "line": {"color": colour},
        }
        for period, colour in zip(periods.tolist(), _CURVE_COLOURS, strict=False)
    ]
    yaxis: Figure = {"title": {"text": f"Value per {value_unit}"}, "rangemode": "tozero"}
    if (span := _log_span(table[periods])) is not None:
        yaxis = {
            "title": {"text": f"Value per {value_unit}, log scale"},
            "type": "log",
            "range": span,
            "dtick": 1,
        }
    layout = {"xaxis": {"type": "linear", "title": {"text": unit}}, "yaxis": yaxis, "hovermode": "x unified"}
    return {"data": traces, "layout": layout}


def value_map(
    ends: Sequence[datetime], levels: Floats, table: Floats, median: Floats, unit: str, value_unit: str
) -> Figure:
    shade, bar = table.T, {"title": {"text": f"Per {value_unit}"}, "thickness": 10, "outlinewidth": 0}
    if (span := _log_span(table)) is not None:
        shade, powers = (
            np.log10(np.maximum(shade, 10 ** span[0])),
            range(int(np.ceil(span[0])), int(span[1]) + 1),
        )
        bar |= {"tickvals": list(powers), "ticktext": [f"{10.0**power:,g}" for power in powers]}
    cells = {
        "type": "heatmap",
        "x": [str(end) for end in ends],
        "y": numbers(levels),
        "z": [numbers(row) for row in shade],
        "customdata": [numbers(row) for row in table.T],
        "colorscale": [[0, "#dbeaf5"], [0.35, "#fbf0d5"], [0.7, "#f08a4b"], [1, "#8e1b10"]],
        "colorbar": bar,
        "hovertemplate": f"%{{x|%-d %b}}, %{{y:,.4~r}} {unit}: "
        f"%{{customdata:,.4~r}} per {value_unit}<extra></extra>",
    }
    return time_figure([cells, series("Median level", ends, median, mode="lines", line={"color": INK})], unit)


def training(iterations: pd.DataFrame) -> Figure:
    neutral = iterations[~iterations["step"].str.startswith("risk")]
    traces = [
        {
            "name": name,
            "x": numbers(neutral["seconds"]),
            "y": numbers(neutral[column]),
            "mode": mode,
            "line": {"color": colour},
        }
        for name, column, mode, colour in (
            ("Simulated cost", "best_cost", "markers", GAS),
            ("Proven bound", "lower_bound", "lines", WATER),
        )
    ]
    xaxis = {"type": "linear", "title": {"text": "Seconds"}}
    return {"data": traces, "layout": {"xaxis": xaxis, "yaxis": {"title": {"text": "Cost"}}}}


def _log_span(values: Floats) -> list[float] | None:
    """The ends of a log scale, as powers of 10, if a nearly empty store is worth many times the usual."""
    positive = values[values > 1e-6]
    if not len(positive) or positive.max() <= _WIDE_SPREAD * np.median(positive):
        return None
    return np.log10([np.median(positive) / _WIDE_SPREAD, 1.5 * positive.max()]).tolist()


def _day(time: datetime, *, hourly: bool) -> str:
    return f"{time.day} {time:%b %Y}" + (f" {time:%H:%M}" if hourly else "")
