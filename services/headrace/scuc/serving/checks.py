"""Checks requests to a SCUC server, and turns them into tasks."""

from dataclasses import fields, replace
from itertools import pairwise

from headrace.case.model import Case
from headrace.case.scenario import Scenario
from headrace.case.settings import Coupling
from headrace.contracts.outages import outages_in
from headrace.contracts.scuc import CommitTask, ExtensiveFormTask, PolicyTask, Stretch, Task
from headrace.contracts.stores import Stores
from headrace.contracts.study import FIRST_STAGE
from headrace.rpc import limits
from headrace.rpc.requests import check_coupling, check_gap, read_case_message
from headrace.rpc.status import invalid, require_within
from headrace.rpc.tasks import kind_of
from headrace.v1 import case_pb2
from headrace.v1.scuc_service_pb2 import CommitUnitsRequest

_STORE_VECTORS = ("start_stores", "start_prices", "end_prices", "end_targets", "end_floors")
_COUPLINGS: dict[int, Coupling | None] = {
    case_pb2.COUPLING_UNSPECIFIED: None,
    case_pb2.COUPLING_RULE: "rule",
    case_pb2.COUPLING_RESERVOIR: "reservoir",
}


def read_commitment(request: CommitUnitsRequest) -> tuple[Case, ExtensiveFormTask]:
    """The case with every period in its first stage, and the one task that schedules it."""
    require_within("case.horizon.hours", request.case.horizon.hours, limits.COMMIT_HOURS, "hours")
    if request.case.scenarios:
        raise invalid("case.scenarios", "must be empty; to plan for several futures, submit a study")
    case = read_case_message(request.case)
    case = replace(case, horizon=replace(case.horizon, first_stage_periods=case.horizon.periods))
    gap = request.gap if request.HasField("gap") else 0.01
    time_limit_s = request.time_limit_s if request.HasField("time_limit_s") else 300.0
    check_gap("gap", gap)
    if not 0 < time_limit_s <= limits.COMMIT_SECONDS:
        raise invalid("time_limit_s", f"must be above 0 and at most {limits.COMMIT_SECONDS:,.0f}")
    if request.coupling not in _COUPLINGS:
        raise invalid("coupling", f"{request.coupling} is not a value of Coupling")
    check_coupling("coupling", _COUPLINGS[request.coupling], case)
    stretches = tuple(
        Stretch(
            scenario=FIRST_STAGE,
            start_hour=start,
            hours=end - start,
            profiles={name: values[start:end] for name, values in case.profiles.items()},
            outages=outages_in(case, Scenario(name=FIRST_STAGE, probability=1.0)),
            parent=period - 1,
        )
        for period, (start, end) in enumerate(pairwise(case.horizon.boundaries))
    )
    return case, ExtensiveFormTask(
        stretches=stretches,
        coupling=_COUPLINGS[request.coupling] or case.default_coupling,
        gap=gap,
        time_limit_s=time_limit_s,
        cap_lole=case.reliability.max_lole_h is not None,
    )


def check_task(case: Case, task: Task) -> None:
    """Refuses a task whose sizes do not fit its case."""
    kind, size = kind_of(task), Stores(case).size
    if task.solver:
        from headrace.scuc.algebra.other_solvers import is_registered  # Pyomo is slow to import

        if not is_registered(task.solver):
            raise invalid(
                "solver", f"a server takes only a name that Pyomo registers, not {task.solver[:50]!r}"
            )
    if isinstance(task, PolicyTask):
        cuts = task.cuts
        if not case.scenarios:
            raise invalid("case.scenarios", "must hold the draws of a policy")
        if cuts.prices.shape[1] < size or not len(cuts) == len(cuts.cost) == len(cuts.prices):
            raise invalid("policy.cuts", f"must each have a cost, and a price for each of {size} stores")
    elif not task.stretches:
        raise invalid(f"{kind}.stretches", "needs at least one")
    for index, stretch in enumerate(task.stretches):
        field = f"{kind}.stretches[{index}]"
        if not 0 <= stretch.start_hour < stretch.start_hour + stretch.hours <= case.horizon.hours:
            raise invalid(f"{field}.hours", "must lie within the horizon")
        if not -1 <= stretch.parent < index:
            raise invalid(f"{field}.parent", "must be an earlier stretch, or -1")
        if {name: len(each) for name, each in stretch.profiles.items()} != dict.fromkeys(
            case.profiles, stretch.hours
        ):
            raise invalid(f"{field}.profiles", f"must be the case's profiles, with {stretch.hours} values")
    vectors = {each.name: getattr(task, each.name) for each in fields(task) if each.name in _STORE_VECTORS}
    if isinstance(task, CommitTask):
        vectors["start.stores"] = task.start.stores
        if not len(task.start_prices):
            del vectors["start_prices"]
    for name, values in vectors.items():
        if len(values) != size:
            raise invalid(f"{kind}.{name}", f"has {len(values)} values for {size} stores")
    for name in ("start_on_prices", "end_on_prices"):
        if (count := len(getattr(task, name, ()))) not in (0, len(case.thermal)):
            raise invalid(f"{kind}.{name}", f"has {count} values for {len(case.thermal)} thermal units")
