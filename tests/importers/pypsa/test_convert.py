"""Imported networks, solved by Headrace and by PyPSA."""

import contextlib
import re

import numpy as np
import pandas as pd
import pytest

import headrace
from headrace.case.checks import check_case
from headrace.case.fingerprint import fingerprint
from headrace.importers.pypsa import branches
from headrace.importers.pypsa.convert import import_pypsa
from tests.importers.pypsa.networks import FEATURES, HOURS, optimum, pypsa, random_network
from tests.support.in_process import solve_inline
from tests.support.needs import ROOT, shared_data


def imported(network, folder, **options):
    network.export_to_netcdf(folder / "net.nc")
    found = import_pypsa(folder / "net.nc", **options)
    assert check_case(found.case) == []
    return found


def assert_same_cost(network, folder, rel=1e-5):
    cost = optimum(network)
    found = imported(network, folder)
    offset = re.search(r"a constant (\S+) more", " ".join(found.notes))
    cost += float(offset[1].replace(",", "")) if offset else 0
    results = solve_inline(found.case, folder / "out", gap=rel)
    assert results.expected_cost == pytest.approx(cost, rel=2 * rel), found.notes
    assert results.eens_mwh < 1e-4
    return found, results


def test_a_network_with_every_feature_costs_what_it_does_in_pypsa_and_both_forms_agree(tmp_path):
    network = random_network(1, FEATURES)
    network.name = "Ring"
    found, _ = assert_same_cost(network, tmp_path)
    network.export_to_csv_folder(tmp_path / "csv")
    other = import_pypsa(tmp_path / "csv")
    assert (fingerprint(found.case), found.notes) == (fingerprint(other.case), other.notes)


def test_weighted_snapshots_investment_and_a_consumer(tmp_path):
    network = random_network(4, [])
    network.snapshot_weightings.loc[:, :] = np.array([[3, 1, 2, 3, 1, 1, 4, 2]]).T
    network.add("Generator", "new", bus="c", p_nom_extendable=True, p_nom_max=20, marginal_cost=30)
    network.add("Generator", "export", bus="a", p_nom=15, p_min_pu=-1, p_max_pu=0.3, marginal_cost=100)
    found, results = assert_same_cost(network, tmp_path)
    assert found.case.horizon.hours == 17
    assert any(note.startswith("Investment is left out") and "generator new" in note for note in found.notes)
    output_mwh = network.generators_t.p.mul(network.snapshot_weightings.generators, axis=0).sum()
    assert results.co2_t == pytest.approx(
        output_mwh.coal * 0.34 / 0.38 + output_mwh.gas * 0.2 / 0.55, rel=1e-4
    )
    prices = results.schedule("buses").pivot(index="time", columns="name", values="price_per_mwh")
    assert prices.iloc[0].tolist() == pytest.approx(network.buses_t.marginal_price.iloc[0].tolist(), abs=0.01)


def test_scenarios_may_differ_in_series_prices_and_capacities(tmp_path):
    network = random_network(5, [])
    network.set_scenarios({"calm": 0.3, "dear": 0.7})
    network.generators_t.p_max_pu[("calm", "wind")] *= 0.2
    network.generators.loc[("dear", "gas"), "marginal_cost"] = 120
    network.generators.loc[("dear", "coal"), "p_nom"] = 60
    _, results = assert_same_cost(network, tmp_path)
    assert results.scenarios[["name", "probability"]].values.tolist() == [["calm", 0.3], ["dear", 0.7]]


def test_quarter_hours_are_averaged_and_a_period_is_chosen(tmp_path):
    network = random_network(7, [])
    network.snapshot_weightings = network.snapshot_weightings * 0.25
    case = imported(network, tmp_path).case
    wanted_mw = network.loads_t.p_set.a.to_numpy().reshape(2, 4).mean(axis=1)
    assert case.loads[0].peak_mw * case.profiles[case.loads[0].profile] == pytest.approx(wanted_mw)

    network = random_network(7, [])
    network.snapshots = pd.MultiIndex.from_product([[2030, 2040], network.snapshots])
    network.investment_periods = [2030, 2040]
    network.add("Generator", "later", bus="a", p_nom=5, marginal_cost=1, build_year=2035)
    for period, there in (None, False), (2040, True):
        case = imported(network, tmp_path, period=period).case
        assert (case.horizon.hours, "later" in [unit.unit for unit in case.thermal]) == (HOURS, there)


def test_the_standard_types_are_pypsas():
    network = pypsa.Network()
    for table in "line_types", "transformer_types":
        ours = pd.DataFrame(branches._standard_types(table)).T
        assert ours.to_numpy() == pytest.approx(
            getattr(network, table).loc[ours.index, ours.columns].to_numpy(float)
        )


