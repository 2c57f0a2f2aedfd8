"""Operation rules, gathered by catchment."""

from dataclasses import dataclass

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.case.model import Case


@dataclass(frozen=True)
class CatchmentRule:
    """Equation (3), at every gamma where any of the catchment's curves bends."""

    nodes: Ints
    gamma: Floats
    volume_hm3: Floats  # gammas x nodes

    def volumes_at(self, gamma: Floats) -> Floats:
        return np.column_stack([np.interp(gamma, self.gamma, curve) for curve in self.volume_hm3.T])


def catchment_rules(case: Case) -> list[CatchmentRule]:
    catchments: dict[str, dict[int, Floats]] = {}
    for index, node in enumerate(case.water_nodes):
        if points := sorted(
            (p.gamma, p.volume_hm3) for p in case.operation_rules if p.unit == node.reservoir
        ):
            catchments.setdefault(node.catchment, {})[index] = np.array(points).T
    rules = []
    for curves in catchments.values():
        gamma = np.unique(np.concatenate([curve[0] for curve in curves.values()]))
        volumes = np.column_stack([np.interp(gamma, curve[0], curve[1]) for curve in curves.values()])
        rules.append(CatchmentRule(np.array(list(curves)), gamma, volumes))
    return rules
