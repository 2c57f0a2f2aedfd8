"""What a little more in one store saves, by solving again."""

from headrace.contracts.study import FIRST_STAGE
from tests.support.reference import solve_reference
from tests.support.reference.tree import Tree


def optimum_with_gift(case, store, scenario, period, amount):
    """The gift comes as the period, counted from 1, ends. After the first stage, every scenario has it."""

    def with_gift(*arguments):
        tree, hour = Tree(*arguments), case.horizon.boundaries[period]
        for each in tree.scenarios:
            if scenario in (FIRST_STAGE, each.name):
                tree.gifts[store, tree.node(each.name, hour)] = amount
        return tree

    return solve_reference(case, gap=1e-9, tree=with_gift).optimum
