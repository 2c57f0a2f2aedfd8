"""Improves a schedule a few periods at a time, with the states at both ends held.

Inside a window no price or target is needed, so this mends what poor ones have done, and poor rounding too.
"""

import numpy as np

from headrace.arrays import Floats
from headrace.coordinator.problem.problem import Problem
from headrace.coordinator.problem.tree import Node


def choose_windows(
    problem: Problem, gaps: Floats, length: int, tried: set[tuple[int, int]]
) -> list[list[Node]]:
    """Those with the most gap first, which are added to `tried`.

    They never touch, since each relies on the hours around it. A period that is short of water needs the one
    before it, so the last of a window counts for more.
    """
    tree, tuning = problem.tree, problem.tuning
    chains = (
        [problem.trunk + tree.branches[0]]
        if len(tree.branches) == 1
        else [problem.trunk[:-1], *tree.branches]
    )
    windows = [
        chain[first : first + length]
        for chain in chains
        for first in range(max(len(chain) - length + 1, bool(chain)))
    ]
    worth = np.array(
        [sum(gaps[node.index] for node in window) + gaps[window[-1].index] / 2 for window in windows]
    )
    least = tuning.window_share * (length + 0.5) * gaps.sum() / len(problem.nodes)
    chosen, taken = [], set[int]()
    for at in np.argsort(-worth, kind="stable"):
        indices = [node.index for node in windows[at]]
        if worth[at] >= least and taken.isdisjoint(indices) and (indices[0], length) not in tried:
            chosen.append(windows[at])
            taken.update(range(indices[0] - 1, indices[-1] + 2))
            tried.add((indices[0], length))
    return chosen
