"""Duals that say what one more unit in store saves, where one less would cost more than that."""

import numpy as np

from headrace.arrays import Floats
from headrace.scuc.algebra.lp import Lp
from headrace.scuc.formulation.gas.fuel_stocks import FuelStocks
from headrace.scuc.formulation.gas.storage import GasStores
from headrace.scuc.formulation.model import Formulation

_OVERDRAFT_SHARE = 1e-6  # of a store's span, for each period


def marginal_duals(model: Formulation, lp: Lp, otherwise: Floats) -> Floats:
    """From a solved LP, which is left with another solution if a store is empty at a boundary.

    The dual of a store that stays empty may be anything from its best later use up to the use that emptied
    it. An overdraft that grows from period to period leaves only the first.
    """
    context, program, hours = model.context, model.program, model.hours
    period = np.searchsorted(context.case.horizon.boundaries, hours.steps.end_hour)[:, None]
    inner = hours.ends[hours.steps.end_hour[hours.ends] < context.case.horizon.hours]
    floors = program.lower.copy()
    for level in model.reservoirs.level, context[GasStores].store.level, context[FuelStocks].store.level:
        columns = level.terms.column.reshape(level.shape)
        step = _OVERDRAFT_SHARE * (program.upper[columns] - floors[columns]).max(axis=0)
        emptied = ((lp.x[columns] - floors[columns])[inner] < step).any(axis=0)
        program.lower[columns] -= period * step * emptied
    if np.array_equal(floors, program.lower):
        return otherwise
    duals = lp.duals() if lp.solve() else otherwise
    program.lower[:] = floors
    return duals
