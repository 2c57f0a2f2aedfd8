"""JADE's own folders, and the costs that are published for them."""

import csv
import shutil
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from headrace.case.checks import check_case
from headrace.importers.jade.convert import import_jade
from tests.importers.jade.weekly_program import weekly_cost
from tests.support.needs import shared_data

LENT = "jade-nz-tests/test7/run.csv"
RUNS = [
    *(("jade-nz-tests/test1", run) for run in ("run.csv", "run2.csv", "run3.csv", "run4.csv")),
    *(("jade-nz-tests/default", run) for run in ("run.csv", "run2.csv", "run3.csv")),
    ("jade-nz-tests/test7", "run.csv"),
    *((f"jade-nz-tests/{name}", LENT) for name in ("test2", "updated", "updated-tiwai")),
    ("jade-nz/default", LENT),
    *(("jade-nz-2024", run) for run in ("run.csv", "run_finite.csv", "run_infinite.csv")),
]


@pytest.mark.parametrize(("folder", "run"), RUNS)
def test_every_run_imports_and_passes_the_checks(folder, run):
    years = range(2009, 2021) if "2024" in folder else None  # all 89 would take 200 MB
    case = import_jade(shared_data(folder), shared_data(run) if run == LENT else run, years=years).case
    assert not check_case(case)
    assert len(case.hydro) >= 25


# Blending the hours in which a block ends flattens the load a little, which is all that separates these.
@pytest.mark.parametrize(
    ("folder", "published", "tolerance"), [("test1", 128_312_101.50, 1e-7), ("test7", 138_197_246.86, 1e-4)]
)
def test_the_case_has_the_published_cost_as_a_weekly_program(folder, published, tolerance):
    case = import_jade(shared_data(f"jade-nz-tests/{folder}")).case
    assert weekly_cost(case) == pytest.approx(published, rel=tolerance)


def test_twice_the_hours_and_water_blend_no_hour_and_cost_exactly_twice_as_much(tmp_path):
    folder = shutil.copytree(
        shared_data("jade-nz-tests/test7"), tmp_path / "twice", copy_function=shutil.copyfile
    )
    doubled = {
        "hours_per_block": (2, 9),
        "reservoirs": (2, 3),
        "reservoir_limits": (2, 9),
        "terminal_water_value": (0, 1),
    }
    for name, (first, end) in doubled.items():
        file = folder / f"{name}.csv"
        header, *rows = filter(
            None, (line.partition("%")[0].strip(", ") for line in file.read_text().splitlines())
        )
        for cells in csv.reader(rows):
            cells[first:end] = [str(2 * float(cell)) for cell in cells[first:end]]
            header += "\n" + ",".join(cells)
        file.write_text(header)
    assert weekly_cost(import_jade(folder).case) / 2 == pytest.approx(138_197_246.86, abs=1)


def test_the_published_cost_with_no_lines():
    case = import_jade(shared_data("jade-nz-tests/test1")).case
    cut = tuple(replace(link, limit_mw=0, reverse_limit_mw=0) for link in case.dc_links)
    assert weekly_cost(replace(case, dc_links=cut)) == pytest.approx(9_803_982_135.43, abs=1e5)


def test_the_published_cost_with_the_drought_adjustment(tmp_path):
    folder = shared_data("jade-nz-tests/test1")
    run = shutil.copyfile(folder / "run4.csv", tmp_path / "ten.csv")
    run.write_text(run.read_text().replace("Number of weeks, 52", "Number of weeks, 10"))
    case = import_jade(folder, run, first_week_known=False).case
    assert weekly_cost(case) == pytest.approx(325.6e6, abs=1e5)


@pytest.mark.parametrize(("folder", "year"), [("jade-nz-tests/test7", "2019"), ("jade-nz-2024", "2024")])
def test_each_week_keeps_its_hours_and_energy(folder, year):
    def table(name, *start):
        rows = csv.reader((shared_data(folder) / name).read_text().splitlines())
        return np.array([row[-3:] for row in rows if tuple(row[: len(start)]) == start], dtype=float)

    case = import_jade(shared_data(folder), years=range(2000, 2001)).case
    block_h = table("hours_per_block.csv", year)
    assert np.diff(case.horizon.boundaries).tolist() == block_h.sum(axis=1).tolist()
    for load in case.loads:
        weeks = [
            load.peak_mw * case.profiles[load.profile][a:b] for a, b in pairwise(case.horizon.boundaries)
        ]
        block_mw = table("demand.csv", load.bus, year)
        assert [week.sum() for week in weeks] == pytest.approx((block_mw * block_h).sum(axis=1), rel=1e-10)
        whole_h = [
            [np.isclose(week, mw, rtol=1e-9).sum() for mw in mws]
            for week, mws in zip(weeks, block_mw, strict=True)
        ]
        assert ((block_h - 1 <= whole_h) & (whole_h <= block_h)).all()


def test_the_2024_set_has_its_seasons_and_stocks():
    imported = import_jade(shared_data("jade-nz-2024"), years=range(2008, 2009))
    case = imported.case
    (tekapo,) = (tier for tier in case.contingent_storage if tier.reservoir == "Lake_Tekapo")
    levels = tekapo.below_hm3 * case.profiles[tekapo.profile][list(case.horizon.boundaries[:-1])]
    assert levels.tolist() == [0] * 13 + [-191] * 26 + [0] * 13  # free in winter
    coal = case.fuel_stocks[0]
    assert coal.delivery_mmbtu_h * case.profiles[coal.delivery_profile].sum() == pytest.approx(
        23_500 * 947.817
    )
    assert case.horizon.discount_rate == 0
    assert any("repeats its year" in note for note in imported.notes)


def test_the_command_writes_a_case_that_check_is_quiet_about(command, tmp_path):
    done = command("import", "jade", shared_data("jade-nz-tests/test1"), tmp_path / "nz", "--run", "run3.csv")
    assert done.returncode == 0, done.stderr
    checked = command("check", tmp_path / "nz")
    assert (checked.returncode, checked.stderr) == (0, "")
