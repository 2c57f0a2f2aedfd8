"""G gives 100 MW, and the load passes that by 1 MW in the second hour. Could anything else have served it?"""

import json
from dataclasses import replace

import pytest

from headrace.case import gas
from headrace.case.power import Bus, DcLink, FuelPoint, Line, Storage
from headrace.case.scenario import Outage
from headrace.case.water import HydroPlant
from headrace.cli.summary import print_summary
from headrace.coordinator.studies.outputs import summary_of
from headrace.results.audit import audit
from tests.support.one_unit import START, one_unit
from tests.support.solved import audited

BASE = replace(one_unit([100.0, 101.0]), buses=(Bus(bus="B"), Bus(bus="Far"), Bus(bus="Farther")))


def with_peaker(unit=None, **tables):
    """A start costs 1,000, where shedding costs 100. Its lowest output burns 100 MMBtu."""
    fields = {"unit": "Peak", "startup_cost": 1000.0, "initial_h": -5, "initial_mw": 0.0} | (unit or {})
    curve = tuple(FuelPoint(unit="Peak", output_mw=mw, fuel_mmbtu_h=10 * mw) for mw in (10.0, 100.0))
    thermal = (*BASE.thermal, replace(BASE.thermal[0], **fields))
    return replace(BASE, thermal=thermal, fuel_curves=BASE.fuel_curves + curve, **tables)


def behind_line(limit_mw):
    line = Line(line="Tie", from_bus="Far", to_bus="B", reactance_pu=0.1, limit_mw=limit_mw)
    return with_peaker({"bus": "Far"}, lines=(line,))


def in_a_loop(bus):
    """Two thirds of G's output takes the direct line, which is then full. The load is at Farther."""
    ends = {"One": ("B", "Far", None), "Two": ("Far", "Farther", None), "Direct": ("B", "Farther", 200 / 3)}
    lines = tuple(
        Line(line=name, from_bus=tail, to_bus=head, reactance_pu=0.1, limit_mw=limit_mw)
        for name, (tail, head, limit_mw) in ends.items()
    )
    return with_peaker({"bus": bus}, lines=lines, loads=(replace(BASE.loads[0], bus="Farther"),))


def behind_links(limit_mw):
    first = DcLink(link="One", from_bus="Farther", to_bus="Far", limit_mw=50.0)
    second = DcLink(link="Two", from_bus="B", to_bus="Far", limit_mw=limit_mw)
    return with_peaker({"bus": "Farther"}, dc_links=(first, second))


def on_gas(well_mmbtu_h, weymouth):
    """Two pipes in series, from 50 bar down to 30, carry 40 / sqrt(2) times their constant."""
    nodes = tuple(gas.GasNode(node=name, min_pressure_bar=30.0, max_pressure_bar=50.0) for name in "XYZ")
    pipes = tuple(
        gas.Pipe(pipe=tail + head, from_node=tail, to_node=head, weymouth_mmbtu_h_per_bar=weymouth)
        for tail, head in ("XY", "ZY")
    )
    well = gas.GasSupply(supply="Well", node="X", max_mmbtu_h=well_mmbtu_h)
    return with_peaker({"gas_node": "Z"}, gas_nodes=nodes, pipes=pipes, gas_supplies=(well,))


def rationed(cap_mmbtu):
    contract = gas.GasContract(contract="Cap", units=("Peak",), window="horizon", max_mmbtu=cap_mmbtu)
    return with_peaker(gas_contracts=(contract,))


def with_dam(volume_hm3, terminal_hm3=0.0):
    plant = HydroPlant(
        **{"unit": "Dam", "bus": "B", "catchment": "C", "mw_per_m3s_empty": 1.0, "mw_per_m3s_full": 1.0},
        **{"min_discharge_m3s": 0.0, "max_discharge_m3s": 20.0, "min_mw": 0.0, "max_mw": 20.0},
        **{"ramp_mw_h": 20.0, "min_up_h": 1, "min_down_h": 1, "startup_cost": 1000.0, "initial_h": -5},
        **{"initial_mw": 0.0, "min_volume_hm3": 0.0, "max_volume_hm3": 1.0},
        max_spill_m3s=0.0,
        initial_volume_hm3=volume_hm3,
        terminal_volume_hm3=terminal_hm3,
    )
    return replace(BASE, hydro=(plant,))


EMPTY = Storage(unit="Cell", bus="B", max_charge_mw=5.0, max_discharge_mw=5.0, max_mwh=9.0, initial_mwh=0.0)
CASES = {
    "nothing else": (BASE, 1),
    "an idle unit": (with_peaker(), 0),
    "it is out": (with_peaker(maintenance=(Outage(component="Peak", start=START, hours=2),)), 1),
    "it must stay down": (with_peaker({"min_down_h": 7}), 1),
    "it may just start": (with_peaker({"min_down_h": 6}), 0),
    "it is on an island": (with_peaker({"bus": "Far"}), 1),
    "the line has room": (behind_line(1.5), 0),
    "the line is too small": (behind_line(0.5), 1),
    "G can fall to make room on a full line": (in_a_loop("Far"), 0),
    "it is behind the same full line as G": (in_a_loop("B"), 1),
    "the links have room": (behind_links(1.5), 0),
    "a link is too small": (behind_links(0.5), 1),
    "gas can reach it": (on_gas(110.0, 3.6), 0),
    "the well is too small": (on_gas(90.0, 3.6), 1),
    "the pipes are too small": (on_gas(110.0, 3.4), 1),
    "its contract has room": (rationed(110.0), 0),
    "its contract has none": (rationed(90.0), 1),
    "a dam has water": (with_dam(0.004), 0),
    "the dam is too low": (with_dam(0.003), 1),
    "its water is owed": (with_dam(0.5, 0.5), 1),
    "an empty battery": (replace(BASE, storage=(EMPTY,)), 1),
}


@pytest.mark.parametrize("name", CASES)
def test_an_hour_is_short_unless_unused_capacity_could_have_served_it(tmp_path, name):
    case, short = CASES[name]
    results = audited(case, tmp_path)
    assert (results.lole_h, results.eens_mwh) == pytest.approx((1, 1))
    assert (results.short_h, results.short_mwh) == pytest.approx((short, short))


def test_short_hours_are_shown_and_checked(tmp_path, capsys):
    summary = audited(BASE, tmp_path).summary
    print_summary(tmp_path)
    assert "truly short" in capsys.readouterr().out
    assert "Truly short" in (tmp_path / "report.html").read_text(encoding="utf-8")
    message = summary_of(tmp_path)
    assert (message.short_h, message.scenarios[0].short_hours) == (1, 1)
    summary["short_h"] = summary["scenarios"][0]["short_mwh"] = 0
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert sorted(found.cause.split()[0] for found in audit(BASE, tmp_path).violations) == [
        "short_h",
        "short_mwh",
    ]
