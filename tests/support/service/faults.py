"""The services of the soak, and the faults that it strikes them with. Each fault lasts for a `with` block."""

import signal
import subprocess
import time
from contextlib import ExitStack, contextmanager
from functools import partial

from tests.support.commands import HEADRACE
from tests.support.servers import Server, wait_until
from tests.support.service.postgres import Postgres
from tests.support.service.small_disk import SmallDisk
from tests.support.valve import Valve

_TOKEN = "the-token-of-the-services"
_GAS_DELAY_S = 1.5  # stretches a tiny study over several faults, at no cost in CPU


class Team(ExitStack):
    """Two coordinators on PostgreSQL and one small shared volume, two workers, gas and scenarios."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.failovers_s, self.closed = folder, [], False
        self.users = {name: f"the-token-of-{name}-the-user" for name in ("ana", "ben", "cho")}
        self.tokens = {}

    def __enter__(self):
        try:
            self._start()
        except BaseException:
            self.close()
            raise
        return self

    def _start(self):
        self.postgres = self.enter_context(Postgres(durable=True))
        self.database = self.postgres.new_database()
        self.disk = self.enter_context(SmallDisk(self.folder / "volume", 400))
        self.scenarios, self.gas = self._serve(Server, "scenarios"), self._serve(Server, "gas")
        valve = self.enter_context(Valve(self.gas.address))
        valve.hold(lambda _: time.sleep(_GAS_DELAY_S))
        self.workers = [
            self._serve(Server, "scuc", "--gas-service", valve.address, "--slots", 1) for _ in range(2)
        ]
        (users := self.folder / "users").write_text(
            "".join(f"{n} submit {t}\n" for n, t in self.users.items())
        )
        flags = [
            "--database",
            self.database,
            "--users-file",
            users,
            "--scenario-service",
            self.scenarios.address,
        ]
        flags += ["--scuc-service", ",".join(worker.address for worker in self.workers)]
        self.coordinators = [self._serve(self.disk.server, "coordinator", *flags) for _ in range(2)]
        for server in self.tokens:
            server.ready()
        self.callback(setattr, self, "closed", True)

    def _serve(self, make, service, *flags):
        (token := self.folder / f"token-{len(self.tokens)}").write_text(_TOKEN)
        server = self.enter_context(make(service, self.folder, "--token-file", token, *flags))
        self.tokens[server] = token
        return server

    def holder(self):
        return self.postgres.run("SELECT leader FROM service", self.database)[0][0]

    def leader(self):
        def only_one():
            leading = [server for server in self.coordinators if server.metric("headrace_leader")]
            return len(leading) == 1 and self.holder() and leading[0]

        return wait_until(only_one, "one leader")

    def unfinished(self):
        """As last seen, if the database is down."""
        if self.postgres.is_up:
            self._unfinished = self.postgres.run(
                "SELECT count(*) FROM studies WHERE state < 3", self.database
            )[0][0]
        return self._unfinished

    def check_state(self):
        flags = ["--state", self.disk.folder / "state", "--database", self.database]
        subprocess.run([*self.disk.enter, *HEADRACE, "state", "check", *flags], check=True)


@contextmanager
def _killed(server):
    server.kill()
    yield
    server.start().ready()


@contextmanager
def _stopped(server):
    server.signal(signal.SIGTERM)
    yield
    assert server.process.wait(60) == 0
    server.start().ready()


@contextmanager
def _frozen(server):
    server.signal(signal.SIGSTOP)
    yield
    server.signal(signal.SIGCONT)


@contextmanager
def _of_leader(fault, team, rng):
    """Lasts until the other coordinator leads and has every study that was running back under way."""
    leader = team.leader()
    (other,) = set(team.coordinators) - {leader}
    query = "SELECT name, run FROM studies WHERE state = 2"
    running, began = set(team.postgres.run(query, team.database)), time.monotonic()
    with fault(leader):
        wait_until(
            lambda: (
                other.metric("headrace_leader") and not running & set(team.postgres.run(query, team.database))
            ),
            "a failover",
        )
        team.failovers_s.append(time.monotonic() - began)
        yield


def _of_standby(fault, team, rng):
    return fault(*set(team.coordinators) - {team.leader()})


@contextmanager
def _both_killed(team, rng):
    with _killed(team.coordinators[0]), _killed(team.coordinators[1]):
        yield


@contextmanager
def _worker_frozen(team, rng):
    with _frozen(rng.choice(team.workers)):
        time.sleep(rng.choice([0, 22]))  # the longer has it taken for dead
        yield


@contextmanager
def _database_crashed(team, rng):
    team.postgres.crash()
    time.sleep(rng.choice([0, 0, 16]))  # the longer outlasts the lease
    yield
    team.postgres.start()


@contextmanager
def _wrong_token(team, rng):
    files = [
        team.tokens[server]
        for server in rng.choice([team.workers, [team.gas], [team.scenarios], team.coordinators])
    ]
    for file in files:
        file.write_text("some-other-token-altogether")
    yield
    for file in files:
        file.write_text(_TOKEN)


@contextmanager
def _disk_full(team, rng):
    team.disk.fill()
    yield
    team.disk.empty()


# By name: the part that it strikes, and the fault.
FAULTS = {
    "leader killed": ("coordinator", partial(_of_leader, _killed)),
    "leader frozen": ("coordinator", partial(_of_leader, _frozen)),
    "leader stopped": ("coordinator", partial(_of_leader, _stopped)),
    "standby killed": ("coordinator", partial(_of_standby, _killed)),
    "both coordinators killed": ("coordinator", _both_killed),
    "worker killed": ("worker", lambda team, rng: _killed(rng.choice(team.workers))),
    "worker frozen": ("worker", _worker_frozen),
    "gas or scenarios killed": ("helper", lambda team, rng: _killed(rng.choice([team.gas, team.scenarios]))),
    "database crashed": ("database", _database_crashed),
    "wrong token": ("token", _wrong_token),
    "disk full": ("disk", _disk_full),
}
