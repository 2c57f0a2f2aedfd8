"""Every limit of the grid at once, in bus angles, for a model that is handed over whole.

A limit in shift factors has a term for nearly every unit, which pays only while few limits are in force.
"""

import numpy as np

from headrace.scuc.algebra.linear import Columns
from headrace.scuc.algebra.program import RowFamily
from headrace.scuc.formulation.context import ModelContext
from headrace.scuc.formulation.power.grid import Grid

BUS_BALANCE, N_MINUS_1 = RowFamily("bus balance"), RowFamily("n minus 1")
_FAR = 1e30


def state_in_angles(context: ModelContext) -> Columns:
    """Returns the lines' flows. Every hour must be split by bus. Angles count in hundredths of a radian."""
    grid, network, program = context[Grid], context.system.network, context.program
    share, ends = context.hours.available(network.names), network.incidence.toarray()
    live, lines = share > 0, len(network.names)
    limit_mw = np.where(live, network.limit_mw * np.where(live, share, 1.0), 0.0)
    flow_mw = context.hourly("line flow", lines, -limit_mw, limit_mw, ceiling=_FAR)
    angle = context.hourly("angle", ends.shape[1], -np.inf, ceiling=_FAR, where=ends.any(axis=0))
    shift = grid.shift_deg @ (np.eye(lines)[network.shifters] * np.radians(100.0))
    law = flow_mw * (100 / network.mw_per_radian) - angle @ ends.T + shift
    program.require("flow law", law, 0.0, 0.0, where=live)
    program.require(BUS_BALANCE, grid.injection_mw - flow_mw @ ends, 0.0, 0.0)
    for hour in range(len(share)) if network.may_be_lost.any() else ():
        topology, most_mw = network.topology(live[hour]), np.minimum(limit_mw[hour], _FAR)
        moved, rating_mw = (
            topology.outage_factors,
            network.emergency_limit_mw * np.maximum(share[hour], 1e-12),
        )
        may_bind = most_mw[:, None] + np.abs(moved) * most_mw > rating_mw[:, None]
        line, lost = np.nonzero(may_bind & topology.guarded & ~np.eye(lines, dtype=bool))
        after_mw = flow_mw[hour, line] + flow_mw[hour, lost] * moved[line, lost]
        program.require(
            N_MINUS_1, after_mw, -rating_mw[line], rating_mw[line], hour=hour, asset=line * lines + lost
        )
    return flow_mw
