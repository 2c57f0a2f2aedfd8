"""The charts that are drawn from hours.

Those of one scenario are patterns: a trace names the packed series that fills it, in the page or in Python.
"""

import html
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.results.report.charts import KINDS, MOST_PATHS, PALETTE
from headrace.results.report.hours import PRICE, GasHour, unpack
from headrace.results.report.plots import ALARM, GAS, INK, WATER, Figure, numbers, series, time_figure

_TAKEN = {
    "storage_charge_mwh": ("To storage", "#b9a5dc"),
    "pump_mwh": ("Pumping", "#8fc1e3"),
    "compressor_mwh": ("Gas compressors", "#e0b184"),
    "surplus_mwh": ("Surplus", "#d4689f"),
}
_SPIKE = 4  # times the 95th percentile, past which the axis stops
_AT_LIMIT_BAR = 0.05
_MOST_HOURLY = 31 * 24
# The duration curve's points, as shares of the hours, closer together at the ends.
_SHARES = np.unique(
    np.concatenate([np.linspace(0, 1, 101), np.linspace(0, 0.02, 41), np.linspace(0.98, 1, 11)]).round(6)
)


def _trace(key: str, name: str, colour: str, width: float, **style: Any) -> dict[str, Any]:
    return {
        "series": key,
        "name": name,
        "mode": "lines",
        "line": {"color": colour, "width": width, "shape": "hv"},
    } | style


def patterns(flow_step_h: int) -> dict[str, Figure]:
    dispatch = [
        *(
            _trace(key, name, colour, 0, stackgroup="given", fillcolor=colour)
            for key, (name, colour) in KINDS.items()
        ),
        *(
            _trace(key, name, colour, 0, stackgroup="taken", fillcolor=colour, sign=-1)
            for key, (name, colour) in _TAKEN.items()
        ),
        _trace("load_mwh", "Load", INK, 1.5),
    ]
    prices = [
        _trace("lowest", "Cheapest bus", WATER + "77", 1),
        _trace("highest", "Dearest bus", GAS + "aa", 1, fill="tonexty", fillcolor="#7f8c9922"),
        _trace(PRICE, "Mean, by load", INK, 2),
    ]
    flows = [
        _trace("turbines", "Through turbines", WATER, 0, stackgroup="out", fillcolor=WATER + "88"),
        _trace("channels", "Through channels", "#17a2b8", 0, stackgroup="out", fillcolor="#17a2b888"),
        _trace("spill", "Spill", ALARM, 0, stackgroup="out", fillcolor=ALARM + "cc"),
        _trace("inflow", "Natural inflow", INK, 1.5),
    ]
    unified = {"hovermode": "x unified"}
    found: dict[str, Figure] = {
        "dispatch": time_figure(dispatch, "MW", **unified) | {"step_h": 1},
        "week-prices": time_figure(prices, "Price per MWh", height=240, **unified) | {"step_h": 1},
        "water-flows": time_figure(flows, "m³/s", height=270, **unified) | {"step_h": flow_step_h},
    }
    for key in "dispatch", "week-prices":  # one above the other, with their hours in line
        found[key]["layout"]["margin"] = {"l": 64, "r": 8, "t": 8, "b": 8}
    return found


