"""Storage units and stores: a battery where that will do, and otherwise a lake with a pump."""

from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats
from headrace.case.power import Storage
from headrace.case.scenario import Availability
from headrace.case.water import HM3_PER_M3S_HOUR, Channel, HydroPlant, Pump, Reservoir, WaterLimit, Withdrawal
from headrace.importers.pypsa.draft import Asset, Draft, varies

HM3_PER_MWH = HM3_PER_M3S_HOUR  # in such a lake, 1 m3/s stands for 1 MW


@dataclass(frozen=True)
class _Store:
    asset: Asset
    charge_mw: Floats
    discharge_mw: Floats
    lowest_mwh: Floats
    highest_mwh: Floats
    initial_mwh: float
    terminal_mwh: float | None
    efficiencies: tuple[float, float] = (1.0, 1.0)  # in, and out


def add_storage_units(draft: Draft) -> None:
    for unit in draft.assets("storage_units"):
        unit.leave_out(p_set=np.nan, p_dispatch_set=np.nan, p_store_set=np.nan, spill_cost=0)
        size = unit.capacity("p_nom")
        charge_mw, discharge_mw = (
            np.maximum(size * share, 0)
            for share in (-unit.series("p_min_pu", -1), unit.series("p_max_pu", 1))
        )
        store = _Store(
            unit,
            charge_mw,
            discharge_mw,
            *_levels(
                unit,
                "state_of_charge",
                "cyclic_state_of_charge",
                0 * size,
                size * unit.series("max_hours", 1),
            ),
            (unit.efficiency("efficiency_store"), unit.efficiency("efficiency_dispatch")),
        )
        _add(store)


def add_stores(draft: Draft) -> None:
    for asset in draft.assets("stores"):
        asset.leave_out(p_set=np.nan)
        size = asset.capacity("e_nom", draft.ample_mw * draft.clock.hours)
        lowest, highest = size * asset.series("e_min_pu", 0), size * asset.series("e_max_pu", 1)
        power_mw = np.array([[highest.max() - lowest.min()]])  # it can fill or empty within an hour
        if asset.series("marginal_cost", 0).any():
            asset.note("A store pays its marginal cost on what it gives, and earns none on what it takes")
        _add(_Store(asset, power_mw, power_mw, *_levels(asset, "e", "e_cyclic", lowest, highest)))


def _levels(
    asset: Asset, level: str, cyclic: str, lowest: Floats, highest: Floats
) -> tuple[Floats, Floats, float, float | None]:
    """Its limits with any set points, where it starts, and where it must end."""
    fixed, initial = asset.levels(f"{level}_set"), asset.number(f"{level}_initial", 0)
    if np.isfinite(fixed).any():
        lowest, highest = (np.where(np.isnan(fixed), limit, fixed) for limit in (lowest, highest))
    if not (
        asset.number(cyclic, 0) or (asset.draft.clock.period and asset.number(f"{cyclic}_per_period", 0))
    ):
        return lowest, highest, initial, None
    if np.isfinite(solved := asset.levels(level)[:, -1:]).all():
        asset.note("A cyclic store starts and ends at the level of PyPSA's solution")
        initial = asset.steady("cyclic level", solved)
    else:
        asset.note("A cyclic store starts and ends at its initial level, or half full if that is 0")
        initial = initial or float(lowest[:, -1].max() + highest[:, -1].min()) / 2
    initial = float(np.clip(initial, lowest.min(), highest.max()))
    return lowest, highest, initial, initial


def _add(store: _Store) -> None:
    asset, draft = store.asset, store.asset.draft
    asset.leave_out(marginal_cost_quadratic=0, marginal_cost_storage=0, sign=1)
    bus, inflow_mw, loss = asset.bus(), asset.series("inflow", 0), asset.number("standing_loss", 0)
    if not (store.charge_mw.any() or store.discharge_mw.any()):
        asset.note("Components with no capacity are left out")
        return
    if not 0 <= loss < 1:
        raise asset.refuse("standing_loss", f"must be from 0 to below 1, but is {loss:g}")
    if (cost := asset.number("marginal_cost", 0)) < 0 or asset.curve("marginal_cost"):
        asset.note("A store's negative or piecewise marginal cost is left out")
    draft.dearest_per_mwh = max(draft.dearest_per_mwh, cost := max(cost, 0.0))
    name, limits = (
        draft.name_of(asset),
        (store.charge_mw, store.discharge_mw, store.lowest_mwh, store.highest_mwh),
    )
    bottom = float(store.lowest_mwh.min())
    within = bottom <= store.initial_mwh <= store.highest_mwh.max()
    plain = within and all(0 < share <= 1 for share in store.efficiencies) and not any(map(varies, limits))
    if inflow_mw.any() or loss or not plain:
        _add_lake(store, name, bus, cost, inflow_mw, loss)
        return
    if bottom:
        asset.note("A store's energy is counted from its lowest level")
    battery = Storage(
        unit=name,
        bus=bus,
        max_charge_mw=float(store.charge_mw.max()),
        max_discharge_mw=float(store.discharge_mw.max()),
        max_mwh=float(store.highest_mwh.max()) - bottom,
        initial_mwh=store.initial_mwh - bottom,
        terminal_mwh=0.0 if store.terminal_mwh is None else store.terminal_mwh - bottom,
        charge_efficiency=store.efficiencies[0],
        discharge_efficiency=store.efficiencies[1],
        variable_cost_per_mwh=cost,
    )
    draft.add("storage", battery)


