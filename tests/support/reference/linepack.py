"""The gas network when pipes hold gas.

The first solve leaves Weymouth's law out, and so gives a bound. Each later one has it linearised at the last
solution, within a region that shrinks until the law holds. That schedule is only locally the best.
"""

import pyomo.environ as pyo

from tests.support.reference.gas import Gas

_CONVERGED = 1e-7  # of the highest pressure limit, squared
_BREACH_PRICE = 1e7  # a bar; keeps every linearised problem feasible


class PackedGas(Gas):
    _POWER = 1

    def __init__(self, tree, fuel):
        self._laws, self._rows, self._radius, self._opening = [], [], 1.0, {}
        super().__init__(tree, fuel)

    def _add_pressures(self, node):
        """They are not squared here."""
        bar = {
            row.node: self.tree.var(row.min_pressure_bar, row.max_pressure_bar)
            for row in self._nodes.values()
        }
        for place, pressure in bar.items():
            self.tree.series["gas_node_pressure_bar"][place, node] = pressure
        return bar

    def _add_pipe(self, pipe, node, bar):
        tree, ends = self.tree, (pipe.from_node, pipe.to_node)
        held = pipe.linepack_mmbtu_per_bar * sum(bar[end] for end in ends) / 2
        if pipe not in self._opening:
            least, most = (
                pipe.linepack_mmbtu_per_bar * sum(getattr(self._nodes[end], limit) for end in ends) / 2
                for limit in ("min_pressure_bar", "max_pressure_bar")
            )
            given = pipe.initial_linepack_mmbtu
            self._opening[pipe] = tree.var(least, most) if given is None else given
        levels, earlier = tree.series["gas_link_linepack_mmbtu"], tree.back(node)
        packing = held - (self._opening[pipe] if earlier is None else levels[pipe.pipe, earlier])
        levels[pipe.pipe, node], tree.series["gas_link_packing_mmbtu_h"][pipe.pipe, node] = held, packing
        for end in ends:
            self._net[end, node].append(-packing / 2)
        if node.hour == tree.hours - 1 and pipe.linepack_mmbtu_per_bar:
            due = (
                self._opening[pipe] if pipe.terminal_linepack_mmbtu is None else pipe.terminal_linepack_mmbtu
            )
            tree.limit(node, due - held, "linepack_per_mmbtu")
        if not (constant := self._largest_flow(pipe, node) / self._top):
            return 0
        root, over, under = tree.var(-2 * self._top, 2 * self._top), tree.var(), tree.var()
        tree.cost[node].append(_BREACH_PRICE * (over + under))
        self._laws.append((bar[ends[0]], bar[ends[1]], root, self._climb(pipe)[0], over - under))
        return constant * root

    def restart(self):
        """Widens the region, for a search among other statuses."""
        self._radius = 0.8

    def settle(self):
        """True if the law holds. If not, linearises it again."""
        breaches = [
            abs(tail.value**2 - lift * head.value**2 - root.value * abs(root.value))
            for tail, head, root, lift, _ in self._laws
        ]
        if self._rows and max(breaches, default=0) < _CONVERGED * self._top**2:
            return True
        self.linearise()
        return False

    def linearise(self):
        self.forget()
        self._radius *= 0.3
        require, reach = self.tree.require, self._radius * self._top
        for tail, head, root, lift, breach in self._laws:
            slope = max(abs(root.value), 1e-3)
            law = tail.value * (2 * tail - tail.value) - lift * head.value * (2 * head - head.value)
            law -= root.value * abs(root.value) + 2 * slope * (root - root.value)
            self._rows.append(require(law / (2 * self._top) == breach))
            self._rows += [
                require(pyo.inequality(x.value - reach, x, x.value + reach)) for x in (tail, head, root)
            ]

    def forget(self):
        for row in self._rows:
            row.deactivate()
        self._rows = []
