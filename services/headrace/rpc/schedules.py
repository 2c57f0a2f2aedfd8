"""The public `Schedule` message, which names each asset, to and from the data model's arrays."""

import numpy as np

from headrace.case.model import Case
from headrace.case.schedule import SERIES, Schedule
from headrace.errors import Fault, InputError
from headrace.rpc.status import invalid
from headrace.rpc.values import pack_doubles
from headrace.v1 import schedule_pb2

# Each table of the message, and what its series are called in the dataclass: thermal[].on is thermal_on.
_PREFIXES = {
    "thermal": "thermal",
    "hydro": "hydro",
    "renewables": "renewable",
    "storage": "storage",
    "buses": "bus",
    "lines": "line",
    "dc_links": "dc_link",
    "gas_nodes": "gas_node",
    "gas_links": "gas_link",
    "gas_storage": "gas_storage",
    "reserve": "reserve",
}
_COLUMNS = {
    table: {name.removeprefix(f"{prefix}_"): name for name in SERIES if name.startswith(f"{prefix}_")}
    for table, prefix in _PREFIXES.items()
}


def asset_names(case: Case) -> dict[str, list[str]]:
    return {
        "thermal": [row.unit for row in case.thermal],
        "hydro": [row.unit for row in case.hydro],
        "renewables": [row.unit for row in case.renewables],
        "storage": [row.unit for row in case.storage],
        "buses": [row.bus for row in case.buses],
        "lines": [row.line for row in case.lines],
        "dc_links": [row.link for row in case.dc_links],
        "gas_nodes": [row.node for row in case.gas_nodes],
        "gas_links": [row.pipe for row in case.pipes] + [row.compressor for row in case.compressors],
        "gas_storage": [row.storage for row in case.gas_storage],
        "reserve": ["system"],
    }


def values_per_hour(case: Case) -> int:
    return sum(len(names) * len(_COLUMNS[table]) for table, names in asset_names(case).items())


def encode_schedule(case: Case, schedule: Schedule, rows: slice = slice(None)) -> schedule_pb2.Schedule:
    kept = range(schedule.hours)[rows]
    message = schedule_pb2.Schedule(start_hour=schedule.start_hour + kept.start, hours=len(kept))
    for table, names in asset_names(case).items():
        if table == "reserve" and np.isnan(schedule.reserve_price_per_mwh).any():
            continue
        for position, name in enumerate(names):
            asset = getattr(message, table).add(name=name)
            for column, series in _COLUMNS[table].items():
                values = getattr(schedule, series)[rows, position]
                if column == "on":
                    asset.on.extend((values > 0.5).tolist())
                else:
                    pack_doubles(asset, column, values)
    return message


def decode_schedule(case: Case, message: schedule_pb2.Schedule, path: str) -> Schedule:
    """Raises InputError unless it has the case's assets, in order, each with a finite value every hour."""
    if not 0 < message.hours <= case.horizon.hours:
        raise invalid(f"{path}.hours", f"must be from 1 to {case.horizon.hours}, not {message.hours}")
    arrays, faults = {}, []
    for table, names in asset_names(case).items():
        assets = getattr(message, table)
        if table == "reserve" and not assets:
            continue
        if len(assets) != len(names) or [asset.name for asset in assets] != names:
            raise invalid(f"{path}.{table}", f"must have the case's {len(names)} names, in the case's order")
        for column, series in _COLUMNS[table].items():
            arrays[series] = np.zeros((message.hours, len(names)))
            for position, asset in enumerate(assets):
                values = np.array(getattr(asset, column), float)
                if len(values) == message.hours and np.isfinite(values).all():
                    arrays[series][:, position] = values
                else:
                    cause = f"must have {message.hours} finite values"
                    faults.append(Fault(f"{path}.{table}[{position}].{column}", cause))
    if faults:
        raise InputError(faults)
    return Schedule(start_hour=message.start_hour, **arrays)
