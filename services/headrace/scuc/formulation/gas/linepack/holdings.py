"""What the pipes hold between periods, and what they must hold at the end."""

import numpy as np

from headrace.arrays import Floats
from headrace.linepack.network import PackedNetwork
from headrace.linepack.transient import Floor
from headrace.scuc.algebra.linear import Linear, concatenate
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.stores import Store

_TIE_BREAK = 1e-4  # money an MMBtu: leave the pipes full, and promise little for the end


class Holdings:
    """Two stores a pipe: what it holds, and what is due. If its start is free, that start is what is due."""

    def __init__(self, context: ModelContext, net: PackedNetwork) -> None:
        program, hours, stores, start = context.program, context.hours, context.system.stores, context.start
        self._context, steps, count = context, hours.steps, len(net.packed)
        span = np.array([net.least_mmbtu, net.most_mmbtu])
        free, first = stores.span[stores.linepack_due] > 0, hours.stretches[0].start_hour == 0
        self._chosen = free & first
        held = span if start is None else np.where(self._chosen, span, start.stores[stores.linepack])
        self.opening = program.columns("opening linepack", (1, count), *held)
        owed = stores.initial[stores.linepack_due]
        due = np.where(free, span if start is None or first else start.stores[stores.linepack_due], owed)
        self._due = program.columns("linepack due", (1, count), *(due + 0 * span))
        program.require("free start", self._due - self.opening, 0.0, 0.0, where=self._chosen)

        handed_on = np.isin(np.arange(len(steps)), hours.ends)[:, None] | (not context.form.hourly)
        self.level = context.stepwise("linepack", count, lower=span[0], upper=span[1], where=handed_on)
        due_by_step: Linear = self._due[np.zeros(len(steps), np.int64)]
        rows = np.full((len(steps), 2 * count), -1)
        self.balance_rows = rows[:, :count]
        if not context.form.hourly:  # rows of its own give it a price at each boundary
            due_by_step = context.stepwise(
                "linepack still due",
                count,
                lower=np.where(free, span[0], owed),
                upper=np.where(free, span[1], owed),
            )
            change = due_by_step - steps.before(due_by_step, self._due[0])
            rows[:, count:] = program.require(
                "linepack still due", change, 0.0, 0.0, where=free, hour=steps.last
            )
        at_start = concatenate([self.opening, self._due], axis=1)
        if start is None and first:  # whatever state is put forward, a free start does not follow it
            unheeded = program.columns("unheeded linepack", (1, count), *span, where=free)
            at_start = concatenate([self.opening * ~free + unheeded, self._due], axis=1)
        at_ends = concatenate([self.level, due_by_step], axis=1)[hours.ends]
        self.store = Store(self.level, concatenate([at_start, at_ends]), rows)

        margin, name = self.level - due_by_step, "terminal linepack"
        if context.form.waivers:
            price = context.system.waiver_prices.linepack_per_mmbtu
            context.require_or_pay(name, margin, price, context.final, stepwise=True, waiver=True)
        else:
            program.require(name, margin, 0.0, where=context.final, hour=steps.last)
        # A schedule that cannot see the end must not choose a start that no later hour could get back to.
        scheduling = context.form.hourly and context.form.heads == "fixed"
        self.modest = self._chosen & (scheduling and not context.final.any())
        goes_on = not (context.final[:, 0] & context.kept).any() if scheduling else False
        self.handed_on = int(hours.ends[0]) if goes_on else None
        if goes_on:
            program.prefer_less((self._due[0] - self.level[hours.ends[0]]) * _TIE_BREAK)
        self._own_rows = program.row_count

    def at_stake(self) -> float:
        """What the task's prices on them come to over their range. Ask before the network is stated."""
        context, program, columns = self._context, self._context.program, self.store.carried.terms.column
        moving = np.unique(columns[program.lower[columns] < program.upper[columns]])
        exact = not context.form.gap or (context.case.terminal_cuts and context.final.any())
        if exact and program.rows_since(self._own_rows).matrix[:, moving].nnz:
            return np.inf
        return float(np.abs(program.cost[moving]) @ (program.upper - program.lower)[moving])

    def known_opening_mmbtu(self) -> Floats:
        """NaN where it is free."""
        least, most = self._context.program.range_of(self.opening[0])
        return np.where(least < most, np.nan, least)

    def floors(self, x: Floats) -> list[Floor]:
        due = np.where(self._chosen, np.nan, self._due.value(x)[0])
        floors = [Floor(hour, due) for hour in np.flatnonzero(self._context.final).tolist()]
        return floors + [Floor(0, np.where(self.modest, np.nan, -np.inf))] * bool(self.modest.any())

    def write(self, x: Floats, opening_mmbtu: Floats, held_mmbtu: Floats) -> None:
        """Puts these hours' holdings into a solution, whose own must be worth little."""
        ends = self._context.hours.ends
        x[self.opening.index[0]], x[self.level.index[ends]] = opening_mmbtu, held_mmbtu[ends]
        x[self._due.index[0, self._chosen]] = opening_mmbtu[self._chosen]
