"""DC shift factors for each set of lines in service."""

from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from headrace.arrays import Bools, Floats, Ints
from headrace.case.model import Case
from headrace.errors import SolveError

_BASE_MVA = 100.0


class Network:
    def __init__(self, case: Case, cache_bytes: float) -> None:
        lines, bus = case.lines, {row.bus: index for index, row in enumerate(case.buses)}
        self.names = [line.line for line in lines]
        ends = np.array([(bus[line.from_bus], bus[line.to_bus]) for line in lines], int).reshape(-1)
        self.incidence = sparse.csr_array(
            (np.tile([1.0, -1.0], len(lines)), (np.arange(len(ends)) // 2, ends)),
            shape=(len(lines), len(bus)),
        )
        self.mw_per_radian = _BASE_MVA / np.array(case.reactances_pu, float)
        self.limit_mw = np.array([np.inf if line.limit_mw is None else line.limit_mw for line in lines])
        emergency_mw = np.array([line.emergency_limit_mw for line in lines], float)
        self.emergency_limit_mw = np.where(np.isnan(emergency_mw), self.limit_mw, emergency_mw)
        self.shifters = np.flatnonzero([bool(line.shift_min_deg or line.shift_max_deg) for line in lines])
        listed = set(case.security.lines or self.names) if case.security.n_minus_1 else set()
        self.may_be_lost = np.array([name in listed for name in self.names], bool)
        topology_bytes = 8 * (len(lines) + 1) * (len(bus) + len(listed))
        self._topology = lru_cache(max(2, int(cache_bytes / max(topology_bytes, 1e5))))(self._build)

    def topology(self, in_service: Bools) -> "Topology":
        return self._topology(in_service.tobytes())

    def _build(self, in_service: bytes) -> "Topology":
        return Topology(self, np.frombuffer(in_service, bool))


class Topology:
    """`factors` gives each line's flow from the bus injections (MW), then the phase shifts (degrees)."""

    def __init__(self, network: Network, in_service: Bools) -> None:
        self._network, self.in_service = network, in_service
        live = network.incidence[np.flatnonzero(in_service)]
        self.islands, self.island = connected_components(abs(live).T @ abs(live), directed=False)
        susceptance = network.mw_per_radian * in_service
        branch = sparse.diags_array(susceptance) @ network.incidence
        free = np.setdiff1d(np.arange(len(self.island)), np.unique(self.island, return_index=True)[1])
        self._by_bus = np.zeros(network.incidence.shape)
        if len(free):  # each island's first bus is its reference
            try:
                solver = splu(sparse.csc_array((network.incidence.T @ branch)[free][:, free]))
            except RuntimeError:
                raise SolveError("the lines' reactances cancel, so the flows are not determined") from None
            self._by_bus[:, free] = solver.solve(branch[:, free].toarray().T).T
        by_shift = self._transfer(network.shifters)
        by_shift[network.shifters, np.arange(len(network.shifters))] -= 1.0
        self.factors: Floats = np.hstack([self._by_bus, by_shift * np.radians(susceptance[network.shifters])])
        self.factors[np.abs(self.factors) < 1e-9] = 0.0

    @cached_property
    def outage_factors(self) -> Floats:
        """[l, k]: the share of line k's flow that moves to line l when k is lost; 0 if k is not guarded."""
        lines = np.arange(len(self.in_service))
        transfer = self._transfer(lines)
        elsewhere = 1.0 - np.diag(transfer)
        guarded = self._network.may_be_lost & self.in_service & (np.abs(elsewhere) > 1e-7)
        factors = np.where(guarded, transfer / np.where(guarded, elsewhere, 1.0), 0.0)
        factors[lines, lines] = -1.0 * guarded
        return factors

    @property
    def guarded(self) -> Bools:
        """The lines whose loss must be survived: listed, in service, and not a bridge."""
        return np.diag(self.outage_factors) != 0

    def _transfer(self, lines: Ints) -> Floats:
        """The flows from 1 MW sent between the two ends of each of these lines."""
        return (self._network.incidence[lines] @ self._by_bus.T).T
