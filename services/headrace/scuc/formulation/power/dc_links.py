"""Links whose flow is chosen."""

from headrace.arrays import Floats
from headrace.scuc.formulation.context import Family, ModelContext, Solution
from headrace.scuc.inputs.system import values


class DcLinks(Family):
    def __init__(self, context: ModelContext) -> None:
        links, system = context.case.dc_links, context.system
        limit_mw = values(links, "limit_mw") * context.hours.available([link.link for link in links])
        self.flow_mw = context.hourly("link flow", len(links), -limit_mw, limit_mw)
        context.inject(self.flow_mw @ (system.at_bus(links, "to_bus") - system.at_bus(links, "from_bus")))

    def series(self, solution: Solution) -> dict[str, Floats]:
        return {"dc_link_flow_mw": self.flow_mw.value(solution.x)}
