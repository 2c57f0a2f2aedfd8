"""A study's purpose, to and from the request that submits it."""

from headrace.coordinator.runtime.purpose import Purpose, Simulation, Training
from headrace.results.policy.reader import ESSENTIAL_FILES, Policy, SentPolicy
from headrace.rpc.status import invalid
from headrace.v1.coordinator_service_pb2 import PolicyFiles, PolicyTraining, SubmitStudyRequest
from headrace.v1.study_pb2 import Study

_KINDS = {None: Study.KIND_SOLVE, "train_policy": Study.KIND_POLICY, "simulate_policy": Study.KIND_SIMULATE}
_INFLOW_MODELS = {
    "independent": PolicyTraining.INFLOW_MODEL_INDEPENDENT,
    "autoregressive": PolicyTraining.INFLOW_MODEL_AUTOREGRESSIVE,
}


def kind_of(request: SubmitStudyRequest) -> "Study.Kind.ValueType":
    return _KINDS[request.WhichOneof("purpose")]


def write_purpose(purpose: Purpose, request: SubmitStudyRequest) -> None:
    if isinstance(purpose, Simulation):
        _write_policy(purpose.policy, request.simulate_policy)
        return
    if purpose.inflow_model not in _INFLOW_MODELS:
        raise invalid("inflow model", "must be independent or autoregressive")
    request.train_policy.inflow_model = _INFLOW_MODELS[purpose.inflow_model]
    if purpose.start_from is not None:
        _write_policy(purpose.start_from, request.train_policy.start_from)


def read_purpose(request: SubmitStudyRequest) -> Purpose | None:
    if request.HasField("simulate_policy"):
        return Simulation(_read_policy(request.simulate_policy, "simulate_policy"))
    if not request.HasField("train_policy"):
        return None
    training = request.train_policy
    if training.inflow_model not in PolicyTraining.InflowModel.values():
        raise invalid("train_policy.inflow_model", f"{training.inflow_model} is not a value of InflowModel")
    remembers = training.inflow_model == PolicyTraining.INFLOW_MODEL_AUTOREGRESSIVE
    return Training(
        "autoregressive" if remembers else "independent",
        _read_policy(training.start_from, "train_policy.start_from")
        if training.HasField("start_from")
        else None,
    )


def _write_policy(policy: Policy, files: PolicyFiles) -> None:
    policy.check_whole()
    for name in ESSENTIAL_FILES:
        setattr(files, name.replace(".", "_"), policy.read(name))


def _read_policy(files: PolicyFiles, field: str) -> Policy:
    policy = SentPolicy(field, {name: getattr(files, name.replace(".", "_")) for name in ESSENTIAL_FILES})
    policy.check_whole()
    return policy
