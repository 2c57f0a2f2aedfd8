import dataclasses
import typing
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from headrace.case.fingerprint import fingerprint
from headrace.case.gas import GasNetwork
from headrace.case.model import Case
from headrace.case.power import Storage
from headrace.case.reader import read_case
from headrace.case.schedule import SERIES, Schedule
from headrace.contracts import scuc
from headrace.contracts.gas import GasDelivery
from headrace.contracts.study import Progress, StudyOptions
from headrace.errors import InputError
from headrace.gas.diagnosis import Limit
from headrace.rpc import tasks
from headrace.rpc.codec import decode, decode_request, encode
from headrace.rpc.schedules import asset_names, decode_schedule, encode_schedule
from headrace.rpc.values import decode_matrix, encode_matrix
from headrace.v1 import case_pb2, gas_pb2, gas_service_pb2, internal_service_pb2, power_pb2, study_pb2
from headrace.v1 import internal_task_pb2 as task_pb2

PAIRS = [
    (Case, case_pb2.Case),
    (GasNetwork, gas_pb2.GasNetwork),
    (GasDelivery, internal_service_pb2.DeliverResponse),
    (Limit, gas_service_pb2.GasLimit),
    (StudyOptions, study_pb2.StudyOptions),
    (Progress, study_pb2.Progress),
    *((kind, getattr(task_pb2, kind.__name__)) for kind in typing.get_args(scuc.Task | scuc.Result)),
]


def filled(hint, field, rng):
    """A value with something other than the default in every field, shaped as the message's field says."""
    origin, args = typing.get_origin(hint), [arg for arg in typing.get_args(hint) if arg is not type(None)]
    if dataclasses.is_dataclass(hint):
        hints, fields = typing.get_type_hints(hint), field.fields_by_name
        names = [each.name for each in dataclasses.fields(hint)]
        assert set(names) == set(fields), f"{hint.__name__} and {field.full_name} have drifted apart"
        return hint(**{name: filled(hints[name], inner(fields[name]), rng) for name in names})
    if origin is typing.Literal:
        return args[-1]
    if origin is tuple:
        return (filled(args[0], field, rng), filled(args[0], field, rng))
    if origin is Mapping:
        return {"z": rng.random(3), "a": rng.random(3)}
    if "ndarray" in str(origin).lower():
        values = rng.random((2, 3) if field.name == "Matrix" else 3) * 100
        return values > 50 if "bool" in str(hint) else values.astype(int) if "int64" in str(hint) else values
    if args:
        return filled(args[0], field, rng)
    number = int(rng.integers(2, 1000))
    return {str: f"ñ{number}", int: number, float: number / 7, bool: True, datetime: datetime(2031, 2, 3, 4)}[
        hint
    ]


def inner(field):
    return field.message_type or field


def plain(value):
    if dataclasses.is_dataclass(value):
        return {each.name: plain(getattr(value, each.name)) for each in dataclasses.fields(value)}
    if isinstance(value, np.ndarray):
        return (value.dtype, value.shape, value.tolist())
    if isinstance(value, Mapping):
        return [(key, plain(each)) for key, each in value.items()]
    return tuple(map(plain, value)) if isinstance(value, tuple) else value


@pytest.mark.parametrize(("kind", "message"), PAIRS, ids=lambda each: each.__name__)
def test_every_field_of_the_data_model_survives_the_wire(kind, message):
    value = filled(kind, message.DESCRIPTOR, np.random.default_rng(1))
    received = message.FromString(encode(value, message()).SerializeToString())
    assert plain(decode(kind, received)) == plain(value)


def test_every_kind_of_task_has_its_place():
    assert {kind for pair in tasks.KINDS.values() for kind in pair} == set(
        typing.get_args(scuc.Task | scuc.Result)
    )


def test_a_dataclass_that_drifts_from_its_message_is_refused():
    @dataclasses.dataclass
    class Bus:
        bus: str
        voltage_kv: float = 0.0

    with pytest.raises(TypeError, match="voltage_kv"):
        encode(Bus("a"), power_pb2.Bus())


@pytest.mark.parametrize("name", ["six-bus-storage", "ieee118"])
def test_a_bundled_case_arrives_unchanged(name):
    case = read_case(name)
    assert fingerprint(decode_request(Case, encode(case, case_pb2.Case()), "case")) == fingerprint(case)


def test_a_field_left_out_takes_the_default_of_the_csv_file_or_is_a_fault():
    message = power_pb2.Storage(
        unit="b", bus="1", max_charge_mw=1, max_discharge_mw=1, max_mwh=2, initial_mwh=0
    )
    assert decode_request(Storage, message, "row").charge_efficiency == 1
    message.ClearField("initial_mwh")
    with pytest.raises(InputError, match=r"row\.initial_mwh: is required"):
        decode_request(Storage, message, "row")


@given(
    arrays.arrays(
        float,
        arrays.array_shapes(min_dims=2, max_dims=2, min_side=0, max_side=20),
        elements=st.floats(allow_nan=False, allow_infinity=False),
    )
)
def test_matrices_keep_every_bit_in_any_memory_order(values):
    message = task_pb2.Matrix()
    encode_matrix(values.T, message)
    assert list(message.values) == values.T.ravel().tolist()
    assert decode_matrix(message, "matrix").tobytes() == values.T.tobytes()


def test_the_public_schedule_carries_every_series_by_asset():
    case, rng = read_case("six-bus-storage"), np.random.default_rng(2)
    tables = {"renewable": "renewables", "bus": "buses", "line": "lines", "dc_link": "dc_links"}
    tables |= {"gas_node": "gas_nodes", "gas_link": "gas_links", "constraint": "constraints"}
    tables |= {name: f"{name}s" for name in ("reservoir", "channel", "pump", "withdrawal", "fuel_stock")}
    tables |= {name: name for name in ("thermal", "hydro", "storage", "gas_storage", "reserve", "dual_fuel")}
    tables |= {"gas_supply": "gas_supplies", "gas_load": "gas_loads", "compressor": "compressors"}
    case = replace(case, gas_supplies=tuple(replace(well, price_per_mmbtu=2.0) for well in case.gas_supplies))
    names, series = asset_names(case), {}
    for name in SERIES:
        (table,) = (table for prefix, table in tables.items() if name.startswith(prefix))
        values = rng.random((5, len(names[table])))
        series[name] = values.round() if name.endswith("_on") else values
    schedule = Schedule(start_hour=7, **series)
    message = encode_schedule(case, schedule)
    assert list(message.thermal[1].output_mw) == schedule.thermal_output_mw[:, 1].tolist()
    assert plain(decode_schedule(case, message, "schedule")) == plain(schedule)
