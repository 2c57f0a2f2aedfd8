"""Piecewise-linear losses on links and AC lines. Half of a loss is drawn at each end."""

from collections.abc import Sequence

import numpy as np

from headrace.arrays import Floats, Ints
from headrace.case.power import DcLink, Line
from headrace.scuc.algebra.linear import Linear
from headrace.scuc.formulation.context import Family, ModelContext, Solution

_TIE_BREAK = 1e-3  # money a MWh: or free power would be burnt in losses that are not real


def add_losses(
    context: ModelContext,
    name: str,
    branches: Sequence[DcLink | Line],
    names: Sequence[str],
    lower_mw: Floats,
    upper_mw: Floats,
) -> tuple[Ints, Linear, Linear]:
    """Returns which branches have losses, their flows, and the loss on every branch."""
    case, system = context.case, context.system
    lossy = [
        at
        for at, branch in enumerate(names)
        if case.loss_tranches(branch, True) or case.loss_tranches(branch, False)
    ]
    if not lossy:
        return (
            np.zeros(0, np.int64),
            Linear.of(np.zeros((len(lower_mw), 0))),
            Linear.of(np.zeros(lower_mw.shape)),
        )
    points = [
        np.hstack(
            [
                _points(case.loss_tranches(names[at], False), -lower_mw[:, at].min())[:, :0:-1] * [[-1], [1]],
                _points(case.loss_tranches(names[at], True), upper_mw[:, at].max()),
            ]
        )
        for at in lossy
    ]
    curve = context.curve(name, points, lower_mw[:, lossy], upper_mw[:, lossy])
    loss_mw = curve.value @ np.eye(len(names))[lossy]
    context.inject(
        loss_mw @ (-0.5 * (system.at_bus(branches, "from_bus") + system.at_bus(branches, "to_bus")))
    )
    if context.waste_tie_break.any():
        context.program.prefer_less(
            curve.value * (_TIE_BREAK * context.hours.weight * context.hours.duration_h)[:, None]
        )
    return np.array(lossy), curve.argument, loss_mw


def _points(tranches: Sequence[tuple[float, float]], most_mw: float) -> Floats:
    """Flows from 0 to beyond the most, and their losses. The last share has no end."""
    ends_mw, shares = np.array(tranches or [(1.0, 0.0)]).T
    flow_mw = np.concatenate([[0.0], ends_mw[:-1], [max(ends_mw[-1], most_mw)]])
    return np.array([flow_mw, np.append(0.0, np.cumsum(np.diff(flow_mw) * shares))])


class LineLosses(Family):
    """The grid ties these flows to the injections."""

    def __init__(self, context: ModelContext) -> None:
        case, network = context.case, context.system.network
        share = context.hours.available(network.names)
        # No line need carry more than all the power that there is, even round a loop.
        everything_mw = 2 * (
            context.system.fleet.max_mw.sum() + np.abs(context.bus_load_mw).sum(axis=1).max()
        )
        everything_mw += (
            2 * np.abs(context.program.range_of(context.other_mw)).max(axis=(0, 1), initial=0.0).sum()
        )
        everything_mw += np.abs(network.mw_per_radian[network.shifters]).sum() * np.pi
        limit_mw = np.where(np.isfinite(network.limit_mw), network.limit_mw, everything_mw)
        limit_mw = limit_mw * np.where(np.isfinite(network.limit_mw), share, share > 0)
        self.lines, self.flow_mw, self.loss_mw = add_losses(
            context, "line loss", case.lines, network.names, -limit_mw, limit_mw
        )

    def series(self, solution: Solution) -> dict[str, Floats]:
        return {"line_loss_mw": self.loss_mw.value(solution.x)}
