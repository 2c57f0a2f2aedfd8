"""River graphs, and what else may be asked of water. Every node keeps an outlet that nothing can shut."""

import numpy as np

from headrace.case import water
from tests.support.random_cases.rivers import add_rule, new_plant


def _delay(draft):
    return draft.pick([0, 0, 1, 2, draft.case.horizon.period + 1])


def _lake(draft, name):
    bottom, top = draft.pick([0.0, 0.02, -0.03]), draft.real(0.1, 0.3)
    initial = round(top * draft.real(0.4, 0.9), 4)
    return water.Reservoir(
        reservoir=name,
        catchment=draft.pick(["C1", name]),
        min_volume_hm3=bottom,
        max_volume_hm3=top,
        initial_volume_hm3=initial,
        terminal_volume_hm3=draft.pick([bottom, round(initial * draft.real(0.5, 1), 4)]),
        inflow_profile=draft.profile(f"inflow_{name}", 1, 6),
        mwh_per_hm3=draft.pick([None, None, draft.real(300, 900)]),
    )


def _junction(draft, name):
    inflow = draft.profile(f"inflow_{name}", 0, 2) if draft.chance(0.4) else None
    return water.Reservoir(reservoir=name, inflow_profile=inflow)


def _add_station(draft, node, below):
    routes = {"downstream": draft.pick(below), "delay_h": _delay(draft)}
    if draft.chance(0.5):
        routes |= {"spill_to": draft.pick(below), "spill_delay_h": draft.pick([None, 0, _delay(draft)])}
    if routes["downstream"] and routes["delay_h"] and draft.chance(0.5):
        routes["initial_release_m3s"] = draft.real(1, 8)
    draft.add("hydro", new_plant(draft, f"T{len(draft.case.hydro)}", reservoir=node, **routes))


def _add_channel(draft, node, below, most_m3s):
    end, delay_h = draft.pick(below), _delay(draft)
    channel = water.Channel(
        channel=f"Canal{len(draft.case.channels) + 1}",
        from_node=node,
        to_node=end,
        delay_h=delay_h if end else 0,
        max_flow_m3s=most_m3s,
        initial_flow_m3s=draft.real(0, most_m3s or 4) if end and delay_h else 0.0,
    )
    draft.add("channels", channel)


def add_river_graph(draft):
    """New nodes below the plants that there are, each with outlets to any node further down."""
    ponds, names = len(draft.case.hydro), [f"N{number}" for number in range(1, draft.whole(2, 4) + 1)]
    kinds = [_lake, _junction, *(draft.pick([_lake, _junction]) for _ in names[2:])]
    draft.rng.shuffle(kinds)
    for index, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        draft.add("reservoirs", node := kind(draft, name))
        below = [*names[index + 1 :] * 2, None]
        if kind is _lake and draft.case.operation_rules and draft.chance(0.6):
            add_rule(draft, node)
        if index == 0 or draft.chance(0.6):
            _add_station(draft, name, below)
        else:
            _add_channel(draft, name, below, None)
        if draft.chance(0.3):
            _add_station(draft, name, below)
        if index == 0 or draft.chance(0.4):
            _add_channel(draft, name, below, draft.real(2, 10))
    for index, plant in enumerate(draft.case.hydro[:ponds]):
        if not plant.downstream:
            draft.edit("hydro", index, downstream=names[0], delay_h=_delay(draft))
        if draft.chance(0.4):
            draft.edit("hydro", index, spill_to=draft.pick(names), spill_delay_h=_delay(draft))
    if draft.chance(0.3):
        _add_station(draft, "H1", names)


def _stores(draft):
    return [node for node in draft.case.water_nodes if node.max_volume_hm3 > node.min_volume_hm3]


def _level(node, share):
    return round(node.min_volume_hm3 + share * (node.max_volume_hm3 - node.min_volume_hm3), 5)


def add_pumps(draft):
    """From a sump that would otherwise run to waste, and perhaps back up from further down the river."""
    draft.add("reservoirs", _lake(draft, "Sump"))
    _add_channel(draft, "Sump", [None], None)
    first = draft.case.hydro[0]
    for start in "Sump", *filter(None, [first.downstream]):
        pump = water.Pump(
            pump=f"Pump{start}",
            bus=draft.bus(),
            from_node=start,
            to_node=first.unit,
            mw_per_m3s=round(
                first.mw_per_m3s_full * draft.real(*(0.3, 0.9) if start == "Sump" else (1.1, 1.4)), 3
            ),
            max_flow_m3s=draft.real(2, 8),
        )
        draft.add("pumps", pump)


