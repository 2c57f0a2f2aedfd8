"""A gRPC relay that can hold calls, so that a test can strike at a known moment without racing."""

import threading
from concurrent.futures import ThreadPoolExecutor

import grpc

from tests.support.servers import PATIENCE_S

_OPTIONS = [("grpc.max_receive_message_length", -1), ("grpc.http2.max_ping_strikes", 0)]


class Valve(grpc.GenericRpcHandler):
    """Relays unary calls to `target`. `answered` lists the method and request of each that succeeded."""

    def __init__(self, target):
        self.answered = []
        self.target = target
        self._rule = None
        self._holding, self._open = threading.Event(), threading.Event()
        self._server = grpc.server(ThreadPoolExecutor(32), [self], options=_OPTIONS)
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self.release()
        self._server.stop(0)

    def hold(self, rule=lambda method: True):
        """From now on, holds each call for whose method `rule` is true."""
        self._holding.clear()
        self._open = threading.Event()
        self._rule = rule

    def wait_until_holding(self):
        assert self._holding.wait(PATIENCE_S), "no call came to be held"

    def release(self):
        self._rule = None
        self._open.set()

    def service(self, details):
        method = details.method.rpartition("/")[2]

        def relay(request, context):
            rule, opened = self._rule, self._open
            if rule and rule(method):
                self._holding.set()
                opened.wait()
            if not context.is_active():
                return b""
            options = [*_OPTIONS, ("grpc.use_local_subchannel_pool", 1), ("grpc.enable_http_proxy", 0)]
            token = [pair for pair in details.invocation_metadata if pair[0] == "authorization"]
            with grpc.insecure_channel(self.target, options) as channel:
                try:
                    response = channel.unary_unary(details.method)(request, metadata=token)
                except grpc.RpcError as error:
                    context.set_trailing_metadata(error.trailing_metadata())
                    context.abort(error.code(), error.details())
            self.answered.append((method, request))
            return response

        return grpc.unary_unary_rpc_method_handler(relay)
