"""Asking whether gas can be delivered."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from headrace.arrays import Bools, Floats, Ints
from headrace.case.gas import GasNetwork


@dataclass(frozen=True, kw_only=True, eq=False)
class GasCuts:
    """Rows of `weights @ withdrawal <= limit_mmbtu_h`, in total nodal withdrawal.

    A cut holds for every hour of the network it was made for. Each row's largest weight is 1 in size.
    """

    weights: Floats  # cuts x nodes
    limit_mmbtu_h: Floats
    # True: from a convex relaxation, so it removes no deliverable withdrawal and may touch a bound.
    # False: from a local linearisation, fit only to steer a schedule near the hour that it was made for.
    proven: Bools
    hour: Ints  # the row of the request that each cut was made for; -1 for none


@dataclass(frozen=True, kw_only=True, eq=False)
class GasDelivery:
    """One row an hour. Where `deliverable`, the pressures and flows meet the audit's tolerances."""

    deliverable: Bools
    shortfall_mmbtu_h: Floats  # by how much the hour violates its cut; the true shortfall may be more
    pressure_bar: Floats  # hours x nodes
    supply_mmbtu_h: Floats  # hours x nodes, a node's wells together
    flow_mmbtu_h: Floats  # hours x (pipes, then compressors)
    # Every hour that is not deliverable violates one. One that needs the tolerances may have a local cut.
    cuts: GasCuts
    # The part of each flow that takes a bypass. Empty if the network has none.
    bypass_mmbtu_h: Floats = field(default_factory=lambda: np.zeros((0, 0)))


class GasChecker(Protocol):
    """`withdrawal_mmbtu_h` is hours x nodes: firm load served, power stations and net storage injection.

    A derated network is passed as a network of its own, with zero constants or flows for what is shut.
    """

    def separate(self, network: GasNetwork, withdrawal_mmbtu_h: Floats) -> GasCuts:
        """Proven cuts that these hours violate; none if the convex relaxation admits them all."""

    def deliver(self, network: GasNetwork, withdrawal_mmbtu_h: Floats) -> GasDelivery:
        """Real pressures and flows for each hour, or cuts for the hours that have none."""

    def describe(self, network: GasNetwork, withdrawal_mmbtu_h: Floats) -> str:
        """In words, the limits that stop the network at any withdrawal, or else at the first of these hours
        that they stop. Empty if none are found.
        """
