"""Losses on lines and DC links."""

import numpy as np

from headrace.arrays import Floats
from headrace.case.model import Case
from headrace.results.findings import POWER_MW
from headrace.results.replay import Replay, labels


class LossCurve:
    """Loss against signed flow. It is convex, and so the highest of the straight lines of its tranches."""

    def __init__(self, case: Case, branch: str) -> None:
        lines = []
        for way in 1, -1:
            from_mw = lost_mw = 0.0
            for up_to_mw, share in case.loss_tranches(branch, way > 0) or [(0.0, 0.0)]:
                lines.append((way * share, lost_mw - share * from_mw))
                from_mw, lost_mw = up_to_mw, lost_mw + share * (up_to_mw - from_mw)
        self.slopes, self.offsets_mw = np.array(lines).T

    def loss_mw(self, flow_mw: Floats) -> Floats:
        return (np.outer(self.slopes, flow_mw) + self.offsets_mw[:, None]).max(axis=0)

    def marginal(self, flow_mw: Floats) -> Floats:
        """The change in loss for one more MW of signed flow; NaN at a corner."""
        below, above = (
            self.slopes[(np.outer(self.slopes, flow_mw + step) + self.offsets_mw[:, None]).argmax(axis=0)]
            for step in (-POWER_MW, POWER_MW)
        )
        return np.where(below == above, below, np.nan)


def loss_curves(case: Case, branches: list[str]) -> dict[int, LossCurve]:
    """For those of the branches that lose anything, by position."""
    if not (case.losses or case.grid.line_losses):
        return {}
    curves = (LossCurve(case, branch) for branch in branches)
    return {index: curve for index, curve in enumerate(curves) if curve.slopes.any()}


def check_losses(replay: Replay) -> None:
    case, schedule = replay.case, replay.schedule
    for names, flow_mw, loss_mw in (
        (labels(case.lines, "line"), schedule.line_flow_mw, schedule.line_loss_mw),
        (labels(case.dc_links, "link"), schedule.dc_link_flow_mw, schedule.dc_link_loss_mw),
    ):
        error_mw = np.abs(loss_mw)
        for index, curve in loss_curves(case, names).items():
            error_mw[:, index] = np.abs(loss_mw[:, index] - curve.loss_mw(flow_mw[:, index]))
        replay.flag("losses", names, error_mw, POWER_MW, "loss_mw is {} MW away from the loss at its flow")
