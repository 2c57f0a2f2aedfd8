"""Records what the importable Headrace offers and writes, for later releases to be held to.

Usage, at a release: python -m tests.compatibility.record tests/compatibility/releases/NAME
"""

import json
import shutil
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

import pandas as pd

import headrace
from headrace.case.writer import write_case
from headrace.client import Client, StudyOptions
from tests.compatibility.surface import surface
from tests.support.needs import ROOT
from tests.support.servers import Server, free_address, wait_until

GAP = 0.1


def as_read(folder):
    """Everything that the public readers find in the recorded case and results, as plain JSON."""
    results = headrace.Results(folder / "results")
    found = {name: getattr(results, name) for name in dir(results) if not name.startswith("_")}
    found = {name: value for name, value in found.items() if not callable(value) and name != "folder"}
    for path in (folder / "results/schedule").glob("*/*.parquet"):
        found[f"{path.parent.name}/{path.stem}"] = results.schedule(path.stem, path.parent.name)
    case = headrace.read_case(folder / "case")
    scenarios = {
        each.name: [each.probability, dict(each.profiles), [asdict(outage) for outage in each.outages]]
        for each in case.scenarios
    }
    tables = {**vars(case), "profiles": dict(case.profiles), "scenarios": scenarios}
    tables = {name: tables[name] for name in case.__dataclass_fields__}
    return json.loads(json.dumps({"results": found, "case": tables}, default=_plain))


def _plain(value):
    if isinstance(value, pd.DataFrame):
        return value.reset_index().to_dict("list")
    if hasattr(value, "__dataclass_fields__"):
        return asdict(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _write_state(case, folder):
    options = StudyOptions(gap=GAP)
    with Server("all", folder, "--slots", 1) as server, Client(server.ready().address) as client:
        list(client.watch(client.submit(case, options, display_name="finished").name))
        server.terminate()
    absent = ("--scenario-service", free_address(), "--scuc-service", free_address())
    with Server("coordinator", folder, *absent) as server, Client(server.ready().address) as client:
        names = [
            client.submit(case, options, display_name=name).name
            for name in ("interrupted", "queued", "cancelled")
        ]
        client.cancel(names[2])
        wait_until(lambda: (study := client.get(names[0])).state == study.STATE_RUNNING)
    for log in folder.glob("*.log"):
        log.unlink()


def record(release):
    release.mkdir(parents=True)
    (release / "surface.txt").write_text("".join(f"{line}\n" for line in sorted(surface())))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        case = headrace.read_case(ROOT / "tests/results/format-1/case")
        write_case(case, folder / "case")
        headrace.solve(folder / "case", folder / "results", gap=GAP, workers=1)
        (folder / "as-read.json").write_text(json.dumps(as_read(folder)))
        _write_state(case, folder)
        shutil.make_archive(str(release / "written"), "xztar", folder)


if __name__ == "__main__":
    record(Path(sys.argv[1]))
