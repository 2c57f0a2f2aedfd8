"""Links whose flow is chosen, within a limit for each direction."""

import numpy as np

from headrace.arrays import Floats
from headrace.scuc.algebra.linear import Linear
from headrace.scuc.formulation.context import Family, ModelContext, Solution
from headrace.scuc.formulation.power.losses import add_losses
from headrace.scuc.inputs.system import values


class DcLinks(Family):
    def __init__(self, context: ModelContext) -> None:
        links, system, hours = context.case.dc_links, context.system, context.hours
        names, limit_mw = [link.link for link in links], values(links, "limit_mw")
        back_profiles = [
            link.reverse_limit_profile or (link.limit_profile if link.reverse_limit_mw is None else None)
            for link in links
        ]
        upper_mw = (
            limit_mw * hours.profile([link.limit_profile for link in links], 1.0) * hours.available(names)
        )
        lower_mw = (
            -values(links, "reverse_limit_mw", limit_mw)
            * hours.profile(back_profiles, 1.0)
            * hours.available(names)
        )
        lossy, lossy_mw, self.loss_mw = add_losses(context, "link loss", links, names, lower_mw, upper_mw)
        lossless = ~np.isin(np.arange(len(links)), lossy)
        self.flow_mw: Linear = context.hourly("link flow", len(links), lower_mw, upper_mw, where=lossless)
        if links:
            self.flow_mw += lossy_mw @ np.eye(len(links))[lossy]
            context.inject(self.flow_mw @ (system.at_bus(links, "to_bus") - system.at_bus(links, "from_bus")))

    def series(self, solution: Solution) -> dict[str, Floats]:
        return {
            "dc_link_flow_mw": self.flow_mw.value(solution.x),
            "dc_link_loss_mw": self.loss_mw.value(solution.x),
        }
