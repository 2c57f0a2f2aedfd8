"""The DC power flow of one grid topology."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from headrace.arrays import Bools, Floats, Ints


class Topology:
    """The lines in service. Arrays of flows are lines x hours."""

    def __init__(self, buses: int, tail: Ints, head: Ints, mw_per_radian: Floats) -> None:
        self._buses, self._tail, self._head, self._mw_per_radian = buses, tail, head, mw_per_radian
        lines = len(tail)
        self._incidence = sparse.csr_array(
            (np.tile([1.0, -1.0], lines), np.column_stack([tail, head]).ravel(), 2 * np.arange(lines + 1)),
            shape=(lines, buses),
        )
        # Tying one bus of each island to earth fixes its angle at zero, since an island's injections cancel.
        rows, columns = np.concatenate([tail, head, tail, head]), np.concatenate([tail, head, head, tail])
        entries = np.concatenate([mw_per_radian, mw_per_radian, -mw_per_radian, -mw_per_radian])
        links = sparse.csr_array((np.ones(4 * lines), (rows, columns)), shape=(buses, buses))
        self.islands: Ints = connected_components(links, connection="strong")[1]  # by bus
        earthed = np.unique(self.islands, return_index=True)[1]
        ties = np.full(len(earthed), np.abs(mw_per_radian).max())
        self._matrix = sparse.csc_array(
            (np.append(entries, ties), (np.append(rows, earthed), np.append(columns, earthed))),
            (buses, buses),
        )

    def lawful_flows(self, flow_mw: Floats, shift_rad: Floats) -> Floats:
        """The flows that Kirchhoff's laws give for the same net injections as `flow_mw`."""
        driven_mw = self._incidence.T @ (flow_mw + self._mw_per_radian[:, None] * shift_rad)
        return self._flows(driven_mw, shift_rad)

    def flows_after_losses(
        self, flow_mw: Floats, shift_rad: Floats, lost: Ints
    ) -> Iterator[tuple[int, Floats]]:
        """For each lost line, a fresh power flow of the grid without it. None of them may be a bridge."""
        shifted_mw = self._mw_per_radian[:, None] * shift_rad
        driven_mw = self._incidence.T @ (flow_mw + shifted_mw)
        matrix = self._matrix
        keys = np.repeat(np.arange(self._buses), np.diff(matrix.indptr)) * self._buses + matrix.indices
        for line in lost.tolist():
            ends = np.array([self._tail[line], self._head[line]])
            cells = np.searchsorted(keys, (ends[:, None] * self._buses + ends).ravel())
            intact, drive = matrix.data[cells], driven_mw[ends]
            matrix.data[cells] -= self._mw_per_radian[line] * np.array([1, -1, -1, 1])
            driven_mw[ends] -= [shifted_mw[line], -shifted_mw[line]]
            after_mw = self._flows(driven_mw, shift_rad)
            after_mw[line] = 0
            matrix.data[cells], driven_mw[ends] = intact, drive
            yield line, after_mw

    def _flows(self, driven_mw: Floats, shift_rad: Floats) -> Floats:
        angles = splu(self._matrix, relax=1, panel_size=1).solve(driven_mw)
        return self._mw_per_radian[:, None] * (self._incidence @ angles - shift_rad)

    def bridges(self) -> Bools:
        """The lines whose loss would split an island: those of a spanning forest that lie on no loop."""
        ends = list(zip(self._tail.tolist(), self._head.tolist(), strict=True))
        neighbours: list[list[tuple[int, int]]] = [[] for _ in range(self._buses)]
        for line, (tail, head) in enumerate(ends):
            neighbours[tail].append((head, line))
            neighbours[head].append((tail, line))
        tree: dict[int, tuple[int, int, int]] = {}  # bus: its depth, its parent and the line to that
        bridge = np.zeros(len(ends), bool)
        for root in range(self._buses):
            reached = [] if root in tree else [root]
            tree.setdefault(root, (0, -1, -1))
            for bus in reached:
                for other, line in neighbours[bus]:
                    if other not in tree:
                        tree[other], bridge[line] = (tree[bus][0] + 1, bus, line), True
                        reached.append(other)
        for chord in np.flatnonzero(~bridge):
            near, far = ends[chord]
            while near != far:
                if tree[near] > tree[far]:
                    near, far = far, near
                _, far, line = tree[far]
                bridge[line] = False
        return bridge
