"""The proximal bundle method, (15) to (18), with one cutting-plane model for each period."""

from dataclasses import dataclass

import clarabel
import numpy as np
from scipy import sparse

from headrace.arrays import Floats, Ints
from headrace.coordinator.dual.ascent import Ascent
from headrace.coordinator.dual.lagrangian import Evaluation
from headrace.coordinator.problem.decision import Decisions
from headrace.coordinator.problem.problem import Problem


@dataclass(frozen=True)
class _Cut:
    """A solution of one period. At any prices, the period's value is at most this solution's."""

    cost: float
    start: Floats
    end: Floats


class Bundle(Ascent):
    def __init__(self, problem: Problem, first: Evaluation, step: float) -> None:
        """`step` is the paper's trust-region parameter, as a share of a price for a full store's mismatch."""
        super().__init__(problem, first)
        self._centre, self._step, self._predicted = first, step, 0.0
        self._tuning = problem.tuning.dual
        self._cuts: dict[int, list[_Cut]] = {node.index: [] for node in problem.nodes}
        self._add(first)

    def learn(self, decisions: Decisions) -> None:
        shed_hour_prices = self.problem.shed_hour_prices(self._centre.branch_weights)
        for index, decision in decisions.items():
            paid = self.problem.boundary_prices.payment(
                self.problem.tree.nodes[index], decision.start, decision.end
            )
            cost = decision.cost + paid + shed_hour_prices[index] * decision.shed_hours
            self._cuts[index].append(_Cut(cost, decision.start.stores, decision.end.stores))

    def observe(self, evaluation: Evaluation) -> None:
        self._add(evaluation)
        gain = self.value(evaluation) - self.value(self._centre)
        if self.value(evaluation) > self.value(self.best):
            self.best = evaluation
        if gain >= self._tuning.serious_step * self._predicted:
            self._centre = evaluation
            self._step *= (
                self._tuning.step_factor if gain >= self._tuning.good_step * self._predicted else 1.0
            )
        elif gain < -self._predicted:
            self._step /= self._tuning.step_factor

    def propose(self) -> tuple[Floats, float]:
        """Solves (15) for each price's move, as a share of its scale, and each period's gain."""
        centre, tree = self._centre, self.problem.tree
        nodes, size = len(tree.nodes), tree.stores.size
        least = self.problem.tuning.least_weight_share * tree.probabilities
        weights = tree.weights(np.maximum(centre.branch_weights, least))
        owner = np.array([index for index, cuts in self._cuts.items() for _ in cuts])
        cuts = [cut for own in self._cuts.values() for cut in own]
        starts, ends = np.array([cut.start for cut in cuts]), np.array([cut.end for cut in cuts])
        slopes = self._slopes(owner, starts, ends)
        errors = (
            np.array([cut.cost for cut in cuts]) + slopes @ centre.prices.ravel() - centre.lp_values[owner]
        )

        stiffness = (weights[:, None] * self.scale * self.span / self._step).ravel()
        # This unit of money brings the QP's figures near 1.
        money = max(float(np.median(stiffness[stiffness > 0])) * self._step, 1e-9)
        planned = np.isin(np.arange(nodes), owner)
        linear = np.append(self._held_slope().ravel() * self.scale.ravel() / money, -weights * planned)
        hessian = sparse.diags_array(np.append(np.maximum(stiffness / money, 1e-9), ~planned * 1.0))
        rows = sparse.hstack(
            [
                slopes @ sparse.diags_array(self.scale.ravel() / -money),
                sparse.eye_array(nodes, format="csr")[owner],
            ]
        )
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        solution = clarabel.DefaultSolver(
            sparse.csc_matrix(hessian),
            linear,
            sparse.csc_matrix(rows),
            np.maximum(errors, 0.0) / money,
            [clarabel.NonnegativeConeT(len(cuts))],
            settings,
        ).solve()
        if solution.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
            return centre.prices, 0.0
        x = np.array(solution.x)
        self._mix(owner, np.maximum(solution.z, 1e-12), starts, ends)
        self._predicted = float(-money * linear @ x)
        return centre.prices + self.scale * x[: nodes * size].reshape(nodes, size), self._predicted

    def _slopes(self, owner: Ints, starts: Floats, ends: Floats) -> sparse.csr_array:
        """cuts x (nodes x stores): how each cut's value changes with the prices."""
        tree, weights = self.problem.tree, self._centre.branch_weights
        rows, node_index, amounts = [], [], []
        for row, node in enumerate(tree.nodes[index] for index in owner.tolist()):
            terms = [(node.index, starts[row])] if node.parent is not None else []
            for child in tree.children[node.index]:
                terms.append(
                    (
                        child.index,
                        -ends[row] * (1.0 if child.branch == node.branch else weights[child.branch]),
                    )
                )
            rows += [row] * len(terms)
            node_index += [index for index, _ in terms]
            amounts += [amount for _, amount in terms]
        size = tree.stores.size
        columns = np.array(node_index)[:, None] * size + np.arange(size)
        return sparse.csr_array(
            (np.ravel(amounts), (np.repeat(rows, size), columns.ravel())),
            shape=(len(owner), len(tree.nodes) * size),
        )

    def _held_slope(self) -> Floats:
        problem, slope = self.problem, np.zeros_like(self.scale)
        if problem.held is not None:
            for branch, weight in zip(problem.tree.branches, self._centre.branch_weights, strict=True):
                slope[branch[0].index] = weight * problem.held.stores
        return slope

    def _mix(self, owner: Ints, shares: Floats, starts: Floats, ends: Floats) -> None:
        """The master's multipliers are convex weights on each period's solutions. Idle cuts are dropped."""
        for index, cuts in self._cuts.items():
            own = np.flatnonzero(owner == index)
            share = shares[own] / shares[own].sum()
            self.starts[index], self.ends[index] = share @ starts[own], share @ ends[own]
            self._cuts[index] = [cuts[k] for k in np.sort(np.argsort(-share)[: self._tuning.cuts_per_period])]

    def _add(self, evaluation: Evaluation) -> None:
        for index, result in evaluation.results.items():
            self._cuts[index].append(_Cut(result.cost, result.start_stores, result.end_stores))
