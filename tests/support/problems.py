"""A coordinator's problem, for tests of the parts that need no solver."""

from unittest.mock import Mock

from headrace.case.scenario import Scenario
from headrace.coordinator.problem.problem import Problem
from headrace.coordinator.problem.tree import Tree


def tree_of(case):
    return Tree(case, case.scenarios or (Scenario(name="only", probability=1.0),))


def problem_of(case, coupling="reservoir", **fields):
    return Problem(
        tree=tree_of(case), runner=Mock(remaining_s=1.0, timed_out=False), coupling=coupling, **fields
    )


def decisions_of(costs, **figures):
    """One for each node, with only the figures that are summed."""
    figures = {"cost": costs, "shed_hours": [0] * len(costs), "waiver_cost": [0] * len(costs)} | figures
    return {node: Mock(**{name: each[node] for name, each in figures.items()}) for node in range(len(costs))}
