"""Puts the state that a schedule ends in into a case's initial columns."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from headrace.arrays import Floats
from headrace.case.constraints import Constraint
from headrace.case.gas import GasContract, GasSupply, Pipe
from headrace.case.model import Case
from headrace.case.schema.sums import Sums, window_edges
from headrace.case.water import EarlierFlow
from headrace.contracts.stores import run_hours
from headrace.results.checks.constraints import windows_of
from headrace.results.checks.cost_to_go import final_levels
from headrace.results.checks.linepack import due_mmbtu
from headrace.results.checks.river import River
from headrace.results.checks.wells import given_by_day
from headrace.results.findings import GAS_MMBTU_H, SHED_HOUR_MW
from headrace.results.replay import Replay, column

Levels = Mapping[tuple[str, str], float]  # by kind of store and name


def with_state(rest: Case, past: Replay, boundary: bool, measured: Levels) -> Case:
    """`boundary` says whether a period ended with the past. `measured` levels replace the schedule's."""
    schedule, levels = past.schedule, final_levels(past) | dict(measured)

    def filled(row: Any, kind: str, name: str, unit: str) -> Any:
        """The audit lets a schedule pass a limit by a hair, which a case may not."""
        lowest, highest = getattr(row, f"min_{unit}", 0.0), getattr(row, f"max_{unit}")
        return replace(row, **{f"initial_{unit}": min(max(levels[kind, name], lowest), highest)})

    plants = (
        replace(
            row if row.reservoir else filled(row, "reservoir", row.unit, "volume_hm3"),
            initial_release_m3s=0.0,
        )
        for row in _units(rest.hydro, schedule.hydro_on, schedule.hydro_output_mw)
    )
    reliability = rest.reliability
    if reliability.max_lole_h is not None:
        shed_h = int(np.count_nonzero(past.shed_mw > SHED_HOUR_MW))
        reliability = replace(reliability, max_lole_h=max(reliability.max_lole_h - shed_h, 0.0))
    return replace(
        rest,
        reliability=reliability,
        thermal=tuple(_units(rest.thermal, schedule.thermal_on, schedule.thermal_output_mw)),
        hydro=tuple(plants),
        reservoirs=tuple(filled(row, "reservoir", row.reservoir, "volume_hm3") for row in rest.reservoirs),
        channels=tuple(replace(row, initial_flow_m3s=0.0) for row in rest.channels),
        earlier_flows=tuple(_in_transit(past)),
        storage=tuple(filled(row, "battery", row.unit, "mwh") for row in rest.storage),
        gas_storage=tuple(filled(row, "gas_storage", row.storage, "mmbtu") for row in rest.gas_storage),
        fuel_stocks=tuple(filled(row, "fuel_stock", row.stock, "mmbtu") for row in rest.fuel_stocks),
        pipes=tuple(_pipes(rest, past, levels)),
        gas_contracts=tuple(
            _contract(row, past, levels["contract", row.contract], is_open(row, rest, boundary))
            for row in rest.gas_contracts
        ),
        gas_supplies=tuple(_wells(rest, past)),
        constraints=tuple(_constraints(rest, past, boundary, levels)),
    )


def is_open(row: GasContract | Constraint, rest: Case, boundary: bool) -> bool:
    """Whether a window that began earlier goes on into the rest."""
    midnight = rest.horizon.start.hour == 0
    return {"hour": False, "day": not midnight, "period": not boundary, "horizon": True}[row.window]


def _units(rows: tuple[Any, ...], status: Floats, output_mw: Floats) -> Iterator[Any]:
    run_h = run_hours(status > 0.5, column(rows, "initial_h").astype(np.int64))
    for row, hours, mw in zip(rows, run_h.tolist(), output_mw[-1].tolist(), strict=True):
        yield replace(
            row, initial_h=hours, initial_mw=min(max(mw, row.min_mw), row.max_mw) if hours > 0 else 0.0
        )


def _pipes(rest: Case, past: Replay, levels: Levels) -> Iterator[Pipe]:
    """What was due at the end stays due, even if it was set by a free start."""
    limits = iter(rest.linepack_range_mmbtu.T.tolist())
    for row, due in zip(rest.pipes, due_mmbtu(past).tolist(), strict=True):
        if not row.linepack_mmbtu_per_bar:
            yield row
            continue
        least, most = next(limits)
        held = min(max(levels["linepack", row.pipe], least), most)
        yield replace(row, initial_linepack_mmbtu=held, terminal_linepack_mmbtu=min(max(due, 0.0), most))


def _in_transit(past: Replay) -> Iterator[EarlierFlow]:
    case = past.case
    labels: list[tuple[str, Any]] = [
        (p.unit, quantity) for p in case.hydro for quantity in ("discharge", "spill")
    ]
    labels += [(row.channel, "flow") for row in case.channels]
    # Pumps and withdrawals come last, and have no delay.
    for (asset, quantity), route in zip(labels, River(case).routes(past.schedule), strict=False):
        flows = route.arriving_m3s[past.hours :].clip(min=0.0)[::-1].tolist() if route.end else []
        for before, flow_m3s in enumerate(flows, start=1):
            if flow_m3s or quantity == "discharge":  # a plant's zeros tell an idle river from an unknown one
                yield EarlierFlow(asset=asset, quantity=quantity, hours_before=before, flow_m3s=flow_m3s)


def _constraints(rest: Case, past: Replay, boundary: bool, levels: Levels) -> Iterator[Constraint]:
    """The audit lets a sum pass a hard limit by a hair, which would leave the rest no way back."""
    sums = Sums(rest)
    for at, (row, lived) in enumerate(zip(rest.constraints, windows_of(past), strict=True)):
        total = levels["constraint", row.constraint]
        low, high = (limits[at] for limits in sums.within_reach(window_edges(rest.horizon, row.window)[1]))
        if row.penalty is None and low - lived.tolerance[-1] <= total <= high + lived.tolerance[-1]:
            total = float(np.clip(total, low, high))
        yield replace(row, initial=total if is_open(row, rest, boundary) else 0.0)


def _wells(rest: Case, past: Replay) -> Iterator[GasSupply]:
    """The audit lets a day's supply pass its limit by a hair, which a case may not."""
    for at, row in enumerate(rest.gas_supplies):
        if row.max_daily_mmbtu is None or rest.horizon.start.hour == 0:
            yield replace(row, initial_mmbtu=0.0)
        else:
            today = given_by_day(past)[1][-1, at]
            yield replace(row, initial_mmbtu=float(np.clip(today, 0.0, row.max_daily_mmbtu)))


def _contract(row: GasContract, past: Replay, burnt: float, still_open: bool) -> GasContract:
    if not still_open:
        return replace(row, initial_mmbtu=0.0, initial_h=None)
    if row.max_mmbtu is not None and 0 < burnt - row.max_mmbtu <= GAS_MMBTU_H:
        burnt = row.max_mmbtu
    horizon = past.case.horizon
    today_h = min(horizon.time_of(past.hours).hour, past.hours + row.earlier_h(horizon.start))
    return replace(row, initial_mmbtu=burnt, initial_h=today_h if row.window == "day" else None)
