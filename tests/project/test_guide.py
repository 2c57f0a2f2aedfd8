"""The toy family of CONTRIBUTING.md, run as it is printed there."""

import re
from textwrap import indent

import pytest

from headrace.results import audit
from headrace.results.replay import Replay
from headrace.scuc.formulation import model
from tests.support.in_process import solve_inline
from tests.support.needs import ROOT
from tests.support.one_unit import one_unit
from tests.support.reference import solve_reference, units
from tests.support.reference.paper import with_unit
from tests.support.soak import PATHS


@pytest.fixture
def with_the_toy_family(monkeypatch):
    section = (ROOT / "CONTRIBUTING.md").read_text().split("## Adding a family of constraints")[1]
    family, check, reference = re.findall(r"```python\n(.*?)```", section.split("\n## ")[0], re.DOTALL)
    names, add_thermal = {"Replay": Replay}, units.add_thermal
    exec(f"{family}\n{check}\ndef state_it(tree, fleet):\n{indent(reference, '    ')}", names)

    def add_both(tree):
        fleet, fuel = add_thermal(tree)
        names["state_it"](tree, fleet)
        return fleet, fuel

    monkeypatch.setattr(model, "FAMILIES", [*model.FAMILIES[:-1], names["Inertia"], model.FAMILIES[-1]])
    monkeypatch.setattr(audit, "_CHECKS", (names["charge_inertia"], *audit._CHECKS))
    monkeypatch.setattr(units, "add_thermal", add_both)


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize(("per_mwh", "extra"), [(30, 10 * (30 - 10)), (50, 300)])
def test_a_second_unit_runs_if_that_beats_the_charge(with_the_toy_family, per_mwh, extra, path, tmp_path):
    case = with_unit(one_unit([50.0] * 4), "P", per_mwh)
    results = solve_inline(case, tmp_path, tuning=PATHS[path], gap=1e-4)
    cost = pytest.approx(4 * (50 * 10 + extra))
    assert (results.expected_cost, results.lower_bound, solve_reference(case).optimum) == (cost, cost, cost)
    assert results.summary["notes"] == []
