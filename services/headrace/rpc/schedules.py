"""The public `Schedule` message, which names each asset, to and from the data model's arrays."""

import numpy as np

from headrace.case.model import Case
from headrace.case.schedule import ASSET_TABLES, Schedule
from headrace.errors import Fault, InputError
from headrace.rpc.status import invalid
from headrace.rpc.values import pack_doubles
from headrace.v1 import schedule_pb2


def asset_names(case: Case) -> dict[str, list[str]]:
    return {name: table.assets(case) for name, table in ASSET_TABLES.items()}


def values_per_hour(case: Case) -> int:
    return sum(len(table.assets(case)) * len(table.series) for table in ASSET_TABLES.values())


def encode_schedule(case: Case, schedule: Schedule, rows: slice = slice(None)) -> schedule_pb2.Schedule:
    """A series that older results lack is sent empty."""
    kept = range(schedule.hours)[rows]
    message = schedule_pb2.Schedule(start_hour=schedule.start_hour + kept.start, hours=len(kept))
    for table in ASSET_TABLES.values():
        for position, name in enumerate(table.assets(case)):
            asset = getattr(message, table.name).add(name=name)
            for column, series in table.series.items():
                values = getattr(schedule, series.name)[rows, position]
                if series.about.status:
                    getattr(asset, column).extend((values > 0.5).tolist())
                elif not (series.later and np.isnan(values).any()):
                    pack_doubles(asset, column, values)
    return message


def decode_schedule(case: Case, message: schedule_pb2.Schedule, path: str) -> Schedule:
    """Raises InputError unless it has the case's assets, in order, each with a finite value every hour."""
    if not 0 < message.hours <= case.horizon.hours:
        raise invalid(f"{path}.hours", f"must be from 1 to {case.horizon.hours}, not {message.hours}")
    arrays, faults = {}, []
    for table in ASSET_TABLES.values():
        assets, names = getattr(message, table.name), table.assets(case)
        left_out = not assets and not table.columns
        if not left_out and (len(assets) != len(names) or [asset.name for asset in assets] != names):
            cause = f"must have the case's {len(names)} names, in the case's order"
            raise invalid(f"{path}.{table.name}", cause)
        for column, series in table.series.items():
            arrays[series.name] = np.full((message.hours, len(names)), series.if_absent)
            for position, asset in enumerate(assets):
                values = np.array(getattr(asset, column), float)
                if len(values) == message.hours and np.isfinite(values).all():
                    arrays[series.name][:, position] = values
                elif len(values) or not series.later:
                    cause = f"must have {message.hours} finite values"
                    faults.append(Fault(f"{path}.{table.name}[{position}].{column}", cause))
    if faults:
        raise InputError(faults)
    return Schedule(start_hour=message.start_hour, **arrays)
