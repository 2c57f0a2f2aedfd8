"""The in-process gas checker."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from headrace.arrays import Floats
from headrace.case.gas import GasNetwork
from headrace.contracts.gas import GasCuts, GasDelivery
from headrace.errors import Fault, InputError
from headrace.gas.analysis import NetworkAnalysis
from headrace.gas.conflicts import impossibility
from headrace.gas.cuts import CutList
from headrace.gas.diagnosis import Diagnosis, diagnose, in_words

_NETWORKS_KEPT = 32
_LIMIT_TOLERANCE_MMBTU_H = 0.01


class LocalGasChecker:
    """A `GasChecker`. It keeps the networks that it saw last, prepared. Use one for each thread."""

    def __init__(self) -> None:
        self._prepared = lru_cache(maxsize=_NETWORKS_KEPT)(NetworkAnalysis)

    def separate(self, network: GasNetwork, withdrawal_mmbtu_h: Floats) -> GasCuts:
        withdrawal = _checked(network, withdrawal_mmbtu_h)
        if not network.nodes:
            return CutList(withdrawal).freeze()
        return self._analysis(network, withdrawal).separate(withdrawal)

    def deliver(self, network: GasNetwork, withdrawal_mmbtu_h: Floats) -> GasDelivery:
        withdrawal = _checked(network, withdrawal_mmbtu_h)
        if not network.nodes:
            return GasDelivery(
                deliverable=np.ones(len(withdrawal), dtype=bool),
                shortfall_mmbtu_h=np.zeros(len(withdrawal)),
                pressure_bar=withdrawal,
                supply_mmbtu_h=withdrawal,
                flow_mmbtu_h=withdrawal,
                cuts=CutList(withdrawal).freeze(),
            )
        return self._analysis(network, withdrawal).deliver(withdrawal)

    def explain(self, network: GasNetwork, withdrawal_mmbtu_h: Floats) -> Diagnosis:
        """What limits one hour, given its withdrawal at each node."""
        withdrawal = _checked(network, np.asarray(withdrawal_mmbtu_h)[None])
        if not network.nodes:
            return Diagnosis(True, np.zeros(0))
        return diagnose(self._analysis(network, withdrawal), withdrawal[0])

    def describe(self, network: GasNetwork, withdrawal_mmbtu_h: Floats) -> str:
        if reason := impossibility(network):
            return reason
        for hour in _checked(network, withdrawal_mmbtu_h):
            if not (diagnosis := self.explain(network, hour)).deliverable:
                return in_words(network, diagnosis)
        return ""

    def _analysis(self, network: GasNetwork, withdrawal: Floats) -> NetworkAnalysis:
        """Forgets any withdrawal limit that the request shows to be untrue."""
        analysis = self._prepared(network)
        system = analysis.system
        least, most = (limit * system.flow_unit_mmbtu_h for limit in system.withdrawal_limits())
        beyond = np.maximum(least - withdrawal, withdrawal - most).max(axis=0, initial=0.0)
        broken = beyond > _LIMIT_TOLERANCE_MMBTU_H
        if not broken.any():
            return analysis
        kept = tuple(limit for limit in network.withdrawal_limits if not broken[system.index[limit.node]])
        return self._prepared(replace(network, withdrawal_limits=kept))


def _checked(network: GasNetwork, withdrawal_mmbtu_h: Floats) -> Floats:
    withdrawal = np.asarray(withdrawal_mmbtu_h, dtype=np.float64)
    if withdrawal.ndim != 2 or withdrawal.shape[1] != len(network.nodes):
        cause = f"needs a row an hour and {len(network.nodes)} columns, one a node, not {withdrawal.shape}"
        raise InputError([Fault("withdrawal_mmbtu_h", cause)])
    for hour, node in np.argwhere(~(np.abs(withdrawal) < 1e12))[:1]:
        cause = f"{withdrawal[hour, node]} is not a possible flow"
        raise InputError([Fault("withdrawal_mmbtu_h", cause, int(hour) + 1, network.nodes[node].node)])
    return withdrawal
