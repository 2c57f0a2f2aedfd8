"""The report's charts, as plotly.js figures. draw.js adds the styling that they share."""

import html
from typing import Any

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.case.water import Reservoir
from headrace.contracts.study import FIRST_STAGE
from headrace.results.report.plots import ALARM, GAS, INK, WATER, Figure, numbers, series, time_figure

PALETTE = (
    "#1f78b4",
    "#e08a1e",
    "#2e9e6b",
    "#c0392b",
    "#7b5bb5",
    "#8c6248",
    "#d4689f",
    "#17a2b8",
    "#8f9a1f",
    "#5d6d7e",
    "#6baed6",
    "#f2b766",
)
KINDS = {
    "other_thermal_mwh": ("Other thermal", "#7f8c99"),
    "gas_fired_mwh": ("Gas-fired", GAS),
    "hydro_mwh": ("Hydro", WATER),
    "renewable_mwh": ("Renewable", "#2e9e6b"),
    "storage_discharge_mwh": ("From storage", "#7b5bb5"),
    "shed_mwh": ("Shed", ALARM),
}
MOST_PATHS = 24  # the likeliest scenarios; more would hide each other
_DAYS_SHOWN_SINGLY = 62
_MOST_LABELS = 6  # as many as fit a phone
_DAY_MS = 86_400_000
_WIDE_SPREAD = 20  # of the highest value over the median, past which the axis is logarithmic


def paths(
    rows: pd.DataFrame,
    column: str,
    unit: str,
    scenarios: pd.DataFrame,
    start: tuple[Any, float] | None = None,
) -> Figure:
    """One store's level or value at each period's end: the shared first stage, then a line a scenario."""
    if start is None and rows["period"].max() > 2:
        # A value at the horizon's end tells only of the terminal condition, and can dwarf the rest.
        rows = rows[rows["period"] < rows["period"].max()]
    points = {
        part: list(zip(group["time"] + pd.Timedelta(hours=1), group[column], strict=True))
        for part, group in rows.groupby("scenario", sort=False)
    }
    shared = ([start] if start else []) + points.get(FIRST_STAGE, [])
    likeliest = scenarios.nlargest(MOST_PATHS, "probability").sort_index()
    traces = []
    mode = "lines+markers" if rows["period"].max() <= 16 else "lines"
    for index, (name, probability) in enumerate(
        zip(likeliest["name"], likeliest["probability"], strict=True)
    ):
        if name in points:
            line = {"color": PALETTE[index % len(PALETTE)], "width": 1.2 + 2.5 * probability}
            x, y = zip(*shared[-1:], *points[name], strict=True)
            traces.append(
                series(f"{name} ({probability:.0%})", x, y, mode=mode, line=line, marker={"size": 5})
            )
    if FIRST_STAGE in points:
        x, y = zip(*shared, strict=True)
        line = {"color": INK, "width": 3.5}
        traces.append(series("First stage", x, y, mode="lines+markers", line=line, legendrank=1))
    positive = rows[column][rows[column] > 1e-6]
    if start is None and positive.max() > _WIDE_SPREAD * positive.median():
        ends = np.log10([max(positive.min(), positive.median() / _WIDE_SPREAD) / 1.5, positive.max() * 1.5])
        yaxis = {"title": {"text": f"{unit}, log scale"}, "type": "log", "range": numbers(ends), "dtick": 1}
        return time_figure(traces, unit, yaxis=yaxis)
    if start and rows[column].max() - rows[column].min() > 0.01 * abs(start[1]):
        return time_figure(
            traces, unit, yaxis={"title": {"text": unit}}
        )  # from zero, a deep store looks flat
    return time_figure(traces, unit)


def add_volume_limits(figure: Figure, case: Case, node: Reservoir) -> None:
    """Limits that follow a profile are drawn as forecast, at the ends of the periods."""
    horizon, name = case.horizon, node.reservoir
    ends = np.array(horizon.boundaries)
    times = [horizon.time_of(hour) for hour in ends]

    def levels(value: float, profile: str | None) -> Floats:
        return value * (case.profiles[profile][np.maximum(ends - 1, 0)] if profile else np.ones(len(ends)))

    lines = [("Limits", "dash", INK, levels(hm3, None)) for hm3 in (node.min_volume_hm3, node.max_volume_hm3)]
    lines += [
        ("Soft limits", "dot", ALARM, levels(row.value, row.profile))
        for row in case.water_limits
        if (row.asset, row.quantity) == (name, "volume")
    ]
    lines += [
        ("Contingent below", "dot", GAS, levels(row.below_hm3, row.profile))
        for row in case.contingent_storage
        if row.reservoir == name
    ]
    for at, (label, dash, colour, hm3) in enumerate(lines):
        line, first = {"color": colour, "width": 1, "dash": dash}, not at or lines[at - 1][0] != label
        style = {"mode": "lines", "line": line, "legendgroup": label, "showlegend": first}
        figure["data"].append(series(label, times, hm3, **style))
    ceilings = [
        (row.time + pd.Timedelta(hours=1), row.max_volume_hm3)
        for row in case.volume_limits
        if row.unit == name
    ]
    targets = [(times[-1], node.terminal_volume_hm3)] * (node.terminal_volume_hm3 > node.min_volume_hm3)
    for label, symbol, points in ("Ceilings", "triangle-down", ceilings), ("Target", "triangle-up", targets):
        if points:
            marker = {"color": INK, "size": 10, "symbol": symbol}
            figure["data"].append(series(label, *zip(*points, strict=True), mode="markers", marker=marker))