def _add_lake(store: _Store, name: str, bus: str, cost: float, inflow_mw: Floats, loss: float) -> None:
    """PyPSA takes a standing loss from the level before a snapshot's flows, and a withdrawal takes it from
    the level after each hour's. Flows that are larger by `gross` give the same level at the snapshot's end.
    """
    asset, draft = store.asset, store.asset.draft
    leak_share, kept = loss / (1 - loss), (1 - loss) ** draft.clock.step_h
    gross = draft.clock.step_h * leak_share / (1 - kept) if kept < 1 else 1.0
    asset.note("Storage with inflow, a standing loss or limits that vary is a lake, in which 1 m3/s is 1 MW")
    # PyPSA takes no loss from an initial level, unless it is cyclic.
    initial_mwh = store.initial_mwh / (kept if store.terminal_mwh is None else 1)
    bottom = min(float(store.lowest_mwh.min()), initial_mwh)
    top = max(float(store.highest_mwh.max()), initial_mwh)
    lake = draft.unique(f"{name} lake", "assets")
    reservoir = Reservoir(
        reservoir=lake,
        min_volume_hm3=bottom * HM3_PER_MWH,
        max_volume_hm3=top * HM3_PER_MWH,
        initial_volume_hm3=initial_mwh * HM3_PER_MWH,
        terminal_volume_hm3=(bottom if store.terminal_mwh is None else store.terminal_mwh) * HM3_PER_MWH,
        inflow_profile=draft.profile(f"inflow {name}", inflow_mw * gross) if inflow_mw.any() else None,
    )
    draft.add("reservoirs", reservoir)
    productivity = store.efficiencies[1] / gross
    plant = HydroPlant(
        unit=name,
        bus=bus,
        reservoir=lake,
        mw_per_m3s_full=productivity,
        max_mw=_capacity(draft, name, store.discharge_mw) if productivity else 0.0,
        variable_cost_per_mwh=cost,
        max_spill_m3s=max(float(inflow_mw.max()), 0.0) * gross,  # PyPSA spills only what flows in
    )
    draft.add("hydro", plant)
    if store.charge_mw.any() and (lifted := store.efficiencies[0] * gross):
        pump, intake, bypass = (
            draft.unique(f"{name} {part}", "assets") for part in ("pump", "intake", "bypass")
        )
        flow_m3s = _capacity(draft, pump, store.charge_mw) * lifted
        river = draft.profile(f"intake {name}", np.array([[flow_m3s]]))
        draft.add("reservoirs", Reservoir(reservoir=intake, inflow_profile=river))
        draft.add("channels", Channel(channel=bypass, from_node=intake))
        draft.add(
            "pumps",
            Pump(
                pump=pump,
                bus=bus,
                from_node=intake,
                to_node=lake,
                mw_per_m3s=1 / lifted,
                max_flow_m3s=flow_m3s,
            ),
        )
    if loss:
        full, empty = (max(level, 0.0) * leak_share for level in (top, bottom))
        leak = draft.unique(f"{name} loss", "assets")
        draft.add(
            "withdrawals", Withdrawal(withdrawal=leak, node=lake, flow_m3s=full, flow_when_empty_m3s=empty)
        )
    for side, limit_mwh, edge in ("min", store.lowest_mwh, bottom), ("max", store.highest_mwh, top):
        if (limit_mwh != edge).any():
            value, profile = draft.scaled(f"{side} level {name}", limit_mwh * HM3_PER_MWH)
            limit = draft.unique(f"{name} {side}", "assets")
            draft.add(
                "water_limits",
                WaterLimit(
                    limit=limit,
                    asset=lake,
                    quantity="volume",
                    side=side,  # type: ignore[arg-type]
                    value=value,
                    profile=profile,
                ),
            )


def _capacity(draft: Draft, name: str, limit_mw: Floats) -> float:
    highest_mw, share = draft.scaled(f"max {name}", limit_mw)
    if share:
        draft.add("availability", Availability(component=name, profile=share))
    return highest_mw
