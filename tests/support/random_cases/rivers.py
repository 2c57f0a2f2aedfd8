"""Hydro plants and their optional features."""

import numpy as np

from headrace.case import water


def new_plant(draft, name, **fields):
    """With a pond of its own, unless it is given a `reservoir`."""
    productivity, top = draft.real(1, 2.5), draft.real(0.1, 0.3)
    initial = round(top * draft.real(0.4, 0.9), 4)
    bus, least_m3s, least_mw = draft.bus(), draft.pick([0.0, 2.0]), draft.pick([0.0, 3.0])
    row = {"unit": name, "bus": bus, "mw_per_m3s_full": productivity}
    row["max_mw"] = round(productivity * draft.real(11, 15), 1)
    commitment = {
        "min_discharge_m3s": least_m3s,
        "max_discharge_m3s": 14.0,
        "min_mw": least_mw,
        "ramp_mw_h": draft.real(8, 30),
        "min_up_h": draft.pick([1, 1, 2]),
        "min_down_h": draft.pick([1, 1, 3]),
        "startup_cost": draft.pick([0.0, 25.0]),
        "initial_h": -2,
    }
    if not draft.simple:
        row |= commitment
    if "reservoir" not in fields:
        row |= {
            "catchment": "C1",
            "min_volume_hm3": 0.02,
            "max_volume_hm3": top,
            "initial_volume_hm3": initial,
            "terminal_volume_hm3": round(initial * draft.real(0.7, 1), 4),
            "inflow_profile": draft.profile(f"inflow_{name}", 1, 6),
        }
    return water.HydroPlant(**(row | fields))


def add_hydro(draft):
    running = {"initial_h": 1, "initial_mw": 4.0} if draft.chance(0.4) else {}
    draft.add("hydro", new_plant(draft, "H1", **running))
    if draft.chance(0.6):
        draft.add("hydro", new_plant(draft, "H2"))
        draft.edit("hydro", 0, downstream="H2", delay_h=draft.pick([0, 1, 2, draft.case.horizon.period + 1]))


def add_rules(draft):
    for node in draft.case.water_nodes:
        add_rule(draft, node)


def add_rule(draft, node):
    span = node.max_volume_hm3 - node.min_volume_hm3
    shares = [0, *sorted([draft.real(0.1, 0.5), draft.real(0.55, 0.9)]), 1]
    for gamma, share in zip([0.0, draft.pick([0.25, 0.4]), 0.75, 1.0], shares, strict=True):
        volume = round(node.min_volume_hm3 + share * span, 6)
        draft.add("operation_rules", water.RulePoint(unit=node.reservoir, gamma=gamma, volume_hm3=volume))


def add_head(draft):
    for index, plant in enumerate(draft.case.hydro):
        draft.edit("hydro", index, mw_per_m3s_empty=round(plant.mw_per_m3s_full * draft.real(0.8, 0.95), 3))


def add_run_of_river(draft):
    volumes = ("min_volume_hm3", "max_volume_hm3", "initial_volume_hm3", "terminal_volume_hm3")
    draft.edit("hydro", -1, downstream="River", delay_h=draft.whole(0, 2))
    draft.add("hydro", new_plant(draft, "River", **dict.fromkeys(volumes, draft.pick([0.0, 0.01]))))


def add_no_plant(draft):
    nothing = dict.fromkeys(["min_mw", "max_mw", "min_discharge_m3s", "max_discharge_m3s", "ramp_mw_h"], 0.0)
    draft.add(
        "hydro", new_plant(draft, "Lake", bus=None, downstream="H1", delay_h=draft.whole(0, 3), **nothing)
    )


def add_release_limits(draft):
    draft.edit("hydro", 0, min_release_m3s=draft.real(1, 4), max_spill_m3s=draft.real(0, 2))


def add_volume_limits(draft):
    plant, horizon = draft.case.hydro[0], draft.case.horizon
    time = horizon.time_of(draft.pick([horizon.period - 1, draft.whole(2, horizon.hours - 2)]))
    ceiling = round(plant.initial_volume_hm3 * 0.8, 4)
    draft.add("volume_limits", water.VolumeLimit(unit=plant.unit, time=time, max_volume_hm3=ceiling))


def add_initial_release(draft):
    """A lone plant gets a reservoir above it, so that some water is on its way."""
    if len(draft.case.hydro) == 1:
        draft.add("hydro", new_plant(draft, "Upper", catchment="C2", downstream="H1"))
    for index, plant in enumerate(draft.case.hydro):
        if plant.downstream:
            delay_h = plant.delay_h or draft.pick([1, 2, draft.case.horizon.period + 1])
            draft.edit("hydro", index, delay_h=delay_h, initial_release_m3s=draft.real(2, 14))


def flood(draft):
    """More water than the turbines can take, so that it is free."""
    for name in filter(None, (node.inflow_profile for node in draft.case.water_nodes)):
        extra_m3s = draft.real(10, 25)
        draft.reshape(name, lambda values, extra_m3s=extra_m3s: values + extra_m3s)


def add_negative_inflow(draft):
    """A spell of losses, too small to empty the reservoir."""
    spell, loss_m3s = draft.spell(), draft.real(0.2, 0.7)
    draft.reshape(draft.case.hydro[0].inflow_profile, lambda values: np.where(spell, -loss_m3s, values))
