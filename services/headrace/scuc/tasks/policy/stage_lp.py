"""One period's LP, kept warm in HiGHS while its state, its inflows and its cuts change."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from highspy import HighsModelStatus as Status
from highspy import MatrixFormat
from scipy import sparse

from headrace.arrays import Bools, Floats, Ints
from headrace.errors import InfeasibleError, SolveError
from headrace.scuc.algebra.highs import INFEASIBLE, load
from headrace.scuc.algebra.program import Rows
from headrace.scuc.formulation.model import Formulation
from headrace.scuc.tasks.policy.cost_to_go import CostToGo
from headrace.scuc.tasks.policy.foresight import Block


@dataclass(frozen=True)
class StageSolution:
    value: float  # the period's cost, plus the cost-to-go
    cost: float
    end: Floats  # the state
    by_store: Floats  # what one more unit at the start adds to the value
    by_inflow: Floats  # likewise for 1 m3/s more, by hour or block and node
    by_wetness: Floats  # likewise for the wetness at the end


class StageLp:
    """Cuts enter only when violated and leave when idle, so it is small, yet as exact as with them all."""

    def __init__(self, model: Formulation, carried: Bools, lags: int, money: float) -> None:
        """`carried` says which stores are states. The cost-to-go counts in `money`, for scaling."""
        self.model, self._money, self._tuning = model, money, model.tuning.policy
        program, context = model.program, model.context
        self._stores, self._size = np.flatnonzero(carried), len(carried)
        self._unit = model.row_units[carried]
        shape, far = (1, len(self._stores)), 1e30
        given, end = (
            program.columns(name, shape, -np.inf, ceiling=far) for name in ("given state", "end state")
        )
        program.require("end state", model.carried[-1:, carried] * (1 / self._unit) - end, 0.0, 0.0)
        if context.start is None:
            # A state that leaves no schedule may be bought off, which only lowers the bound.
            more, less = (
                program.columns(name, shape, ceiling=far) for name in ("state bought", "state sold")
            )
            program.require(
                "given state", model.carried[:1, carried] * (1 / self._unit) - given - more + less, 0.0, 0.0
            )
            program.minimise((more + less) * (_last_resort_prices(model)[carried] * self._unit))
        wetness, later = (
            program.columns("wetness", (1, lags), -np.inf, ceiling=far),
            program.columns("later", (1, 1), ceiling=far),
        )
        self._inflows = model.reservoirs.extra_inflow_m3s.index
        self._has_inflow = self._inflows >= 0
        moving = np.concatenate([given.index[0], self._inflows[self._has_inflow], wetness.index[0]])

        free = program.lower < program.upper
        free[moving] = True
        self._columns, self._outside = np.flatnonzero(free), np.where(free, 0.0, program.lower)
        position = np.cumsum(free) - 1
        self._moving, self._later = position[moving].astype(np.int32), int(position[later.index[0, 0]])
        self._end = position[end.index[0]]
        self._in_cuts = np.concatenate([[self._later], self._end, position[wetness.index[0]]]).astype(
            np.int32
        )
        self._states = np.concatenate([self._stores, len(carried) + np.arange(lags)])
        program.enforce_all()
        self._row_count, self._rows = program.row_count, np.zeros(0, np.int64)
        rows, self._rows = self._restrict(program.rows, 0)
        relaxed, offset = np.zeros(len(self._columns), bool), program.objective(self._outside)
        self._highs = load(
            program.cost[free], program.lower[free], program.upper[free], relaxed, rows, offset
        )
        self._highs.setOptionValue("presolve", "off")
        # Devex pricing: steepest edge would work out its weights again whenever a cut enters.
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        self._separates = bool(context.case.lines or context.case.gas_nodes)
        self._future: CostToGo | None = None
        self._factor = 0.0
        self._x: Floats = np.zeros(0)

    def solve(
        self, stores: Floats, extra_m3s: Floats, wetness: Floats, future: CostToGo | None, factor: float
    ) -> StageSolution:
        highs = self._highs
        self._face(future, factor)
        given = np.concatenate([stores[self._stores] / self._unit, extra_m3s[self._has_inflow], wetness])
        highs.changeColsBounds(len(given), self._moving, given, given)
        end, refinements = np.append(np.zeros(self._size), wetness), self._tuning.refinements
        for _ in range(self.model.tuning.simplex.most_rounds):
            self._run()
            solution = highs.getSolution()
            self._x = np.array(solution.col_value)
            end[self._stores] = self._x[self._end] * self._unit
            if self._add_cuts(end) + (self._separates and self._add_limits()):
                continue
            refine, later = future and future.refine, self._x[self._later] * self._money
            if not (refine and refinements and refine(end, later) and self._add_cuts(end)):
                break
            refinements -= 1
        value, later = highs.getObjectiveValue(), self._x[self._later] * self._money * self._factor
        reduced = np.array(solution.col_dual)[self._moving]
        by_store, by_inflow, count = np.zeros(self._size), np.zeros(self._inflows.shape), len(self._stores)
        by_store[self._stores] = reduced[:count] / self._unit
        by_inflow[self._has_inflow] = reduced[count : len(reduced) - len(wetness)]
        return StageSolution(
            value, value - later, end, by_store, by_inflow, reduced[len(reduced) - len(wetness) :]
        )

    @contextmanager
    def tilted(self, prices: Floats) -> Iterator[None]:
        """Within this, what is left in each store is charged these prices as well."""
        count, columns = len(self._end), self._end.astype(np.int32)
        self._highs.changeColsCost(count, columns, prices[self._stores] * self._unit)
        try:
            yield
        finally:
            self._highs.changeColsCost(count, columns, np.zeros(count))

    @property
    def x(self) -> Floats:
        """The last solution, in the program's columns."""
        x = self._outside.copy()
        x[self._columns] = self._x
        return x

    def block(self) -> Block:
        """The LP as it was last solved, without its cost-to-go."""
        lp, own = self._highs.getLp(), self._rows >= 0
        kind = sparse.csc_array if lp.a_matrix_.format_ == MatrixFormat.kColwise else sparse.csr_array
        entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
        cost = np.array(lp.col_cost_)
        cost[self._later] = 0.0
        return Block(
            cost=cost,
            offset=lp.offset_,
            lower=np.array(lp.col_lower_),
            upper=np.array(lp.col_upper_),
            matrix=kind(entries, shape=(lp.num_row_, lp.num_col_)).tocsr()[own],
            row_lower=np.array(lp.row_lower_)[own],
            row_upper=np.array(lp.row_upper_)[own],
            opening=self._moving[: len(self._stores)],
            closing=self._end,
        )

    def duals(self) -> Floats:
        duals, own = np.zeros(self._row_count), self._rows >= 0
        duals[self._rows[own]] = np.array(self._highs.getSolution().row_dual)[own]
        return duals

    def _face(self, future: CostToGo | None, factor: float) -> None:
        """`_rows` holds the program's row for each of HiGHS's, or -1 less the number of a cut."""
        highs, cuts = self._highs, np.flatnonzero(self._rows < 0)
        if future is not self._future:
            self._future, self._factor = future, factor * (future is not None)
            highs.changeColCost(self._later, self._money * self._factor)
            highs.changeColBounds(self._later, future.least / self._money if future else 0.0, np.inf)
        elif len(cuts) > self._tuning.most_cuts_held:
            cuts = cuts[np.array(highs.getSolution().row_dual)[cuts] == 0]
        else:
            return
        if len(cuts):
            highs.deleteRows(len(cuts), cuts.astype(np.int32))
            self._rows = np.delete(self._rows, cuts)

    def _add_cuts(self, end: Floats) -> int:
        if (future := self._future) is None or not len(future.costs):
            return 0
        later = self._x[self._later] * self._money
        excess = future.by_cut(end) - later
        excess[-1 - self._rows[self._rows < 0]] = 0.0
        worst = np.flatnonzero(excess > self._tuning.cut_tolerance * max(abs(later), 1.0))
        if len(worst) > (count := self._tuning.cuts_a_round):
            worst = worst[np.argpartition(-excess[worst], count)[:count]]
        if len(worst):
            scale = np.append(self._unit, np.ones(len(self._states) - len(self._unit))) / self._money
            entries = np.column_stack([np.ones(len(worst)), future.prices[worst][:, self._states] * scale])
            starts = np.arange(len(worst), dtype=np.int32) * entries.shape[1]
            lower, indices = future.costs[worst] / self._money, np.tile(self._in_cuts, len(worst))
            self._highs.addRows(
                len(worst), lower, lower + np.inf, entries.size, starts, indices, entries.ravel()
            )
            self._rows = np.append(self._rows, -1 - worst)
        return len(worst)

    def _add_limits(self) -> int:
        """Line limits and proven gas cuts."""
        model, x = self.model, self.x
        overloads = model.grid.separate(x) if model.context.case.lines else 0
        if not (overloads + model.gas.separate(x) or model.gas.ask_relaxation(x)):
            return 0
        rows, numbers = self._restrict(model.program.rows_since(self._row_count), self._row_count)
        matrix, self._row_count = rows.matrix, model.program.row_count
        starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        self._highs.addRows(len(rows), rows.lower, rows.upper, matrix.nnz, starts, indices, matrix.data)
        self._rows = np.append(self._rows, numbers)
        return len(rows)

    def _restrict(self, rows: Rows, first: int) -> tuple[Rows, Ints]:
        rows = rows.restricted(self._columns, self._outside)
        kept = np.flatnonzero((np.diff(rows.matrix.indptr) > 0) | (rows.lower > 1e-7) | (rows.upper < -1e-7))
        return rows[kept], first + kept

    def _run(self) -> None:
        highs = self._highs
        highs.run()
        for solver in ("simplex", "ipm"):
            if highs.getModelStatus() == Status.kOptimal:
                return
            highs.clearSolver()
            highs.setOptionValue("solver", solver)
            highs.run()
            highs.setOptionValue("solver", "simplex")
        if (status := highs.getModelStatus()) in INFEASIBLE:
            stretch = self.model.hours.stretches[0]
            time = self.model.context.case.horizon.time_of(stretch.start_hour)
            raise InfeasibleError(
                f"no feasible schedule in {stretch.scenario}, in the period from {time:%Y-%m-%dT%H:%M}"
            )
        if status != Status.kOptimal:
            raise SolveError(f"HiGHS could not solve an LP: {highs.modelStatusToString(status)}")


def _last_resort_prices(model: Formulation) -> Floats:
    """By store: above what a unit could ever be worth."""
    system = model.context.system
    stores, waivers = system.stores, system.waiver_prices
    prices = np.full(stores.size, waivers.fuel_cap_per_mmbtu)
    prices[stores.reservoirs], prices[stores.batteries] = waivers.rule_curve_per_hm3, waivers.ramp_per_mw
    prices[stores.constraints] = waivers.ramp_per_mw / stores.sums.per_mwh
    return prices
