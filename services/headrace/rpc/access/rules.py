"""The least role for each RPC. A change to a study also needs its owner: see `Caller.require_owner`."""

from dataclasses import dataclass

from headrace.rpc.access.caller import Role


@dataclass(frozen=True)
class Rule:
    role: Role
    logged: bool = True  # a refusal always is


LOOK = Rule(Role.READ, logged=False)  # pages and clients poll with these
DOWNLOAD = Rule(Role.READ)
WORK = Rule(Role.SUBMIT)
MANAGE = Rule(Role.ADMIN)
BETWEEN_SERVICES = Rule(Role.ADMIN, logged=False)

RULES = {
    "/headrace.v1.CoordinatorService/GetStudy": LOOK,
    "/headrace.v1.CoordinatorService/ListStudies": LOOK,
    "/headrace.v1.CoordinatorService/WatchStudy": LOOK,
    "/headrace.v1.CoordinatorService/ListResultFiles": LOOK,
    "/headrace.v1.CoordinatorService/GetSchedule": DOWNLOAD,
    "/headrace.v1.CoordinatorService/ListWaterValues": DOWNLOAD,
    "/headrace.v1.CoordinatorService/ReadResultFile": DOWNLOAD,
    "/headrace.v1.CoordinatorService/SubmitStudy": WORK,
    "/headrace.v1.CoordinatorService/CancelStudy": WORK,
    "/headrace.v1.CoordinatorService/DeleteStudy": WORK,
    "/headrace.v1.CoordinatorService/RetryStudy": WORK,
    "/headrace.v1.ScucService/CommitUnits": WORK,
    "/headrace.v1.GasService/CheckNominations": WORK,
    "/headrace.v1.ScenarioService/GenerateScenarios": WORK,
    "/headrace.v1.InternalScucService/DescribeWorker": BETWEEN_SERVICES,
    "/headrace.v1.InternalScucService/LoadCase": BETWEEN_SERVICES,
    "/headrace.v1.InternalScucService/SolveTask": BETWEEN_SERVICES,
    "/headrace.v1.InternalGasService/Separate": BETWEEN_SERVICES,
    "/headrace.v1.InternalGasService/Deliver": BETWEEN_SERVICES,
    "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo": LOOK,
}


def rule_for(method: str) -> Rule:
    """An RPC that was given no rule is kept to admins."""
    return RULES.get(method, MANAGE)
