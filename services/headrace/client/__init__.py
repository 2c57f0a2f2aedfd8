"""A typed client for Headrace servers. Answers are the messages of `headrace.v1`."""

from headrace.client.calls import Client, case_message
from headrace.client.runner import RemoteRunner
from headrace.contracts.study import StudyOptions
from headrace.coordinator.runtime.purpose import Simulation, Training
from headrace.rpc.security import Credentials
from headrace.rpc.status import CallError

__all__ = [
    "CallError",
    "Client",
    "Credentials",
    "RemoteRunner",
    "Simulation",
    "StudyOptions",
    "Training",
    "case_message",
]
