"""The columns of the tables of outages and scenarios."""

from dataclasses import dataclass

from headrace.case.scenario import Outage
from headrace.case.schema.column import About, Spec


@dataclass(frozen=True, kw_only=True)
class Weight:
    scenario: str
    probability: float


@dataclass(frozen=True, kw_only=True)
class ScenarioOutage(Outage):
    scenario: str


_OUTAGE = {
    "component": About("A unit, line, DC link, pipe, compressor or gas supply.", refers="components"),
    "start": About("Its first hour out."),
    "hours": About("How long it is out.", "h", at_least=1),
    "available_share": About(
        "What is left of its capacity. An AC line is either in or out, so its share must be 0.",
        at_most=1,
    ),
}

MAINTENANCE = Spec(
    "maintenance",
    Outage,
    "Planned outages, which hold in the first stage and in every scenario. Where outages overlap, the lowest "
    "share holds.",
    _OUTAGE,
)

WEIGHTS = Spec(
    "scenarios/weights",
    Weight,
    "Lists the scenarios.",
    {
        "scenario": About("Names its results folder, so it must be a valid file name on any system."),
        "probability": About("Together they sum to 1.", above=0, at_most=1),
    },
    ("scenario",),
)

OUTAGES = Spec(
    "scenarios/outages",
    ScenarioOutage,
    "Outages in one scenario only. They start after the first stage.",
    {"scenario": About("The scenario it happens in.", refers=WEIGHTS.name), **_OUTAGE},
)
