"""Risk aversion as a change of probabilities."""

import numpy as np

from headrace.arrays import Floats


def risk_weights(costs: Floats, probabilities: Floats, cvar_level: float, cvar_weight: float) -> Floats:
    """The weights under which the mean of these costs is their blend of expectation and CVaR.

    Such weights never give a mean above that blend for any other costs, so all of them give a bound.
    """
    worst_first, tail = np.argsort(-costs, kind="stable"), np.empty(len(costs))
    tail[worst_first] = np.diff(
        np.minimum(probabilities[worst_first].cumsum() / (1 - cvar_level), 1.0), prepend=0.0
    )
    return (1 - cvar_weight) * probabilities + cvar_weight * tail
