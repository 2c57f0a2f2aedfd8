"""Real `headrace serve` processes on loopback. Each is ended by its id when its `with` block does."""

import itertools
import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import ExitStack, suppress

from prometheus_client.parser import text_string_to_metric_families

PATIENCE_S = 120  # for things that take a second, so that a loaded machine fails nothing

# Below the ports that the kernel hands out by itself, and apart from those of other test processes.
_ports = itertools.cycle(range(10_000 + os.getpid() % 100 * 200, 10_200 + os.getpid() % 100 * 200))


def free_port():
    for port in itertools.islice(_ports, 200):
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise RuntimeError("no free port")


def free_address():
    return f"127.0.0.1:{free_port()}"


def wait_until(condition, what="the condition", timeout_s=PATIENCE_S):
    """Returns the first true value of `condition()`."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return value


def metrics_page(address):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{address}/metrics", timeout=PATIENCE_S) as page:
        return page.read().decode()


def scrape(address, name, **labels):
    """The sum of the samples that have this name and these labels."""
    return sum(
        sample.value
        for family in text_string_to_metric_families(metrics_page(address))
        for sample in family.samples
        if sample.name == name and labels.items() <= sample.labels.items()
    )


class Server:
    """Keeps its addresses through a restart. `start` does not wait; `ready` does."""

    def __init__(self, service, folder, *flags, address=None, env=None, prefix=()):
        self.address, self.metrics = address or free_address(), free_address()
        self.log = folder / f"{service}-{self.address.rpartition(':')[2]}.log"
        self.state = folder / "state"
        self._command = [
            *prefix,
            sys.executable,
            "-m",
            "headrace",
            "serve",
            service,
            "--listen",
            self.address,
        ]
        self._command += map(str, ["--metrics", self.metrics, "--state", self.state, *flags])
        self._env = {**os.environ, "TMPDIR": str(folder) if len(str(folder)) < 70 else "/tmp", **(env or {})}
        self.process = None
        self._starts = 0

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self._command, stderr=log, env=self._env)
        self._starts += 1
        return self

    def ready(self):
        def listening():
            assert self.process.poll() is None, self.log.read_text()
            return len(self.events("listening")) >= self._starts

        wait_until(listening, f"{self.address} to listen")
        return self

    def events(self, message=""):
        """The log's lines whose message starts like this."""
        lines = self.log.read_text().split("\n")[:-1]
        records = (json.loads(line) for line in lines if line.startswith("{"))
        return [record for record in records if record["message"].startswith(message)]

    def metric(self, name, **labels):
        return scrape(self.metrics, name, **labels)

    def signal(self, number):
        self.process.send_signal(number)

    def terminate(self):
        """Returns the exit status after a SIGTERM."""
        self.signal(signal.SIGTERM)
        return self.process.wait(PATIENCE_S)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


class Fleet(ExitStack):
    """The four services as separate processes, with one slot on each of `workers` SCUC servers."""

    def __init__(self, folder, *flags, workers=2):
        super().__init__()
        self.scenarios = Server("scenarios", folder, *flags)
        self.gas = Server("gas", folder, *flags)
        to_gas = ("--gas-service", self.gas.address, "--slots", 1)
        self.workers = [Server("scuc", folder, *to_gas, *flags) for _ in range(workers)]
        peers = ["--scenario-service", self.scenarios.address]
        peers += ["--scuc-service", ",".join(worker.address for worker in self.workers)]
        self.coordinator = Server("coordinator", folder, *peers, *flags)
        self.servers = [self.scenarios, self.gas, *self.workers, self.coordinator]

    def __enter__(self):
        with ExitStack() as starting:
            for server in [starting.enter_context(server) for server in self.servers]:
                server.ready()
            self.push(starting.pop_all())
        return self