def add_withdrawals(draft):
    irrigation = water.Withdrawal(
        withdrawal="Farms",
        node=draft.pick(draft.case.water_nodes).reservoir,
        flow_m3s=draft.real(1, 4),
        profile=draft.profile("thirst", 0, 1),
        penalty_per_hm3=draft.pick([None, draft.real(5e3, 4e4)]),
    )
    evaporation = water.Withdrawal(
        withdrawal="Evaporation",
        node=draft.pick(_stores(draft)).reservoir,
        flow_m3s=draft.real(0.5, 1.5),
        flow_when_empty_m3s=draft.real(0, 0.4),
    )
    draft.add("withdrawals", irrigation, evaporation)


def add_water_limits(draft):
    case = draft.case
    flows = [(draft.pick(case.hydro).unit, quantity) for quantity in ("discharge", "spill", "release")]
    conduits = [row.channel for row in case.channels] + [row.pump for row in case.pumps]
    flows = draft.rng.sample(flows, 2) + [(name, "flow") for name in conduits if draft.chance(0.5)]
    limits = [{"asset": name, "quantity": kind, "value": draft.real(1, 7)} for name, kind in flows]
    for when in "hour", "period_end":
        node = draft.pick(_stores(draft))
        value = _level(node, draft.real(0.3, 0.9))
        limits.append({"asset": node.reservoir, "quantity": "volume", "value": value, "when": when})
    season, strictness = draft.profile("season", 0.6, 1), draft.profile("strictness", 0, 2)
    for number, fields in enumerate(limits, start=1):
        limit = water.WaterLimit(
            limit=f"Limit{number}",
            side=draft.pick(["min", "min", "max"]),
            profile=draft.pick([None, season]),
            penalty_per_hm3=draft.pick([None, draft.real(1e3, 1e4), draft.real(1e4, 6e4)]),
            penalty_profile=draft.pick([None, None, strictness]),
            **fields,
        )
        draft.add("water_limits", limit)


def add_contingent_storage(draft):
    node, profile = draft.pick(_stores(draft)), draft.pick([None, draft.profile("alert", 0.7, 1)])
    for shares, prices in ((0.6, 0.95), (1e3, 8e3)), ((0.1, 0.5), (1e4, 5e4)):
        tier = water.ContingentTier(
            reservoir=node.reservoir,
            below_hm3=_level(node, draft.real(*shares)),
            profile=profile,
            price_per_hm3=draft.real(*prices),
        )
        draft.add("contingent_storage", tier)


def add_terminal_values(draft):
    """For one reservoir, for stored energy, or for both; and with the first plant's target dropped."""
    draft.edit("hydro", 0, terminal_volume_hm3=draft.case.hydro[0].min_volume_hm3)
    node = draft.pick(_stores(draft))
    by_volume = [(node.reservoir, _level(node, share), 500) for share in (0.3, 0.6, draft.real(0.7, 1))]
    by_energy = [(None, share * len(_stores(draft)), 1) for share in (30.0, 70.0, draft.real(90, 200))]
    for curve in draft.pick([[by_volume], [by_energy], [by_volume, by_energy]]):
        values = sorted((draft.real(5, 90) for _ in curve), reverse=True)
        for (name, up_to, scale), value in zip(curve, values, strict=True):
            segment = water.TerminalSegment(
                reservoir=name, up_to=up_to, value_per_unit=round(scale * value, 2)
            )
            draft.add("terminal_values", segment)


def add_head_curves(draft):
    """Concave or not, as it falls out."""
    stores = {node.reservoir: node for node in _stores(draft)}
    for index, plant in enumerate(draft.case.hydro):
        node = stores.get(plant.reservoir or plant.unit)
        if node and plant.max_mw and (index == 0 or draft.chance(0.5)):
            draft.edit("hydro", index, mw_per_m3s_empty=plant.mw_per_m3s_full)
            heads = [*sorted(draft.real(0.8, 1) for _ in range(3)), 1]
            for share, head in zip([0, draft.real(0.2, 0.45), draft.real(0.55, 0.8), 1], heads, strict=True):
                productivity = round(plant.mw_per_m3s_full * head, 4)
                point = water.HeadPoint(
                    unit=plant.unit, volume_hm3=_level(node, share), mw_per_m3s=productivity
                )
                draft.add("head_curves", point)


def add_turbine_curves(draft):
    for index, plant in enumerate(draft.case.hydro):
        if plant.max_mw and (index == 0 or draft.chance(0.4)):
            least, most = plant.min_discharge_m3s, plant.max_discharge_m3s
            flows = [least, round(least + (most - least) * draft.real(0.3, 0.7), 2), most]
            slopes = plant.mw_per_m3s_full * np.array([1, draft.real(0.9, 0.98), draft.real(0.4, 0.85)])
            outputs = np.cumsum(slopes * np.diff([0, *flows])).round(4).tolist()
            for flow, output in list(zip(flows, outputs, strict=True))[not least and draft.chance(0.5) :]:
                draft.add(
                    "turbine_curves",
                    water.TurbinePoint(unit=plant.unit, discharge_m3s=flow, output_mw=output),
                )
