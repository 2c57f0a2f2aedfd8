"""`ScenarioService`."""

import threading
from collections.abc import Iterator

import grpc

from headrace.errors import CancelledError
from headrace.rpc.codec import encode
from headrace.rpc.host import Service
from headrace.rpc.requests import check_sampling, read_case_message
from headrace.scenarios.source import LocalScenarioSource
from headrace.v1 import scenario_service_pb2_grpc as stubs
from headrace.v1.scenario_service_pb2 import GenerateScenariosRequest, GenerateScenariosResponse


class ScenarioServer(Service, stubs.ScenarioServiceServicer):
    names = ("headrace.v1.ScenarioService",)

    def __init__(self) -> None:
        self._turn = threading.Lock()  # reducing many samples takes hundreds of megabytes

    def register(self, server: grpc.Server) -> None:
        stubs.add_ScenarioServiceServicer_to_server(self, server)

    def GenerateScenarios(
        self, request: GenerateScenariosRequest, context: grpc.ServicerContext
    ) -> Iterator[GenerateScenariosResponse]:
        case = read_case_message(request.case)
        usual = case.uncertainty
        samples = request.samples if request.HasField("samples") else usual.samples
        count = request.count if request.HasField("count") else case.default_scenario_count
        seed = request.seed if request.HasField("seed") else usual.seed
        check_sampling(case, samples=samples, count=count, seed=seed, prefix="", count_field="count")
        with self._turn:
            if not context.is_active():
                raise CancelledError("the caller has gone")
            scenarios = LocalScenarioSource().generate(case, samples=samples, count=count, seed=seed)
        for scenario in scenarios:
            response = GenerateScenariosResponse()
            encode(scenario, response.scenario)
            yield response
