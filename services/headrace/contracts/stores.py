"""The quantities carried from one period to the next, as one vector."""

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.case.model import Case
from headrace.case.water import HM3_PER_M3S_HOUR
from headrace.contracts.scuc import State


class Stores:
    """In order: each reservoir with the water in transit to it (hm3), batteries (MWh), gas stores, and the
    fuel burnt so far in each contract's window (MMBtu)."""

    def __init__(self, case: Case) -> None:
        fuel = dict.fromkeys((unit.unit for unit in case.thermal), 0.0)
        for point in case.fuel_curves:
            fuel[point.unit] = max(fuel[point.unit], point.fuel_mmbtu_h)
        tables = (case.hydro, case.storage, case.gas_storage, case.gas_contracts)
        edges = np.cumsum([0, *map(len, tables)]).tolist()
        self.reservoirs, self.batteries, self.gas, self.contracts = map(slice, edges[:-1], edges[1:])
        self.size: int = edges[-1]
        self.delays_h = np.array([plant.delay_h if plant.downstream else 0 for plant in case.hydro], int)
        # feeds[i, j]: plant i releases into reservoir j. above[i, j]: i is j, or anywhere upstream of it.
        self.feeds: Floats = np.array(
            [[plant.downstream == other.unit for other in case.hydro] for plant in case.hydro], float
        ).reshape(len(case.hydro), len(case.hydro))
        self.above: Floats = np.rint(np.linalg.inv(np.eye(len(case.hydro)) - self.feeds))
        self.initial_release_m3s: Floats = np.tile(
            np.array([plant.initial_release_m3s for plant in case.hydro], float),
            (self.delays_h.max(initial=0), 1),
        )
        self.initial: Floats = np.zeros(self.size)
        self.initial[self.reservoirs] = [plant.initial_volume_hm3 for plant in case.hydro]
        self.initial[self.reservoirs] += self.in_transit_hm3(self.initial_release_m3s)
        self.initial[self.batteries] = [battery.initial_mwh for battery in case.storage]
        self.initial[self.gas] = [store.initial_mmbtu for store in case.gas_storage]

        # How far each store can usefully move; zero for one that carries nothing.
        self.span: Floats = np.zeros(self.size)
        self.span[self.reservoirs] = [plant.max_volume_hm3 - plant.min_volume_hm3 for plant in case.hydro]
        self.span[self.batteries] = [battery.max_mwh for battery in case.storage]
        self.span[self.gas] = [store.max_mmbtu for store in case.gas_storage]
        carried_h = {"hour": 0, "day": 24, "period": 0, "horizon": case.horizon.hours}
        self.span[self.contracts] = [
            min(
                carried_h[contract.window] * sum(fuel[unit] for unit in contract.units),
                np.inf if contract.max_mmbtu is None else contract.max_mmbtu,
            )
            for contract in case.gas_contracts
        ]

    def in_transit_hm3(self, release_m3s: Floats) -> Floats:
        """The water on its way to each reservoir, given the last hours' releases, oldest first."""
        age_h = np.arange(len(release_m3s), 0, -1)[:, None]
        return HM3_PER_M3S_HOUR * (release_m3s * (age_h <= self.delays_h)).sum(axis=0) @ self.feeds


def initial_state(case: Case) -> State:
    stores = Stores(case)
    return State(
        stores=stores.initial,
        run_h=np.array([u.initial_h for u in case.thermal] + [u.initial_h for u in case.hydro], np.int64),
        output_mw=np.array([u.initial_mw for u in case.thermal] + [u.initial_mw for u in case.hydro], float),
        release_m3s=stores.initial_release_m3s,
    )


def run_hours(on: Bools, before_h: Ints) -> Ints:
    """Each unit's signed hours in its last status, given those before the first row."""
    sign = np.where(on[-1], 1, -1)
    run_h = np.cumprod(on[::-1] == on[-1], axis=0).sum(axis=0)
    return sign * run_h + np.where((run_h == len(on)) & (np.sign(before_h) == sign), before_h, 0)
