"""Puts a stand-alone commitment through the same audit as a study."""

from dataclasses import dataclass
from pathlib import Path

import grpc

from headrace.case.model import Case
from headrace.case.scenario import Scenario
from headrace.case.schedule import Schedule, join_schedules
from headrace.contracts.scuc import ExtensiveFormResult, ExtensiveFormTask, Result
from headrace.contracts.study import FIRST_STAGE, Plan, StudyOptions
from headrace.errors import SolveError
from headrace.rpc.status import CallError, invalid


@dataclass(frozen=True, kw_only=True, eq=False)
class Commitment:
    schedule: Schedule
    cost: float
    lower_bound: float
    gap: float


def audited(case: Case, task: ExtensiveFormTask, result: Result, scratch: Path) -> Commitment:
    from headrace.results.reader import Results
    from headrace.results.writer import write_results

    assert isinstance(result, ExtensiveFormResult)
    if task.cap_lole and result.bound == float("inf"):
        raise invalid("case.reliability.max_lole_h", "no schedule sheds load in so few hours")
    if not result.committed and result.effort.seconds >= (task.time_limit_s or 0):
        raise CallError(grpc.StatusCode.DEADLINE_EXCEEDED, "no schedule was found within time_limit_s")
    if not result.committed:
        raise SolveError("no schedule was found that meets the gas network's and the reservoirs' limits")
    schedule = join_schedules([part.schedule for part in result.committed])
    plan = Plan(
        case=case,
        scenarios=(Scenario(name="forecast", probability=1.0),),
        coupling=task.coupling,
        options=StudyOptions(gap=task.gap),
        status="gap_reached",  # the writer corrects this if it is untrue
        objective_bound=result.bound,
        expected_cost_bound=result.bound,
        load_schedule=lambda part: schedule if part == FIRST_STAGE else None,
        store_values=(),
        iterations=(),
        lole_cap=None,
        waivers=task.waivers,
        solver_cost=sum(part.cost for part in result.committed),
        seconds=result.effort.seconds,
    )
    write_results(plan, scratch)
    figures = Results(scratch)
    return Commitment(
        schedule=schedule, cost=figures.expected_cost, lower_bound=figures.lower_bound, gap=figures.gap
    )