def filled(pattern: Figure, packed: Mapping[str, Any], start: str, span: range, suffix: str = "") -> Figure:
    """`span` is in hours. report.js does the same in the page."""
    step, traces = pattern["step_h"], []
    hours = np.array([*range(span.start, span.stop, step), span.stop])
    times = pd.Timestamp(start) + pd.to_timedelta(hours, unit="h")
    for trace in pattern["data"]:
        style = {key: value for key, value in trace.items() if key not in ("series", "sign", "name")}
        if (key := trace["series"] + suffix) in packed:
            values = trace.get("sign", 1) * unpack(packed[key])[hours[:-1] // step]
            traces.append(series(trace["name"], times, [*values, values[-1]], **style))
    return {"data": traces, "layout": pattern["layout"]}


def prices_over_time(case: Case, prices: Mapping[str, Floats], weights: Mapping[str, float]) -> Figure:
    """Hourly over a month or less, and otherwise daily."""
    times = pd.date_range(case.horizon.start, periods=case.horizon.hours, freq="h")
    step = pd.Timedelta(hours=1 if len(times) <= _MOST_HOURLY else 24)
    rows = pd.DataFrame(prices, index=times).resample(step).mean()
    rows.loc[rows.index[-1] + step] = rows.iloc[-1]

    def trace(name: str, values: pd.Series, colour: str, width: float, **style: Any) -> dict[str, Any]:
        line = {"color": colour, "width": width, "shape": "hv"}
        return series(name, rows.index, values, mode="lines", line=line, **style)

    expected = rows @ pd.Series({name: weights[name] for name in prices})
    traces = [trace("Expected", expected, INK, 1.5)]
    if len(prices) > 1:
        traces[:0] = [
            trace("Cheapest scenario", rows.min(axis=1), WATER + "77", 1),
            trace("Dearest scenario", rows.max(axis=1), GAS + "aa", 1, fill="tonexty", fillcolor="#7f8c9922"),
        ]
    return _without_spikes(time_figure(traces, "Price per MWh", hovermode="x unified"), rows.to_numpy())


def price_duration(prices: Mapping[str, Floats], weights: Mapping[str, float]) -> Figure:
    """At each share of the hours, the price that is reached in at least that share."""

    def curve(name: str, values: Floats, weight: Floats | None, colour: str, width: float) -> dict[str, Any]:
        reached = -np.quantile(-values, _SHARES, method="inverted_cdf", weights=weight)
        line = {"color": colour, "width": width}
        return series(name, [], reached, mode="lines", line=line) | {"x": numbers(100 * _SHARES)}

    likeliest = set(sorted(prices, key=lambda name: -weights[name])[:MOST_PATHS]) if len(prices) > 1 else ()
    traces = [
        curve(name, prices[name], None, PALETTE[at % len(PALETTE)], 1) | {"showlegend": len(likeliest) <= 6}
        for at, name in enumerate(name for name in prices if name in likeliest)
    ]
    pooled = np.concatenate(list(prices.values()))
    weight = np.repeat([weights[name] for name in prices], len(pooled) // len(prices))
    traces.append(curve("All scenarios" if traces else "Price", pooled, weight, INK, 2.5) | {"legendrank": 1})
    xaxis = {
        "type": "linear",
        "title": {"text": "Share of hours at or above it"},
        "ticksuffix": "%",
        "range": [-1, 100],
    }
    return _without_spikes(time_figure(traces, "Price per MWh", xaxis=xaxis), pooled)


def _without_spikes(figure: Figure, values: Floats) -> Figure:
    """A few hours at the price of lost load would flatten all the others."""
    usual = _SPIKE * np.quantile(np.abs(values), 0.95)
    drawn = np.concatenate([trace["y"] for trace in figure["data"]])
    if usual > 0 and np.abs(drawn).max() > usual:
        ends = np.clip([min(drawn.min(), 0), max(drawn.max(), 0)], -usual / 2, usual / 2)
        figure["layout"]["yaxis"]["range"] = numbers(ends)
        text = f"Cut off: prices run from {drawn.min():z,.0f} to {drawn.max():z,.0f}"
        place = {"xref": "paper", "yref": "paper", "x": 1, "y": 1, "xanchor": "right", "yanchor": "top"}
        figure["layout"]["annotations"] = [
            {"text": text, "showarrow": False, "bgcolor": "#ffffffdd", **place}
        ]
    return figure


def gas_pressures(case: Case, hour: GasHour) -> Figure:
    names = [html.escape(node.node, quote=False) for node in case.gas_nodes]
    low, high = np.array([(node.min_pressure_bar, node.max_pressure_bar) for node in case.gas_nodes]).T
    at_floor = hour.pressure_bar <= low + _AT_LIMIT_BAR
    traces: list[dict[str, Any]] = [
        {
            "type": "bar",
            "name": "Allowed",
            "x": names,
            "base": numbers(low),
            "y": numbers(high - low),
            "customdata": numbers(high),
            "width": 0.4,
            "marker": {"color": "#dbe5ec"},
            "hovertemplate": "%{base} to %{customdata} bar",
        }
    ]
    for name, chosen, colour in ("Pressure", ~at_floor, WATER), ("At its lowest", at_floor, ALARM):
        if chosen.any():
            style = {
                "mode": "markers",
                "marker": {"color": colour, "size": 9},
                "customdata": numbers(hour.price_per_mmbtu[chosen]),
                "hovertemplate": "%{y:.2f} bar, price %{customdata:,.2f} per MMBtu",
            }
            traces.append(series(name, np.array(names)[chosen], hour.pressure_bar[chosen], **style))
    xaxis = {"type": "category", "tickangle": None}  # names turn if they do not fit
    return time_figure(traces, "bar", xaxis=xaxis, yaxis={"title": {"text": "bar"}}, hovermode="x unified")
