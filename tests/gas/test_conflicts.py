"""An impossible network is told which of its limits contradict each other, and no others."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.gas.scaling import generated
from headrace.case.gas import GasLoad
from headrace.case.scenario import Outage
from headrace.case.writer import write_case
from headrace.errors import InfeasibleError
from headrace.gas.conflicts import find_conflict
from tests.support.gas_networks import network
from tests.support.in_process import solve_inline
from tests.support.one_unit import one_unit

WELL = [("A", 0, 9000)]


def line(first, last, most=9000, **more):
    """From a well at A, by B, to the only demand at C. D hangs off B and plays no part."""
    nodes = [("A", *first), ("B", 10, 90), ("C", *last), ("D", 20, 80)]
    limits = [(name, 0, most * (name == "C")) for name in "ABCD"]
    links = {"pipes": [("A", "B", 100), ("B", "C", 100), ("B", "D", 50)]} | more
    return network(nodes, wells=WELL, limits=limits, **links)


def named(net):
    return {(limit.kind, limit.name, limit.value) for limit in find_conflict(net)}


def test_a_floor_above_the_ceiling_upstream():
    assert named(line((30, 50), (55, 70))) == {("max_pressure", "A", 50), ("min_pressure", "C", 55)}
    assert not named(line((30, 50), (50, 70)))


def test_too_little_demand_to_lose_the_pressure():
    """From 50 bar to 30 takes 100 x 40 / sqrt(2) = 2,828 MMBtu/h."""
    limits = {("min_pressure", "A", 50), ("max_pressure", "C", 30), ("max_withdrawal", "C", 2800)}
    assert named(line((50, 60), (20, 30), most=2800)) == limits
    assert not named(line((50, 60), (20, 30), most=2850))


def test_a_compressor_too_weak():
    links = {"pipes": [("B", "C", 100), ("B", "D", 50)], "compressors": [("A", "B", 1, 1.2, 9000, 0.0)]}
    net = line((30, 50), (61, 70), **links)
    assert named(net) == {("max_pressure", "A", 50), ("max_ratio", "K0", 1.2), ("min_pressure", "C", 61)}


def test_a_bypass_can_resolve_a_conflict():
    links = {"pipes": [("B", "D", 50)], "compressors": [("A", "B", 1.7, 2, 9000, 0.0)]}
    net = line((50, 60), (10, 70), **links)
    assert named(net) == {("min_pressure", "A", 50), ("min_ratio", "K0", 1.7), ("max_pressure", "D", 80)}
    assert not named(replace(net, compressors=(replace(net.compressors[0], bypass_mmbtu_h=10.0),)))


def test_a_few_limits_are_picked_out_of_a_large_mesh():
    net, taken = generated(60, 0, on_a_map=True)
    ends = [pipe.to_node for pipe in net.pipes + net.compressors] + [pipe.from_node for pipe in net.pipes]
    leaf = next(n for n, row in enumerate(net.nodes) if taken[n] and ends.count(row.node) == 1)
    nodes = list(net.nodes)
    nodes[leaf] = replace(nodes[leaf], min_pressure_bar=66.0, max_pressure_bar=70.0)
    assert not named(net)
    found = named(replace(net, nodes=tuple(nodes)))
    assert ("min_pressure", f"N{leaf}", 66) in found
    assert {kind for kind, _, _ in found} == {"min_pressure", "max_pressure"}
    assert len(found) <= 5


def packed(net):
    return replace(net, pipes=tuple(replace(pipe, linepack_mmbtu_per_bar=10.0) for pipe in net.pipes))


def case_on(net, firm=(1.0,) * 4):
    case = one_unit([50.0] * len(firm))
    return replace(
        case,
        profiles={**case.profiles, "gas": np.array(firm)},
        gas_nodes=net.nodes,
        pipes=net.pipes,
        gas_supplies=net.supplies,
        gas_loads=(GasLoad(load="Homes", node="C", peak_mmbtu_h=3000.0, profile="gas"),),
    )


@pytest.mark.parametrize("verb", ["check", "solve"])
def test_the_commands_refuse_it_as_bad_input(verb, command, tmp_path):
    write_case(case_on(line((30, 50), (55, 70))), tmp_path / "case")
    outcome = command(verb, tmp_path / "case", *["--out", tmp_path / "out"] * (verb == "solve"))
    assert outcome.returncode == 2
    assert "gas_nodes.csv, column min_pressure_bar: the gas network cannot run" in outcome.stderr
    assert "'C' must have at least 55 bar; 'A' may have at most 50 bar" in outcome.stderr


def test_a_pipe_that_is_shut_throughout_excuses_it(command, tmp_path):
    case = case_on(line((30, 50), (55, 70)))
    shut = Outage(component="P1", start=case.horizon.start, hours=4)
    write_case(replace(case, maintenance=(shut,)), tmp_path / "case")
    assert command("check", tmp_path / "case").returncode == 0


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (
            case_on(line((50, 60), (20, 30)), firm=(1, 1, 0.5, 1)),
            r"T02:00: .* 1,328.4\d MMBtu/h more .*'A' must have at least 50 bar; 'C' may have at most 30 bar",
        ),
        (
            case_on(line((30, 50), (55, 70))),
            "T00:00: .*'C' must have at least 55 bar; 'A' may have at most 50",
        ),
        (
            case_on(packed(line((30, 50), (55, 70)))),
            "In a steady state, .*'C' must have at least 55 bar; 'A' may have at most 50",
        ),
    ],
    ids=["in one hour", "in all", "with linepack"],
)
def test_a_solver_that_meets_it_names_the_hour_and_the_limits(case, message, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))  # the model is saved there
    with pytest.raises(InfeasibleError, match=message):
        solve_inline(case, tmp_path / "out")
