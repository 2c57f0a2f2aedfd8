"""One possible future, and the rows of the tables that hold it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Annotated

from headrace.arrays import Floats
from headrace.case.columns import About

_NAME = About("Names its results folder, so it must be a valid file name on any system.", key=True)
_COMPONENT = About(
    "A unit, line, DC link, channel, pump, pipe, compressor or gas supply.", refers="components"
)
_PROBABILITY = About("Those of a case's scenarios sum to 1.", above=0, at_most=1)


@dataclass(frozen=True, kw_only=True)
class Outage:
    """An outage, or a derate to a share of capacity. Those in the maintenance table are planned, and hold
    in the first stage and in every scenario. Where outages overlap, the lowest share holds.

    The share scales a unit's highest output, a hydro plant's highest discharge, a battery's power limits,
    the limits of a line or DC link, the largest flow of a channel, pump or compressor, a pipe's Weymouth
    constant and both limits of a well. A unit that is derated below its minimum output or discharge is out.
    At 0 a line, channel, pipe or compressor carries nothing, and no longer ties the angles or pressures at
    its ends.
    """

    component: Annotated[str, 1, _COMPONENT]
    start: Annotated[datetime, 2, About("Its first hour out.")]
    hours: Annotated[int, 3, About("How long it is out.", "h", at_least=1)]
    available_share: Annotated[float, 4, About("What is left of its capacity.", at_most=1)] = 0.0


@dataclass(frozen=True, kw_only=True)
class Availability:
    """Service dates, and derates that follow a profile. The share acts as an outage's does, and the lowest
    share in an hour holds. Outside its service dates a component is out.
    """

    component: Annotated[str, 1, replace(_COMPONENT, key=True)]
    profile: Annotated[
        str | None, 2, About("The share of its capacity, from 0 to 1. Blank: 1.", refers="profiles")
    ] = None
    from_time: Annotated[datetime | None, 3, About("Its first hour in service.")] = None
    until_time: Annotated[datetime | None, 4, About("Its first hour out of service again.")] = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    """One possible future."""

    name: Annotated[str, 1, _NAME]
    probability: Annotated[float, 2, _PROBABILITY]
    profiles: Annotated[
        Mapping[str, Floats],
        3,
        About("Only those that differ from the forecast. Each spans the whole horizon."),
    ] = field(default_factory=dict)
    outages: Annotated[tuple[Outage, ...], 4] = ()


@dataclass(frozen=True, kw_only=True)
class Weight:
    """Lists the scenarios."""

    scenario: Annotated[str, _NAME]
    probability: Annotated[float, _PROBABILITY]


@dataclass(frozen=True, kw_only=True)
class ScenarioOutage(Outage):
    """Outages in one scenario only. They start after the first stage."""

    scenario: Annotated[str, About("The scenario it happens in.", refers="scenarios/weights")]