def generation(daily: pd.DataFrame) -> Figure:
    by_day = len(daily) <= _DAYS_SHOWN_SINGLY
    totals = daily.set_index("time").resample("D" if by_day else "MS").sum()
    bars = {"type": "bar", "xperiod": _DAY_MS if by_day else "M1", "xperiodalignment": "middle"}
    scale, unit = (1000, "GWh") if totals["load_mwh"].max() >= 10_000 else (1, "MWh")
    traces = [
        series(name, totals.index, totals[column] / scale, marker={"color": colour}, **bars)
        for column, (name, colour) in KINDS.items()
        if totals[column].sum() > 1e-3
    ]
    # Left to itself, plotly.js drops the labels of periods that it finds too narrow.
    labelled = totals.index[:: -(-len(totals) // _MOST_LABELS)]
    xaxis = {
        "type": "date",
        "tickvals": [
            str(start + pd.Timedelta(days=1 if by_day else start.days_in_month) / 2) for start in labelled
        ],
        "tickformat": "%-d %b\n%Y" if by_day else "%b\n%Y",
        "hoverformat": "%-d %b %Y" if by_day else "%b %Y",
    }
    return time_figure(
        traces,
        f"{unit} a {'day' if by_day else 'month'}",
        xaxis=xaxis,
        barmode="stack",
        hovermode="x unified",
    )


def daily_total(daily: pd.DataFrame, column: str, name: str, unit: str, colour: str) -> Figure:
    """A day that the horizon only partly covers is scaled up to 24 hours."""
    totals = (24 * daily[column] / daily["hours"]).tolist()
    days = [*daily["time"], daily["time"].iloc[-1] + pd.Timedelta(days=1)]
    style = {
        "line": {"color": colour, "width": 1.5, "shape": "hv"},
        "fill": "tozeroy",
        "fillcolor": colour + "33",
    }
    return time_figure(
        [series(name, days, totals + totals[-1:], mode="lines", **style)], unit, showlegend=False
    )


def gas_use(daily: pd.DataFrame) -> Figure:
    def trace(name: str, column: str, colour: str, width: float = 1.5, **style: Any) -> dict[str, Any]:
        line = {"color": colour, "width": width, "shape": "hv"}
        ends = daily["time"].iloc[-1] + pd.Timedelta(days=1)
        means = (daily[column] / (1 if column.endswith("_h") else daily["hours"])).tolist()
        return series(name, [*daily["time"], ends], means + means[-1:], mode="lines", line=line, **style)

    traces = [
        trace("Burnt", "power_gas_mmbtu", GAS, 0, fill="tozeroy", fillcolor=GAS + "aa"),
        trace("Busiest hour", "peak_power_gas_mmbtu_h", GAS, 0, fill="tonexty", fillcolor=GAS + "44"),
    ]
    if daily["deliverable_gas_mmbtu"].notna().any():
        traces.append(trace("Deliverable", "deliverable_gas_mmbtu", INK))
    if daily["firm_gas_mmbtu"].any():
        traces.append(trace("Firm demand", "firm_gas_mmbtu", WATER, 1))
    for name, column, width in (
        ("Interruptible demand", "interruptible_gas_mmbtu", 1),
        ("Interrupted", "interrupted_gas_mmbtu", 2),
    ):
        if column in daily and daily[column].sum() > 0.1:
            traces.append(trace(name, column, PALETTE[3], width))
    if daily["curtailed_gas_mmbtu"].sum() > 0.1:
        traces.append(trace("Firm demand curtailed", "curtailed_gas_mmbtu", ALARM))
    return time_figure(traces, "MMBtu/h", hovermode="x unified")


def shedding_calendar(daily: pd.DataFrame) -> Figure:
    months = daily["time"].dt.strftime("%b %Y")
    cells = daily.assign(month=months, day=daily["time"].dt.day)
    energy, hours = (
        cells.pivot(index="month", columns="day", values=column).reindex(
            months.unique(), columns=range(1, 32)
        )
        for column in ("shed_mwh", "shed_hours")
    )
    trace = {
        "type": "heatmap",
        "x": list(energy.columns),
        "y": list(energy.index),
        "z": [numbers(row) for row in energy.to_numpy()],
        "customdata": [numbers(row) for row in hours.to_numpy()],
        "zmin": 0,
        "zmax": float(daily["shed_mwh"].max()),
        "colorscale": [[0, "#edf1f4"], [0.002, "#fde3c8"], [0.25, "#f08a4b"], [1, "#8e1b10"]],
        "colorbar": {"title": {"text": "MWh"}, "thickness": 10, "outlinewidth": 0},
        "xgap": 2,
        "ygap": 2,
        "hoverongaps": False,
        "hovertemplate": "%{x} %{y}: %{z:,.2f} MWh in %{customdata:.2f} h<extra></extra>",
    }
    layout = {
        "xaxis": {"showgrid": False, "tickvals": [1, 5, 10, 15, 20, 25, 30], "tickangle": 0},
        "yaxis": {"type": "category", "autorange": "reversed", "showgrid": False},
        "showlegend": False,
        "height": max(150, 50 + 24 * len(energy)),
    }
    return {"data": [trace], "layout": layout}


def convergence(iterations: pd.DataFrame) -> Figure:
    steps = [html.escape(str(step)) for step in iterations["step"]]
    traces = [
        series(
            name,
            iterations["iteration"],
            iterations[column],
            text=steps,
            mode="lines+markers",
            line={"color": colour},
        )
        for name, column, colour in (
            ("Best schedule", "best_cost", GAS),
            ("Proven bound", "lower_bound", WATER),
        )
    ]
    xaxis = {"type": "linear", "title": {"text": "Iteration"}, "dtick": max(1, len(iterations) // 8)}
    return time_figure(traces, "", xaxis=xaxis, yaxis={"title": {"text": "Cost"}}, hovermode="x unified")