def test_scigrid_as_the_manual_imports_it(command, tmp_path):
    (tmp_path / "scigrid-de").symlink_to(shared_data("pypsa/scigrid-de"))
    lines = re.search(r"```sh\n(.*?)```", (ROOT / "docs/how-to/pypsa.md").read_text(), re.DOTALL)[1]
    with contextlib.chdir(tmp_path):
        outcomes = [command(*line.split()[1:]) for line in lines.splitlines()]
    assert [done.returncode for done in outcomes] == [0, 0]
    assert "585 buses, 948 lines" in outcomes[0].stdout
    results = headrace.Results(tmp_path / "results")
    assert results.expected_cost == pytest.approx(6_684_817.32, rel=1e-3)  # from benchmarks/pypsa_import.py


def test_what_is_left_out_is_said(command, tmp_path):
    done = command("import", "pypsa", shared_data("pypsa/storage-hvdc.nc"), tmp_path / "case")
    assert done.returncode == 0
    for phrase in "Investment is left out", "36 in all", "Branches with no rating":
        assert phrase in done.stdout
    assert headrace.read_case(tmp_path / "case").constraints[0].max == 1000


FILES = {
    "buses.csv": "name\na\n",
    "snapshots.csv": "name,weightings\n2027-01-04 00:00:00,1\n2027-01-04 01:00:00,1\n",
    "loads.csv": "name,bus\nd,a\n",
    "loads-p_set.csv": "name,d\n2027-01-04 01:00:00,8\n2027-01-04 00:00:00,4\n",
    "generators.csv": "name,bus,p_nom,marginal_cost\ng,a,10,5\n",
}


def folder_of(path, **changes):
    path.mkdir()
    for name, text in (FILES | changes).items():
        (path / name).write_text(text)
    return path


def test_an_older_folder_labels_its_rows_by_time(tmp_path):
    case = import_pypsa(folder_of(tmp_path / "old")).case
    assert (case.horizon.start.year, (8 * case.profiles["load d"]).tolist()) == (2027, [4, 8])


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("generators.csv", "name,bus,p_nom\ng,z,1\n", "generators.csv, row 2, column bus: 'z' is not one of"),
        ("generators.csv", "name,bus,p_nom\ng,a,ten\n", "row 2, column p_nom: 'ten' is not a number"),
        ("generators.csv", "name,bus,p_nom\ng,a,-1\n", "row 2, column p_nom: must not be negative"),
        ("generators.csv", "name,bus,p_nom\ng,a,1\ng,a,1\n", "row 3, column name: 'g' appears twice"),
        ("lines.csv", "name,bus0,bus1,type\nl,a,a,x\n", "row 2, column type: 'x' is neither a standard type"),
        ("loads-p_set.csv", ",d\n0,1\n", "loads-p_set.csv: has 1 rows, but the network has 2 snapshots"),
        ("loads-p_set.csv", ",e\n0,1\n1,1\n", "column e: 'e' is not in loads.csv"),
        ("loads-p_set.csv", ",d\n0,1\n1,\n", "column p_set: a finite number is needed in every snapshot"),
        ("snapshots.csv", "name,weightings\na,1\nb,1e9\n", "row 3, column weightings: must be above 0"),
    ],
)
def test_a_fault_is_named(command, tmp_path, file, text, message):
    done = command("import", "pypsa", folder_of(tmp_path / "net", **{file: text}), tmp_path / "case")
    assert (done.returncode, (tmp_path / "case").exists()) == (2, False)
    assert message in " ".join(done.stderr.split())


def test_a_standing_loss_leaves_what_it_does_in_pypsa_after_long_snapshots(tmp_path):
    files = {
        "snapshots.csv": FILES["snapshots.csv"].replace(",1\n", ",3\n"),
        "storage_units.csv": "name,bus,p_nom,max_hours,standing_loss,inflow,state_of_charge_initial,"
        "marginal_cost,p_min_pu\ns,a,10,9,0.1,2,20,99,0\n",
    }
    case = import_pypsa(folder_of(tmp_path / "net", **files)).case
    lake = case.reservoirs[0]
    level_mwh, leak = lake.initial_volume_hm3 / 0.0036, case.withdrawals[0].flow_m3s / 90
    for inflow_mw in case.profiles[lake.inflow_profile]:
        level_mwh = (level_mwh + inflow_mw) / (1 + leak)
    assert level_mwh == pytest.approx((20 + 3 * 2) * 0.9**3 + 3 * 2)


def test_a_file_of_another_kind_is_refused(command, tmp_path):
    (tmp_path / "net.nc").write_text("text")
    done = command("import", "pypsa", tmp_path / "net.nc", tmp_path / "case")
    assert (done.returncode, "is not a netCDF file" in done.stderr) == (2, True)
