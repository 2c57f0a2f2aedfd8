"""Imported cases, solved by Headrace itself and set beside other tools' answers."""

import json
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import headrace
from headrace.importers.common import weekly_horizon
from headrace.importers.matpower.convert import import_matpower
from headrace.importers.pglib_uc.convert import import_pglib_uc
from headrace.importers.rts_gmlc.convert import import_rts_gmlc
from tests.support.needs import shared_data
from tests.support.reference.pglib_model import optimum, random_instance


def solved(case, out, gap):
    headrace.solve(case, out, gap=gap, workers=1)
    return json.loads((out / "summary.json").read_text())


def pypsa_opf(path):
    """The cost and flows, from another parser and another tool's model. Costs must be linear."""
    import pypsa
    from matpowercaseframes import CaseFrames

    frames = CaseFrames(str(path))
    bus, gen, branch = frames.bus, frames.gen, frames.branch
    assert not frames.gencost.C2.any()
    pypsa.options.api.legacy_string_dtype = False
    network = pypsa.Network()

    def names(numbers):
        return [str(int(number)) for number in numbers]

    network.add("Bus", names(bus.BUS_I))
    network.add("Load", names(bus.BUS_I), bus=names(bus.BUS_I), p_set=(bus.PD + bus.GS).tolist())
    assert not gen.PMIN.any()
    network.add(
        "Generator",
        names(gen.index),
        bus=names(gen.GEN_BUS),
        p_nom=gen.PMAX.tolist(),
        marginal_cost=frames.gencost.C1.tolist(),
    )
    network.add(
        "Transformer",
        names(branch.index),
        bus0=names(branch.F_BUS),
        bus1=names(branch.T_BUS),
        s_nom=branch.RATE_A.tolist(),
        x=(branch.BR_X * branch.RATE_A / frames.baseMVA).tolist(),
        tap_ratio=branch.TAP.replace(0, 1).tolist(),
        phase_shift=branch.SHIFT.tolist(),
    )
    status = network.optimize(solver_name="highs", include_objective_constant=False, output_flag=False)
    assert status == ("ok", "optimal")
    return network.objective, network.transformers_t.p0.iloc[0][names(branch.index)].to_numpy()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # the other tools, about pandas
def test_an_hour_of_a_matpower_case_is_pypsa_s_dc_opf(tmp_path):
    """The 118-bus case has taps and congestion; one of its transformers is given a phase shift."""
    text = shared_data("pglib-opf/pglib_opf_case118_ieee.m").read_text(encoding="utf-8")
    assert "0.985\t 0.0\t" in text
    (path := tmp_path / "shifted.m").write_text(text.replace("0.985\t 0.0\t", "0.985\t -6.0\t", 1), "utf-8")
    cost, flows_mw = pypsa_opf(path)

    case = import_matpower(path, weekly_horizon(None, 1)).case
    assert [line.shift_min_deg for line in case.lines if line.shift_min_deg] == [-6]
    assert solved(case, tmp_path / "out", 1e-6)["expected_cost"] == pytest.approx(cost, rel=1e-6)
    lines = pd.read_parquet(tmp_path / "out/schedule/first-stage/lines.parquet").set_index("name")
    np.testing.assert_allclose(lines.flow_mw[[line.line for line in case.lines]], flows_mw, atol=0.01)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_pglib_uc_instance_is_solved_to_its_optimum(seed, tmp_path):
    instance = random_instance(seed)
    (path := tmp_path / "instance.json").write_text(json.dumps(instance))
    summary, best = solved(import_pglib_uc(path).case, tmp_path / "out", 1e-4), optimum(instance)
    assert summary["lower_bound"] <= best * (1 + 1e-6)
    assert summary["expected_cost"] == pytest.approx(best, rel=2e-4)


def test_some_hours_of_rts_gmlc_are_served_in_full(tmp_path):
    case = import_rts_gmlc(shared_data("rts-gmlc/SourceData"), start=datetime(2020, 7, 6, 12), hours=4).case
    summary = solved(case, tmp_path, 0.02)
    assert (summary["status"], summary["eens_mwh"]) == ("gap_reached", 0)
