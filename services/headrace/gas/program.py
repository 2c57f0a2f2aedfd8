"""The linear part of the gas problem, which the relaxation and the local search share."""

from collections.abc import Mapping
from dataclasses import dataclass

import highspy
import numpy as np
from scipy.sparse import csr_array

from headrace.arrays import Floats, Ints
from headrace.gas.system import GasSystem, Sparse, States

_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "simplex_iteration_limit": 100_000,
    "simplex_strategy": 0,  # primal after a change of costs, and dual after one of bounds
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edge costs more to set up than a re-solve takes
}
# The model is scaled already, and a re-solve takes few pivots, so safeguards are kept for a second try.
_QUICK = {"simplex_scale_strategy": 0, "dual_simplex_cost_perturbation_multiplier": 0.0}
_CAREFUL = {"simplex_scale_strategy": 2, "dual_simplex_cost_perturbation_multiplier": 1.0}
_STATUS = highspy.HighsModelStatus


def new_highs() -> highspy.Highs:
    highs = highspy.Highs()
    _set_options(highs, _OPTIONS | _QUICK)
    return highs


def _set_options(highs: highspy.Highs, options: Mapping[str, float | str]) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)


def run(highs: highspy.Highs) -> highspy.HighsModelStatus:
    if highs.run() == highspy.HighsStatus.kError:
        # HiGHS refuses a thread count other than the one that it first ran with; 0 accepts that one.
        highs.setOptionValue("threads", 0)
        highs.run()
    return highs.getModelStatus()


@dataclass(frozen=True, eq=False)
class Projection:
    """The withdrawal nearest to the one asked for, in total change, that a model can deliver. Scaled."""

    system: GasSystem
    state: States
    withdrawal: Floats
    distance: float
    price: Floats  # by node: what one more unit asked for there adds to the distance
    # What raising a binding limit would add to the distance.
    flow_cost: Floats
    squared_cost: Floats
    ratio_cost: Floats


class GasProgram:
    """Balance, compressor ratios and all limits, in HiGHS. Its users add their own rows for the pipes.

    Columns: flows, squared pressures, gas withheld from each node, gas forced on each node.
    Rows: a balance for each node, then the ratios.
    """

    def __init__(self, system: GasSystem) -> None:
        self.system = system
        nodes = system.nodes
        self.squared = slice(system.flows, system.flows + nodes)
        self.columns = self.squared.stop + 2 * nodes
        self.changes = slice(self.squared.stop, self.columns)
        self.highs = new_highs()
        self.is_infeasible = False  # as the last solve proved
        lower = np.concatenate([system.min_flow, system.min_squared, np.zeros(2 * nodes)])
        upper = np.concatenate([system.max_flow, system.max_squared, np.full(2 * nodes, np.inf)])
        self.highs.addVars(self.columns, lower, upper)
        self.set_costs(self.changes, np.ones(2 * nodes))
        entries, node = system.balance.tocoo(), np.arange(nodes)
        rows = np.concatenate([entries.row, node, node])
        columns = np.append(entries.col, np.arange(self.changes.start, self.columns))
        values = np.concatenate([entries.data, np.ones(nodes), -np.ones(nodes)])
        self.add_matrix(csr_array((values, (rows, columns))), 0, 0.0, 0.0)
        self.add_matrix(system.ratio_rows, system.flows, -np.inf, 0.0)
        self.rows = self.highs.getNumRow()

    def add_matrix(self, rows: Sparse, first_column: int, lower: float, upper: float) -> Ints:
        """Returns the numbers of the new rows."""
        first, count = self.highs.getNumRow(), rows.shape[0]
        bounds = np.full(count, lower), np.full(count, upper)
        self.highs.addRows(count, *bounds, rows.nnz, rows.indptr[:-1], rows.indices + first_column, rows.data)
        return np.arange(first, first + count)

    def add_rows(self, columns: Ints, values: Floats, lower: Floats, upper: Floats) -> None:
        """Adds rows that all have the same number of entries."""
        starts = np.arange(len(values)) * values.shape[1]
        self.highs.addRows(len(values), lower, upper, values.size, starts, columns.ravel(), values.ravel())

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        self.highs.changeRowsBounds(len(rows), rows, lower, upper)  # type: ignore[attr-defined]

    def set_costs(self, columns: slice, costs: Floats) -> None:
        self.highs.changeColsCost(len(costs), np.arange(columns.start, columns.stop), costs)

    def set_bounds(self, columns: slice, lower: Floats, upper: Floats) -> None:
        self.highs.changeColsBounds(len(lower), np.arange(columns.start, columns.stop), lower, upper)

    def ask_for(self, withdrawal: Floats, least: Floats, most: Floats) -> None:
        """Asks for `withdrawal`; what is delivered instead must lie between `least` and `most`."""
        self.set_row_bounds(np.arange(len(withdrawal)), withdrawal, withdrawal)
        room = np.maximum(np.concatenate([withdrawal - least, most - withdrawal]), 0.0)
        self.set_bounds(self.changes, np.zeros(len(room)), room)

    def ask_for_anything(self, least: Floats, most: Floats) -> None:
        """Leaves withdrawals free between `least` and `most`, at no cost."""
        self.ask_for(np.clip(0.0, least, most), least, most)
        self.set_costs(self.changes, np.zeros(2 * len(least)))

    def cut_off(self, objective: float) -> None:
        """Lets a solve stop, as if infeasible, once it has proved that it cannot do better than this."""
        self.highs.setOptionValue("objective_bound", objective)

    def solve(self) -> Floats | None:
        """The optimal columns; None if there are none, even from a cold start, or none below the cutoff."""
        status = run(self.highs)
        if status not in (_STATUS.kOptimal, _STATUS.kObjectiveBound):
            self.highs.clearSolver()
            _set_options(self.highs, _CAREFUL)
            status = run(self.highs)
            _set_options(self.highs, _QUICK)
        self.is_infeasible = status in (_STATUS.kInfeasible, _STATUS.kObjectiveBound)
        if status != _STATUS.kOptimal:
            return None
        self.solution = self.highs.getSolution()
        return np.array(self.solution.col_value)

    def projection(self, columns: Floats) -> Projection:
        state = States(columns[: self.system.flows], columns[self.squared])
        row_dual, column_dual = (
            np.array(self.solution.row_dual[: self.rows]),
            np.array(self.solution.col_dual),
        )
        return Projection(
            system=self.system,
            state=state,
            withdrawal=self.system.withdrawal_of(state.flow),
            distance=float(columns[self.changes].sum()),
            price=row_dual[: self.system.nodes],
            flow_cost=column_dual[: self.system.flows],
            squared_cost=column_dual[self.squared],
            ratio_cost=row_dual[self.system.nodes :],
        )
