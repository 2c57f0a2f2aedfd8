"""A warm LP that follows a growing program.

Every run of HiGHS, and every pivot, takes time in proportion to the model. So HiGHS holds only the columns
that can move, and the rows that have any of them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import highspy
import numpy as np
from highspy import HighsBasisStatus as Basis
from highspy import HighsModelStatus as Status

from headrace.arrays import Bools, Floats, Ints
from headrace.scuc.algebra.highs import INFEASIBLE, load
from headrace.scuc.algebra.program import Program, Rows
from headrace.scuc.algebra.safe_bound import safe_bound
from headrace.scuc.tuning import SimplexTuning

_STATUSES = np.array([Basis.kLower, Basis.kBasic, Basis.kUpper], object)
_LOWER, _BASIC, _UPPER = range(3)
_CHOOSE, _DEVEX, _EQUILIBRATE, _DUAL, _PRIMAL = -1, 1, 2, 1, 4  # values of HiGHS options
_FEASIBLE = 1e-7  # HiGHS's own tolerance
_FEW = 20


@dataclass(frozen=True)
class WarmStart:
    """A basis by key, which fits any similar model."""

    basic_columns: Ints
    upper_columns: Ints
    binding_rows: Ints


class FixedColumns(Protocol):
    """Holds columns at values that they are likely, or known, to take."""

    def values(self) -> Floats:
        """By column; NaN where the LP decides."""

    def release(self, columns: Bools) -> bool:
        """Leaves these to the LP. False if none of them was a guess."""


class Lp:
    """The program without integrality. A solve takes in any new rows, columns, limits and costs."""

    def __init__(
        self,
        program: Program,
        tuning: SimplexTuning,
        warm: WarmStart | None = None,
        fixed: FixedColumns | None = None,
        *,
        dense: bool = True,
    ) -> None:
        """`dense` says that a chain of volumes ties all hours together, so that steepest edge is dear."""
        self._dense, self._tuning = dense, tuning
        self._program, self._fixed = program, fixed
        self.x: Floats = np.zeros(0)
        self.objective, self.solved = np.inf, False
        self.undecided = False  # the last solve found neither an optimum nor a proof that there is none
        self._duals: Floats = np.zeros(0)
        self._highs = highspy.Highs()
        # The program's columns and rows that HiGHS has, and the values of the columns that it has not.
        self._columns = self._rows = np.zeros(0, np.int64)
        self._outside: Floats = np.zeros(0)
        self._lower = self._upper = self._cost = self._outside
        self._offset, self._suspended = 0.0, program.suspended
        self._row_count, self._stale, self._basis_in_highs = 0, True, False
        self._cold, self._far_off = warm is None, False
        self._columns_then: float = np.inf  # how many HiGHS had at the checkpoint just returned to
        self._column_status, self._binding = np.zeros(0, np.int8), np.zeros(0, bool)
        if warm is not None:
            at_upper = _UPPER * np.isin(program.key, warm.upper_columns)
            self._column_status = np.where(np.isin(program.key, warm.basic_columns), _BASIC, at_upper)
            self._binding = np.isin(program.rows.key, warm.binding_rows)

    def solve(self) -> bool:
        """False if infeasible or `undecided`, whatever the fixed columns do."""
        for attempt in range(self._tuning.patient_releases + 2):
            if self._solve_loaded():
                return True
            suspects = (
                self._suspects()
                if attempt < self._tuning.patient_releases
                else np.ones(len(self._outside), bool)
            )
            if self._fixed is None or not self._fixed.release(suspects):
                break
        return False

    def exceeds(self, cutoff: float) -> bool:
        """Whether the objective passes this, with the fixed columns as they are. If so, nothing is solved."""
        self._solve_loaded(cutoff=cutoff)
        return self._highs.getModelStatus() == Status.kObjectiveBound

    def advance(self) -> bool:
        """Makes a batch of pivots. The duals then prove a bound, though x may be infeasible. False if not."""
        if self._solve_loaded(pivots=1 + self._tuning.batch_work // len(self._columns)):
            return True
        if stopped := self._highs.getModelStatus() == Status.kIterationLimit and not self._cold:
            self._read_solution()
        return stopped

    def shrink(self) -> None:
        """Drops the columns that have been fixed since they were loaded."""
        self._read_basis()
        self._columns, self._stale = np.flatnonzero(self._column_status == _BASIC), True

    def checkpoint(self) -> Callable[[], None]:
        """Returns a way back to this basis, for when a trial's bounds have been undone."""
        self._read_basis()
        basis, loaded = (self._column_status.copy(), self._binding.copy()), len(self._columns)

        def go_back() -> None:
            self._basis_in_highs, self._columns_then = False, loaded
            self._column_status, self._binding = (part.copy() for part in basis)
            self.shrink()

        return go_back

    def duals(self) -> Floats:
        """What raising each row's limit by one adds to the objective."""
        return _padded(self._duals, self._program.row_count)

    def reduced_costs(self, columns: Ints) -> Floats:
        program = self._program
        return (program.cost + program.tie_break - self.duals() @ program.rows.matrix)[columns]

    def safe_bound(self) -> float:
        """On the true cost, without tie-breaks, while the fixed columns stay where they are."""
        program = self._program
        lower, upper = program.lower.copy(), np.where(np.isinf(program.upper), program.ceiling, program.upper)
        left_out = np.ones(len(self._outside), bool)
        left_out[self._columns] = False
        lower[: len(left_out)][left_out] = upper[: len(left_out)][left_out] = self._outside[left_out]
        return program.offset + safe_bound(program.cost, lower, upper, program.rows, self.duals())

    def set_coefficients(self, rows: Ints, columns: Ints, values: Floats) -> None:
        """Changes entries of the program that exist already."""
        self._program.rows.matrix[rows, columns], self._stale = values, True

    def warm_start(self) -> WarmStart:
        self._read_basis()
        keys = self._program.key[: len(self._column_status)]
        return WarmStart(
            basic_columns=keys[self._column_status == _BASIC],
            upper_columns=keys[self._column_status == _UPPER],
            binding_rows=self._program.rows.key[: len(self._binding)][self._binding],
        )

    def conflict(self) -> Ints:
        """After an infeasible solve, the rows of a small conflict, if HiGHS finds one."""
        self._cold = True
        self._read_basis()
        self._load(np.full(len(self._program.cost), np.nan))
        self._highs.run()
        self._highs.setOptionValue("iis_strategy", 2)
        self._highs.setOptionValue("iis_time_limit", self._tuning.conflict_s)
        return self._rows[np.array(self._highs.getIis()[1].row_index_, np.int64)]

    def write(self, path: str) -> None:
        self._highs.writeModel(path)

    def _solve_loaded(self, *, cutoff: float = np.inf, pivots: int | None = None) -> bool:
        self._catch_up()
        if self.solved:
            return True
        highs = self._highs
        self._choose_pivots()
        self._limit(cutoff, pivots)
        highs.run()
        self._limit()
        if highs.getModelStatus() == Status.kUnknown and not self._cold:
            self._solve_from_here()
        stopped = Status.kIterationLimit if pivots else Status.kObjectiveBound
        if highs.getModelStatus() not in (Status.kOptimal, Status.kInfeasible, stopped):
            self._solve_afresh()
        self._far_off = highs.getInfo().simplex_iteration_count > self._tuning.far_off_pivots * len(
            self._rows
        )
        self.undecided = highs.getModelStatus() not in (Status.kOptimal, *INFEASIBLE)
        if highs.getModelStatus() != Status.kOptimal:
            self._basis_in_highs = not self._cold
            return False
        self._read_solution()
        self.solved, self._basis_in_highs, self._cold = True, True, False
        return True

    def _limit(self, cutoff: float = np.inf, pivots: int | None = None) -> None:
        stalled = self._tuning.stalled_pivots * (len(self._rows) + len(self._columns)) + 10_000
        self._highs.setOptionValue("objective_bound", cutoff)
        self._highs.setOptionValue("simplex_iteration_limit", pivots or stalled)

    def _read_solution(self) -> None:
        solution = self._highs.getSolution()
        self.x, self._duals = self._outside.copy(), np.zeros(self._row_count)
        self.x[self._columns], self._duals[self._rows] = solution.col_value, solution.row_dual
        self.objective = self._highs.getObjectiveValue()

    def _suspects(self) -> Bools:
        """The columns in HiGHS's proof of infeasibility (Farkas's lemma); with no proof, all."""
        if self._fixed is None or not self._highs.getDualRayExist()[1]:  # type: ignore[attr-defined]
            return np.ones(len(self._outside), bool)
        ray = np.zeros(self._row_count)
        ray[self._rows] = self._highs.getDualRay()[2]  # type: ignore[attr-defined]
        return np.abs(ray @ self._program.rows.matrix) > 1e-9 * np.abs(ray).max()

    def _choose_pivots(self) -> None:
        """Scaling and steepest edge pay over many pivots. Over few, setting them up costs more."""
        # Columns let in since a checkpoint leave its basis feasible, but would send the dual method far off.
        primal = not self._cold and len(self._columns) > self._tuning.primal_growth * self._columns_then
        self._columns_then = np.inf
        self._highs.setOptionValue("simplex_strategy", _PRIMAL if primal else _DUAL)
        steepest = self._cold or (self._far_off and not self._dense)
        self._highs.setOptionValue("simplex_scale_strategy", _EQUILIBRATE if self._cold else 0)
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", _CHOOSE if steepest else _DEVEX)

    def _solve_from_here(self) -> None:
        """HiGHS gives up on a basis that is all but optimal when it will not risk a pivot. Scaled, it may."""
        basis = self._highs.getBasis()
        self._highs.clearSolver()
        self._highs.setOptionValue("simplex_scale_strategy", _EQUILIBRATE)
        self._highs.setBasis(basis)
        self._highs.run()

    def _solve_afresh(self) -> None:
        for solver, presolve in (("simplex", "on"), ("simplex", "off"), ("ipm", "off")):
            self._highs.clearSolver()
            self._cold = True
            self._choose_pivots()
            self._highs.setOptionValue("solver", solver)
            self._highs.setOptionValue("presolve", presolve)
            self._highs.run()
            self._highs.setOptionValue("solver", "simplex")
            if self._highs.getModelStatus() == Status.kOptimal:
                return

    def _read_basis(self) -> None:
        program = self._program
        self._column_status = _padded(self._column_status, len(program.cost))
        self._binding = _padded(self._binding, program.row_count)
        if self._basis_in_highs:
            self._basis_in_highs = False
            status, basic = self._highs.getBasicVariables()  # type: ignore[attr-defined]
            if status == highspy.HighsStatus.kOk:
                x = _padded(self.x, len(self._upper))
                self._column_status[self._columns] = _UPPER * ((x >= self._upper) & (x > 0))[self._columns]
                self._column_status[self._columns[basic[basic >= 0]]] = _BASIC
                self._binding[self._rows] = True
                self._binding[self._rows[-1 - basic[basic < 0]]] = False

    def _catch_up(self) -> None:
        program, known = self._program, len(self._outside)
        held = np.where(program.lower == program.upper, program.lower, np.nan)
        if self._fixed is not None:
            held = np.where(np.isnan(held), self._fixed.values(), held)
        held[self._columns] = np.nan
        unchanged = held[:known] == self._outside
        unchanged[self._columns] = True
        cost = program.cost + program.tie_break
        self._stale |= program.offset != self._offset or not np.array_equal(cost[:known], self._cost)
        self._stale |= not np.array_equal(program.suspended, self._suspended)
        if self._stale or not unchanged.all():
            self._read_basis()
            self._load(held)
            return
        highs, columns = self._highs, self._columns
        lower, upper = program.lower[columns], program.upper[columns]
        moved = np.flatnonzero((lower != self._lower[columns]) | (upper != self._upper[columns]))
        if len(moved):
            highs.changeColsBounds(len(moved), moved.astype(np.int32), lower[moved], upper[moved])
        if added := len(held) - known:
            empty = (0, np.zeros(added, np.int32), np.zeros(0, np.int32), np.zeros(0))
            highs.addCols(added, cost[known:], program.lower[known:], program.upper[known:], *empty)
            self._columns = np.append(columns, np.arange(known, len(held)))
            self._outside = _padded(self._outside, len(held))
        self.solved &= not len(moved) and not added
        if program.row_count > self._row_count:
            kept, rows = self._restrict(program.rows_since(self._row_count), self._row_count)
            starts, indices = rows.matrix.indptr[:-1].astype(np.int32), rows.matrix.indices.astype(np.int32)
            highs.addRows(
                len(rows), rows.lower, rows.upper, rows.matrix.nnz, starts, indices, rows.matrix.data
            )
            self._rows, self.solved = np.append(self._rows, self._row_count + kept), False
        self._note_loaded()

    def _load(self, held: Floats) -> None:
        program = self._program
        held[:1] = np.nan if not np.isnan(held).any() else held[:1]  # HiGHS solves no model without a column
        columns = self._columns = np.flatnonzero(np.isnan(held))
        self._outside = np.nan_to_num(held)
        self._rows, rows = self._restrict(program.rows, 0)
        lower, upper, relaxed = program.lower[columns], program.upper[columns], np.zeros(len(columns), bool)
        cost = program.cost + program.tie_break
        self._highs = load(
            cost[columns], lower, upper, relaxed, rows, program.offset + float(cost @ self._outside)
        )
        self._note_loaded()
        self._limit()
        self._stale = self.solved = False
        left_out = ~np.isnan(held)
        self._column_status[left_out] = _UPPER * ((held >= program.upper) & (held > 0))[left_out]
        self._binding &= np.isin(np.arange(len(self._binding)), self._rows, kind="table")
        if not self._cold:
            basis, status = highspy.HighsBasis(), self._column_status[columns]
            if len(self.x) and (status == _BASIC).sum() > self._binding[self._rows].sum() + _FEW:
                # Rows have gone. HiGHS would drop any basic columns, and not those that rest on a limit.
                x, basic = _padded(self.x, len(held))[columns], status == _BASIC
                status[basic & (x >= upper - _FEASIBLE)] = _UPPER
                status[basic & (x <= lower + _FEASIBLE)] = _LOWER
            basis.col_status = _STATUSES[
                np.where((status == _UPPER) & np.isinf(upper), _LOWER, status)
            ].tolist()
            side = np.where(np.isinf(rows.lower), _UPPER, _LOWER)
            basis.row_status = _STATUSES[np.where(self._binding[self._rows], side, _BASIC)].tolist()
            # HiGHS repairs an alien basis, which takes a factorisation of its own.
            basis.alien = bool((status == _BASIC).sum() != self._binding[self._rows].sum())
            self._highs.setBasis(basis)

    def _note_loaded(self) -> None:
        program = self._program
        self._lower, self._upper = program.lower.copy(), program.upper.copy()
        self._cost, self._offset = program.cost + program.tie_break, program.offset
        self._row_count, self._suspended = program.row_count, program.suspended

    def _restrict(self, rows: Rows, first: int) -> tuple[Ints, Rows]:
        """The rows in the loaded columns, less those suspended, or empty and holding; and which they are."""
        rows = rows.restricted(self._columns, self._outside)
        matters = (np.diff(rows.matrix.indptr) > 0) | (rows.lower > _FEASIBLE) | (rows.upper < -_FEASIBLE)
        matters &= np.isfinite(rows.lower) | np.isfinite(rows.upper)
        suspended = self._program.suspended
        matters[suspended[suspended >= first] - first] = False
        kept = np.flatnonzero(matters)
        return kept, rows[kept]


def _padded(array: np.ndarray, length: int) -> np.ndarray:
    return array if len(array) == length else np.append(array, np.zeros(length - len(array), array.dtype))
