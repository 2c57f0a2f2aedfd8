"""The quantities carried from one period to the next, as one vector."""

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.case.model import Case
from headrace.case.schema.sums import Sums
from headrace.case.terminal_cuts import StoreKind
from headrace.contracts.river import River
from headrace.contracts.scuc import State


class Stores:
    """In order: each node of the river with the water in transit to it (hm3), batteries (MWh), gas stores,
    the fuel burnt so far in each contract's window, fuel stocks (MMBtu), the own constraints' sums, and for
    the pipes that hold gas, what each holds and then what each must end with (MMBtu)."""

    def __init__(self, case: Case) -> None:
        fuel = dict.fromkeys((unit.unit for unit in case.thermal), 0.0)
        for point in case.fuel_points:
            fuel[point.unit] = max(fuel[point.unit], point.fuel_mmbtu_h)
        river = self.river = River(case)
        tables = (river.nodes, case.storage, case.gas_storage, case.gas_contracts, case.fuel_stocks)
        self.sums = Sums(case)
        edges = np.cumsum([0, *map(len, tables), len(self.sums.rows)]).tolist()
        self.reservoirs, self.batteries, self.gas, self.contracts, self.stocks, self.constraints = map(
            slice, edges[:-1], edges[1:]
        )
        pipes = case.packed_pipes
        self.linepack = slice(edges[-1], edges[-1] + len(pipes))
        self.linepack_due = slice(self.linepack.stop, self.linepack.stop + len(pipes))
        self.size: int = self.linepack_due.stop
        self.keys: list[tuple[StoreKind, str]] = [
            *(("reservoir", name) for name in river.names),
            *(("battery", battery.unit) for battery in case.storage),
            *(("gas_storage", store.storage) for store in case.gas_storage),
            *(("contract", contract.contract) for contract in case.gas_contracts),
            *(("fuel_stock", stock.stock) for stock in case.fuel_stocks),
            *(("constraint", name) for name in self.sums.names),
            *(("linepack", pipe.pipe) for pipe in pipes),
            *(("linepack", f"{pipe.pipe}, due") for pipe in pipes),
        ]

        self.initial_release_m3s: Floats = river.initial_m3s
        self.initial: Floats = np.zeros(self.size)
        self.initial[self.reservoirs] = [node.initial_volume_hm3 for node in river.nodes]
        self.initial[self.reservoirs] += river.in_transit_hm3(self.initial_release_m3s)
        self.initial[self.stocks] = [stock.initial_mmbtu for stock in case.fuel_stocks]
        self.initial[self.batteries] = [battery.initial_mwh for battery in case.storage]
        self.initial[self.gas] = [store.initial_mmbtu for store in case.gas_storage]
        self.initial[self.contracts] = [c.initial_mmbtu * (c.window == "horizon") for c in case.gas_contracts]
        self.initial[self.constraints] = self.sums.initial * (self.sums.window == "horizon")

        self.lowest: Floats = np.zeros(self.size)
        self.lowest[self.reservoirs], self.lowest[self.constraints] = river.min_hm3, self.sums.usual_range[0]
        # How far each store can usefully move; zero for one that carries nothing.
        self.span: Floats = np.zeros(self.size)
        self.span[self.reservoirs] = river.span_hm3
        self.span[self.constraints] = self.sums.usual_range[1] - self.lowest[self.constraints]
        self.span[self.stocks] = [stock.max_mmbtu for stock in case.fuel_stocks]
        self.span[self.batteries] = [battery.max_mwh for battery in case.storage]
        self.span[self.gas] = [store.max_mmbtu for store in case.gas_storage]
        carried_h = {"hour": 0, "day": 24, "period": 0, "horizon": case.horizon.hours}
        # By contract, the most that its units could have burnt, were there no cap.
        self.most_burnt_mmbtu: Floats = np.array(
            [
                hours and hours * sum(fuel[unit] for unit in contract.units) + contract.initial_mmbtu
                for contract in case.gas_contracts
                for hours in [carried_h[contract.window]]
            ],
            float,
        )
        caps = [
            np.inf if contract.max_mmbtu is None else contract.max_mmbtu for contract in case.gas_contracts
        ]
        self.span[self.contracts] = np.minimum(self.most_burnt_mmbtu, caps)
        # All but the sums that start afresh within the horizon.
        self.lasting: Bools = np.ones(self.size, bool)
        self.lasting[self.contracts] = [contract.window == "horizon" for contract in case.gas_contracts]
        self.lasting[self.constraints] = self.sums.window == "horizon"
        self._add_linepack(case)

    def _add_linepack(self, case: Case) -> None:
        """A free start stands at its lowest here. What is due varies only where the start is free."""
        pipes, (least, most) = case.packed_pipes, case.linepack_range_mmbtu
        start = np.array([pipe.initial_linepack_mmbtu for pipe in pipes], float)
        end = np.array([pipe.terminal_linepack_mmbtu for pipe in pipes], float)
        self.initial[self.linepack] = np.fmax(start, least).clip(max=most)
        due = np.where(np.isnan(end), self.initial[self.linepack], end.clip(max=most))
        self.initial[self.linepack_due] = self.lowest[self.linepack_due] = due
        self.lowest[self.linepack], self.span[self.linepack] = least, most - least
        self.span[self.linepack_due] = (most - least) * np.isnan(start)


def terminal_cuts(case: Case, stores: Stores) -> tuple[Floats, Floats]:
    """Costs by cut, and prices by cut and store: the end pays the most of `costs - prices @ x`."""
    cut_at = {row.cut: index for index, row in enumerate(case.terminal_cuts)}
    store_at = {key: index for index, key in enumerate(stores.keys)}
    prices = np.zeros((len(cut_at), stores.size))
    for term in case.terminal_cut_terms:
        prices[cut_at[term.cut], store_at[term.kind, term.store]] = term.value_per_unit
    return np.array([row.cost for row in case.terminal_cuts], float), prices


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
