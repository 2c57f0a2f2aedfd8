"""Estimates how much gas the intact network could bring to the power stations, on top of firm demand."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.results.checks.gas import slope_factors
from headrace.results.replay import Replay, column, gather, labels, positions

_LEVELS = 9  # of firm demand, between which the estimate is interpolated
_LARGEST_NETWORK = 100  # nodes; the search is dense


@dataclass(frozen=True, eq=False)
class _Hour:
    """An audited hour, from which the search starts."""

    firm_mmbtu_h: Floats
    pressure_bar: Floats
    flow_mmbtu_h: Floats
    supply_mmbtu_h: Floats
    stations_mmbtu_h: Floats


class Headroom:
    def __init__(self, case: Case) -> None:
        self._case = case
        self._hours: list[_Hour] = []
        self._firm: list[tuple[float, Floats]] = []  # each scenario's probability and hourly total

    def add(self, replay: Replay) -> None:
        schedule = replay.schedule
        firm = replay.firm_gas_mmbtu_h - schedule.gas_node_curtailed_mmbtu_h
        stations = gather(replay.fuel_mmbtu_h, labels(self._case.thermal, "gas_node"), replay.gas_nodes)
        self._firm.append((replay.scenario.probability, total := firm.sum(axis=1)))
        series = [firm, schedule.gas_node_pressure_bar, schedule.gas_link_flow_mmbtu_h]
        series += [schedule.gas_node_supply_mmbtu_h, stations]
        self._hours += [_Hour(*(values[hour].copy() for values in series)) for hour in _spread(total)]

    def expected_mmbtu_h(self) -> Floats:
        """By hour; NaN where there is no estimate."""
        points: list[tuple[float, float]] = []
        has_choices = any(row.bypass_mmbtu_h for row in self._case.compressors)  # the search is continuous
        if 0 < len(self._case.gas_nodes) <= _LARGEST_NETWORK and not has_choices:
            totals, search = np.array([hour.firm_mmbtu_h.sum() for hour in self._hours]), _Search(self._case)
            points = sorted((totals[index], search.most(self._hours[index])) for index in _spread(totals))
        if not (points := [point for point in points if np.isfinite(point[1])]):
            return np.full(self._case.horizon.hours, np.nan)
        return np.sum([weight * np.interp(firm, *np.array(points).T) for weight, firm in self._firm], axis=0)


def _spread(values: Floats) -> set[int]:
    return {
        int(np.abs(values - level).argmin()) for level in np.linspace(values.min(), values.max(), _LEVELS)
    }


class _Search:
    """A local search over squared pressures, flows, supplies and the stations' draw, scaled to about 1."""

    def __init__(self, case: Case) -> None:
        names, links = labels(case.gas_nodes, "node"), case.pipes + case.compressors
        nodes, self._pipes = len(names), len(case.pipes)

        def at_nodes(rows: tuple[object, ...], field: str) -> Floats:
            return gather(column(rows, field)[None], labels(rows, "node"), names)[0]

        fuel = [max(p.fuel_mmbtu_h for p in case.fuel_points if p.unit == unit.unit) for unit in case.thermal]
        stations = gather(np.array([fuel]), labels(case.thermal, "gas_node"), names)[0]
        most = at_nodes(case.gas_supplies, "max_mmbtu_h") + at_nodes(
            case.gas_storage, "max_withdrawal_mmbtu_h"
        )
        least = at_nodes(case.gas_supplies, "min_mmbtu_h") - at_nodes(
            case.gas_storage, "max_injection_mmbtu_h"
        )
        self._flow, self._bar = max(most.sum(), 1.0), column(case.gas_nodes, "max_pressure_bar").max()
        self._lower, self._upper = (
            self._scaled(
                column(case.gas_nodes, pressure), np.append(np.full(self._pipes, pipe), flow), supply, draw
            )
            for pressure, pipe, flow, supply, draw in (
                ("min_pressure_bar", -np.inf, np.zeros(len(case.compressors)), least, 0 * stations),
                ("max_pressure_bar", np.inf, column(case.compressors, "max_flow_mmbtu_h"), most, stations),
            )
        )
        squares, flows, supplies, draws = np.split(
            np.eye(len(self._lower)), np.cumsum([nodes, len(links), nodes])
        )
        tail, head = (positions(labels(links, end), names) for end in ("from_node", "to_node"))
        taken = np.append(np.ones(self._pipes), 1 + column(case.compressors, "fuel_share"))
        self._balance = supplies - draws + (np.eye(nodes)[:, head] - np.eye(nodes)[:, tail] * taken) @ flows
        at_tail, at_head = (factor[:, None] for factor in slope_factors(case))
        self._drops = at_tail * squares[tail[: self._pipes]] - at_head * squares[head[: self._pipes]]
        self._flows = flows[: self._pipes]
        self._resistance = (self._flow / self._bar / column(case.pipes, "weymouth_mmbtu_h_per_bar")) ** 2
        inlet, outlet = squares[tail[self._pipes :]], squares[head[self._pipes :]]
        low, high = (column(case.compressors, ratio)[:, None] ** 2 for ratio in ("min_ratio", "max_ratio"))
        self._ratios, self._gain = np.vstack([outlet - low * inlet, high * inlet - outlet]), draws.sum(axis=0)

    def _scaled(self, pressure_bar: Floats, *flows_mmbtu_h: Floats) -> Floats:
        return np.append((pressure_bar / self._bar) ** 2, np.concatenate(flows_mmbtu_h) / self._flow)

    def most(self, hour: _Hour) -> float:
        """The largest total draw found that meets the pipe law; NaN if the search does not converge."""

        def residuals(x: Floats) -> Floats:
            flow = self._flows @ x
            law = self._drops @ x - self._resistance * flow * np.abs(flow)
            return np.append(self._balance @ x - hour.firm_mmbtu_h / self._flow, law)

        def slopes(x: Floats) -> Floats:
            law = self._drops - (2 * self._resistance * np.abs(self._flows @ x))[:, None] * self._flows
            return np.vstack([self._balance, law])

        start = self._scaled(hour.pressure_bar, hour.flow_mmbtu_h, hour.supply_mmbtu_h, hour.stations_mmbtu_h)
        found = minimize(
            lambda x: -self._gain @ x,
            np.clip(start, self._lower, self._upper),
            jac=lambda x: -self._gain,
            method="SLSQP",
            bounds=list(zip(self._lower, self._upper, strict=True)),
            constraints=[
                {"type": "eq", "fun": residuals, "jac": slopes},
                {"type": "ineq", "fun": lambda x: self._ratios @ x, "jac": lambda x: self._ratios},
            ][: 1 + bool(len(self._ratios))],
            options={"maxiter": 60, "ftol": 1e-7},
        )
        return float(-found.fun * self._flow) if found.success else np.nan
