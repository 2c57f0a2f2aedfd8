"""`make soak`: studies on two coordinators, under seeded random faults. Not part of CI."""

import argparse
import json
import random
import shutil
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import grpc

import headrace
from headrace.case.model import Case
from headrace.client import CallError, Client, Credentials, Simulation, StudyOptions, Training
from headrace.v1.study_pb2 import Study
from tests.support.api import QUICK, lake_with_gas
from tests.support.commands import contents
from tests.support.needs import ROOT
from tests.support.service.faults import FAULTS, Team

FAILOVER_LIMIT_S = 30
_POND = ROOT / "tests/data/policy-format-1"
_OVERLAP_SHARE = 0.25

# The database itself notes each ending, and any change to a study that has ended.
_WITNESS = """
CREATE TABLE witness (name text, what text);
CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    IF OLD.state >= 3 AND (OLD.study, OLD.results_run) IS DISTINCT FROM (NEW.study, NEW.results_run) THEN
        INSERT INTO witness VALUES (NEW.name, 'overwritten');
    ELSIF OLD.state < 3 AND NEW.state >= 3 THEN
        INSERT INTO witness VALUES (NEW.name, 'ended');
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER note AFTER UPDATE ON studies FOR EACH ROW EXECUTE FUNCTION note();
"""


@dataclass
class Job:
    """One user's study. Each solve has a load of its own, so results that were mixed up fail the audit."""

    key: str
    case: Case
    purpose: Training | Simulation | None
    options: StudyOptions
    name: str = ""


def make_job(number):
    if number % 10 in (4, 9):
        purpose = Training() if number % 10 == 4 else Simulation(headrace.Policy(_POND / "policy"))
        return Job(f"job-{number}", headrace.read_case(_POND / "case"), purpose, StudyOptions())
    case = lake_with_gas()
    load = replace(case.loads[0], peak_mw=case.loads[0].peak_mw * (1 - number % 100 / 500))
    return Job(
        f"job-{number}",
        replace(case, loads=(load,), uncertainty=replace(case.uncertainty, combine_own_scenarios=False)),
        None,
        QUICK,
    )


def through_either(team, owner, call):
    """As behind a load balancer: tries one coordinator, then the other, until one answers."""
    passing = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED, grpc.StatusCode.RESOURCE_EXHAUSTED)
    while True:
        server = random.SystemRandom().choice(team.coordinators)
        try:
            with Client(server.address, Credentials(token=team.users[owner]), wait_s=0.01) as client:
                return call(client)
        except CallError as error:
            if error.code not in passing or team.closed:
                raise
        time.sleep(1)


def see_through(team, job, owner, folder):
    """Submits, waits, and fetches as soon as the study is seen to have ended."""

    def submit(client):
        return client.submit(job.case, job.options, request_id=job.key, purpose=job.purpose).name

    job.name = through_either(team, owner, submit)
    *_, study = through_either(team, owner, lambda client: list(client.watch(job.name)))
    assert study.state == Study.STATE_SUCCEEDED, f"{job.name} failed: {study.failure.message}"
    through_either(team, owner, lambda client: client.fetch(job.name, folder / job.key / "first"))
    assert through_either(team, owner, submit) == job.name


def judge(team, jobs, folder):
    owner = next(iter(team.users))
    listed = through_either(team, owner, lambda client: list(client.studies()))
    assert sorted(study.name for study in listed) == sorted(job.name for job in jobs)
    noted = team.postgres.run("SELECT name, what FROM witness", team.database)
    assert sorted(noted) == sorted((job.name, "ended") for job in jobs), noted
    for job in jobs:
        first, last = folder / job.key / "first", folder / job.key / "last"
        through_either(team, owner, lambda client, job=job, last=last: client.fetch(job.name, last))
        assert contents(first) == contents(last), f"the results of {job.name} changed"
        if isinstance(job.purpose, Training):  # a policy has no audit, but this one's bound is known
            assert (
                abs(headrace.Policy(last).lower_bound / headrace.Policy(_POND / "policy").lower_bound - 1)
                < 1e-6
            )
        else:
            assert (report := headrace.audit(job.case, last)).passed, f"{job.name}: {report}"
    team.check_state()
    assert max(team.failovers_s, default=0) < FAILOVER_LIMIT_S, team.failovers_s


def soak(seed, studies, faults, folder):
    rng, jobs = random.Random(seed), [make_job(number) for number in range(studies)]
    plan = [name for _ in range(faults // len(FAULTS) + 1) for name in FAULTS]
    plan = rng.sample(plan[:faults], faults)
    struck, amid_work, users, began = 0, 0, [], time.monotonic()
    with ThreadPoolExecutor(studies) as threads, Team(folder) as team:
        team.postgres.run(_WITNESS, team.database)
        while struck < faults or len(users) < studies:
            while len(users) < min(studies, 2 + studies * struck // max(faults, 1)):
                owner = rng.choice(list(team.users))
                users.append(threads.submit(see_through, team, jobs[len(users)], owner, folder))
            time.sleep(rng.uniform(0.5, 2.5))
            names = plan[struck : struck + 1 + (rng.random() < _OVERLAP_SHARE)]
            if len({FAULTS[name][0] for name in names}) < len(names):  # one fault at a time for each part
                names = names[:1]
            names.sort(key=lambda name: FAULTS[name][0] != "coordinator")  # a failover is timed on its own
            with ExitStack() as lasting:
                for name in names:
                    unfinished = team.unfinished()
                    struck, amid_work = struck + 1, amid_work + bool(unfinished)
                    print(
                        f"{time.monotonic() - began:6.0f} s  fault {struck}: {name}; {unfinished} unfinished",
                        flush=True,
                    )
                    lasting.enter_context(FAULTS[name][1](team, rng))
                time.sleep(rng.uniform(1, 7))
            for user in (user for user in users if user.done()):
                user.result()
        for user in users:
            user.result(900)
        judge(team, jobs, folder)
        (restarts,) = team.postgres.run("SELECT sum(run - 1) FROM studies", team.database)[0]
    return {
        "seed": seed,
        "studies": dict(Counter(type(job.purpose).__name__ if job.purpose else "Solve" for job in jobs)),
        "faults": dict(Counter(plan)),
        "faults with studies unfinished": amid_work,
        "runs resumed": restarts,
        "failovers": len(team.failovers_s),
        "longest failover, s": round(max(team.failovers_s, default=0), 1),
        "minutes": round((time.monotonic() - began) / 60, 1),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seed", type=int, default=1, help="sets the faults, but not how they race with the work"
    )
    parser.add_argument("--studies", type=int, default=30)
    parser.add_argument("--faults", type=int, default=100)
    args = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="headrace-soak-"))
    print(f"Logs are in {folder}, which is kept if the soak fails.", flush=True)
    print(json.dumps(soak(args.seed, args.studies, args.faults, folder), indent=2))
    shutil.rmtree(folder)
    print("Passed.")


if __name__ == "__main__":
    main()
