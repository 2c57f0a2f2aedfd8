"""A column or a series is described once, and all else follows from that."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
import pytest

from headrace.case.columns import NAME, About, columns_of
from headrace.case.reader import read_case
from headrace.case.schedule import ASSET_TABLES, SERIES, Schedule
from headrace.case.schema import GROUPS, SPECS
from headrace.case.schema.column import Spec
from headrace.results.tables import ScheduleReader, write_schedule
from headrace.rpc.schedules import decode_schedule, encode_schedule
from tools.schema.protos import current_protos, record_message


@dataclass(frozen=True, kw_only=True)
class Canal:
    """Carries water."""

    canal: Annotated[str, 1, NAME]
    max_m3s: Annotated[float, 2, About("Largest flow.", "m³/s")]
    loss_share: Annotated[float, 3, About("Lost on the way.", below=1)] = 0.0
    delay_h: Annotated[int, 5, About("Travel time.", "h")] = 2
    lining: Annotated[Literal["earth", "concrete"], 4, About("Its bed.")] = "earth"


def test_a_new_row_is_a_table_and_a_message():
    spec = Spec("canals", Canal)
    assert (spec.file, spec.key) == ("canals.csv", ("canal",))
    assert [name for name, column in spec.columns.items() if column.required] == ["canal", "max_m3s"]
    lines = [line.strip() for line in record_message(Canal).splitlines() if line.endswith(";")]
    assert lines == [
        "LINING_UNSPECIFIED = 0;",
        "LINING_EARTH = 1;",
        "LINING_CONCRETE = 2;",
        "string canal = 1;",
        "optional double max_m3s = 2;",
        "double loss_share = 3;",
        "optional int32 delay_h = 5;",
        "Lining lining = 4;",
    ]


def test_a_field_with_no_description_is_refused():
    @dataclass
    class Bare:
        size_mw: float

    with pytest.raises(TypeError, match=r"Bare\.size_mw must be described"):
        columns_of(Bare)


def test_every_description_has_a_meaning_and_names_what_exists():
    for spec in SPECS.values():
        for column in spec.columns.values():
            about = column.about
            assert about.meaning, f"{spec.name}.{column.name}"
            assert about.refers in (None, "profiles", *GROUPS, *SPECS)
            assert {about.not_below, about.not_above} <= {None, *spec.columns}
    assert all(each.name == f"{each.about.table.prefix}_{each.column}" for each in SERIES.values())


def test_the_protos_are_current():
    stale = [path.name for path, text in current_protos().items() if path.read_text(encoding="utf-8") != text]
    assert not stale, "run `make schema`"


def test_a_later_series_may_be_missing_from_code_results_and_messages(tmp_path):
    case = read_case("six-bus")
    arrays = {
        series.name: np.ones((2, len(table.assets(case))))
        for table in ASSET_TABLES.values()
        for series in table.series.values()
        if not series.later
    }
    schedule = Schedule(start_hour=0, **arrays)
    assert schedule.reserve_price_per_mwh.tolist() == [[0], [0]]

    write_schedule(case, replace(schedule, reserve_price_per_mwh=np.array([[3.0], [4.0]])), tmp_path / "part")
    assert ScheduleReader(case, tmp_path / "part", range(2)).read().reserve_price_per_mwh.tolist() == [
        [3],
        [4],
    ]
    (tmp_path / "part" / "reserve.parquet").unlink()
    older = ScheduleReader(case, tmp_path / "part", range(2)).read()
    assert np.isnan(older.reserve_price_per_mwh).all()

    message = encode_schedule(case, older)
    assert np.isnan(decode_schedule(case, message, "schedule").reserve_price_per_mwh).all()
    message.ClearField("reserve")
    assert decode_schedule(case, message, "schedule").bus_price_per_mwh.min() == 1
