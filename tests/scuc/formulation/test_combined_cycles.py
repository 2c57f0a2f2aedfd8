"""The modes of a combined-cycle plant, against arithmetic, the audit and the reference model."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import headrace
from headrace.case.constraints import CombinedCycle, ModeTransition
from headrace.case.power import FuelPoint, ThermalUnit
from tests.support.in_process import solve_inline
from tests.support.needs import shared_data
from tests.support.one_unit import one_unit
from tests.support.reference import solve_reference
from tests.support.reference.paper import on_gas, with_outage, with_settings, with_unit
from tests.support.soak import PATHS

pytestmark = pytest.mark.usefixtures("no_report")
LADDER = [(None, "A", 0.0), ("A", "B", 7.0), ("B", "A", 0.0), ("A", None, 3.0)]


def two_modes(load_mw):
    """Beside G at 10 a MWh: A of 10 to 30 MW at 6, and B of 40 to 60 MW at 4."""
    case = with_settings(one_unit(load_mw, min_mw=0.0), "penalties", surplus_per_mwh=50.0)
    return with_unit(with_unit(case, "A", 6, min_mw=10.0, max_mw=30.0), "B", 4, min_mw=40.0, max_mw=60.0)


def as_a_plant(case, changes=(), **fields):
    rows = (ModeTransition(plant="CC", from_mode=old, to_mode=new, cost=cost) for old, new, cost in changes)
    plant = CombinedCycle(plant="CC", modes=("A", "B"), **fields)
    return replace(case, combined_cycles=(plant,), mode_transitions=tuple(rows))


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize(
    ("case", "saving"),
    [
        (as_a_plant(two_modes([90.0] * 4)), 4 * 360),
        (as_a_plant(two_modes([90.0] * 4), LADDER), 120 + 3 * 360 - 7),
        (as_a_plant(two_modes([90.0, 90, 90, 0]), LADDER), 120 + 360 + 120 - 7 - 3),
        (as_a_plant(two_modes([90.0, 0, 90, 90, 90]), min_down_h=2), 3 * 360),
        (with_outage(as_a_plant(two_modes([90.0, 90, 0, 0]), LADDER), "B", 2), 120 + 360 - 7),
    ],
    ids=["one at a time", "up in steps", "down in steps", "rest", "an outage goes straight to off"],
)
def test_what_the_plant_saves(case, saving, path, tmp_path):
    results, cost = (
        solve_inline(case, tmp_path, tuning=PATHS[path], gap=1e-4),
        10 * case.profiles["load"].sum() - saving,
    )
    assert results.notes == () and results.lower_bound <= cost + 1e-6 <= results.expected_cost + 2e-6
    if path == "default":
        assert (results.expected_cost, solve_reference(case).optimum) == pytest.approx((cost, cost))


def test_the_audit_finds_each_broken_rule(tmp_path):
    free = two_modes([90.0, 0, 50, 50])
    results = solve_inline(free, tmp_path, gap=1e-6)
    found = headrace.audit(as_a_plant(free, LADDER, min_down_h=2), results).violations
    assert {(each.hour, each.cause[:22]) for each in found if each.asset == "CC"} == {
        (0, "has 2 modes on at once"),
        (2, "makes a change of mode"),
        (2, "starts 1 h too soon"),
    }


def test_a_plant_with_no_gas_may_trip_as_a_last_resort(tmp_path):
    case = two_modes([90.0] * 2)
    running = replace(case.thermal[2], initial_h=3, initial_mw=50.0)
    case = as_a_plant(
        on_gas(replace(case, thermal=(running, *case.thermal[:2])), most_mmbtu_h=0.0), LADDER[:2]
    )
    results = solve_inline(case, tmp_path)
    assert results.waivers[["kind", "asset", "hour"]].to_numpy().tolist() == [["stop", "CC", 0]]
    assert results.expected_cost == pytest.approx(solve_reference(case, waivers=True).optimum)


def test_two_plants_of_the_iit_118_bus_system(tmp_path):
    """The data give no transitions, so one turbine starts or stops at a time, and steam never runs alone."""
    folder = shared_data("iit-scuc-118")
    plants, modes, curves = (
        pd.read_csv(folder / f"{name}.csv") for name in ("combined_cycle_unit", "cc_unit_mode", "curve_data")
    )
    case, turbines = one_unit([30.0, 80, 160, 175, 100, 20], min_mw=0.0, fuel_price_per_mmbtu=6.0), {}
    for index, plant in plants.iloc[[0, 3]].set_index("Unit Index").iterrows():
        name, units, points = plant["Unit Name"], [], []
        for mode in modes[modes["Unit Index"] == index].to_dict("records"):
            unit = f"{name}-{mode['Mode No']}"
            turbines[unit] = np.array([mode["CT Num"], mode["ST Num"]])
            limits = {"min_mw": mode["Pmin"], "max_mw": mode["Pmax"], "min_up_h": mode["Min ON"]}
            units.append(
                ThermalUnit(
                    unit=unit, bus="B", fuel_price_per_mmbtu=plant["Fuel Price"], initial_h=-3, **limits
                )
            )
            fuel = np.polynomial.Polynomial(
                curves.set_index("Curve Index").loc[str(mode["HR Curve"])].to_numpy(float)
            )
            points += [
                FuelPoint(unit=unit, output_mw=mw, fuel_mmbtu_h=fuel(mw))
                for mw in np.linspace(mode["Pmin"], mode["Pmax"], 3)
            ]
        names = tuple(unit.unit for unit in units)
        steps = (
            ModeTransition(plant=name, from_mode=old, to_mode=new)
            for old, new in permutations((None, *names), 2)
            if np.abs(turbines.get(old, 0) - turbines.get(new, 0)).sum() == 1
        )
        case = replace(
            case,
            thermal=(*case.thermal, *units),
            fuel_curves=(*case.fuel_curves, *points),
            combined_cycles=(
                *case.combined_cycles,
                CombinedCycle(plant=name, modes=names, min_down_h=plant["Min OFF"]),
            ),
            mode_transitions=(*case.mode_transitions, *steps),
        )
    results = solve_inline(case, tmp_path, gap=1e-4)
    assert results.expected_cost == pytest.approx(solve_reference(case).optimum, rel=2e-4)
    on = results.schedule("thermal", results.scenarios["name"][0]).query("on == 1 and name != 'G'")
    assert on["name"].str[-1].nunique() > 1
