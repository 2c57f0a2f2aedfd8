"""A coordinator in this process, which saves the seconds that one of its own takes to start."""

from contextlib import ExitStack
from types import SimpleNamespace

from headrace.client import Client
from headrace.coordinator.server import CoordinatorServer
from headrace.coordinator.studies.leader import Capacity
from headrace.coordinator.studies.run import RunSettings
from headrace.coordinator.studies.store.transfer import open_for_serving
from headrace.coordinator.studies.workers import Workers
from headrace.rpc.access.caller import UNNAMED, note_caller
from headrace.rpc.peer import Endpoint


class _Direct(Client):
    """Calls the handlers themselves."""

    def __init__(self, server, caller):
        super().__init__()
        self._server, self._context = server, SimpleNamespace(is_active=lambda: True)
        note_caller(self._context, caller)

    def _call(self, method, request):
        return getattr(self._server, method)(request, self._context)

    def _stream(self, method, make_request):
        return self._call(method, make_request())


class Coordinator(ExitStack):
    """`helper` solves for it while `solving`, and serves its scenarios unless another endpoint is given."""

    def __init__(self, settings, helper, *, solving=True, scenarios=None, **capacity):
        super().__init__()
        self.store, self._helper, self._workers = open_for_serving(settings), helper, Workers(Endpoint)
        self.callback(self.store.close)
        scenarios = scenarios or Endpoint(helper.address)
        run = RunSettings(scenarios=scenarios, workers=self._workers, task_timeout_s=600)
        self._fatal = []
        self._server = CoordinatorServer(
            self.store, run, capacity=Capacity(**capacity), sources=[], on_fatal=self._fatal.append
        )
        self.client = self.client_of(UNNAMED)
        self.solving(solving)
        self._server.start()
        self.callback(self._drain)

    def client_of(self, caller):
        return _Direct(self._server, caller)

    def solving(self, on):
        self._workers.update("test", [self._helper.address] * on)

    def _drain(self):
        self._server.drain()
        assert not self._fatal


def ended(client, name):
    *_, study = client.watch(name)
    return study
