import json

import pytest

from headrace.case.checks import check_case
from headrace.errors import InputError
from headrace.importers.pglib_uc.convert import import_pglib_uc
from tests.support.needs import shared_data
from tests.support.reference import solve_reference
from tests.support.reference.pglib_model import optimum, random_instance


def saved(instance, folder):
    path = folder / "instance.json"
    path.write_text(json.dumps(instance))
    return path


@pytest.mark.parametrize("seed", range(10))
def test_the_case_has_the_optimum_of_the_published_model(seed, tmp_path):
    instance = random_instance(seed)
    case = import_pglib_uc(saved(instance, tmp_path)).case
    assert check_case(case) == []
    assert solve_reference(case, gap=1e-7).optimum == pytest.approx(optimum(instance), rel=1e-6)


@pytest.mark.parametrize("name", ["rts_gmlc/2020-01-27", "ca/2014-09-01_reserves_3", "ferc/2015-01-01_hw"])
def test_published_instances_import_with_nothing_left_out(name):
    path = shared_data(f"pglib-uc/{name}.json")
    instance, imported = json.loads(path.read_text()), import_pglib_uc(path)
    case = imported.case
    assert check_case(case) == []
    assert len(imported.notes) == 1  # the prices that stand for hard constraints
    assert [unit.unit for unit in case.thermal] == list(instance["thermal_generators"])
    assert case.loads[0].peak_mw * case.profiles["demand"] == pytest.approx(instance["demand"])
    assert f"{case.horizon.start:%Y-%m-%d}" in name
    for unit in case.renewables:
        source = instance["renewable_generators"][unit.unit]
        assert unit.capacity_mw * case.profiles[unit.profile] == pytest.approx(source["power_output_maximum"])
        assert unit.curtailable == (source["power_output_minimum"] != source["power_output_maximum"])


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("ramp_up_limit", None, "G1.ramp_up_limit is missing"),
        ("ramp_up_limit", "fast", "G1.ramp_up_limit must be a number"),
        ("ramp_up_limit", float("nan"), "G1.ramp_up_limit must be a number"),
        ("time_up_minimum", 1.5, "G1.time_up_minimum must be a whole number"),
        ("unit_on_t0", 2, "G1.unit_on_t0 must be 0 or 1"),
        ("startup", [], "G1.startup must be a list"),
        ("startup", [3], r"G1.startup\[0\] must be an object"),
        ("power_output_maximum", 999, "G1.piecewise_production runs from"),
    ],
)
def test_a_bad_value_is_named(key, value, message, tmp_path):
    instance = random_instance(0)
    instance["thermal_generators"]["G1"][key] = value
    with pytest.raises(InputError, match=message):
        import_pglib_uc(saved(instance, tmp_path))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"time_periods": 2,\n "demand": [1', "row 2.*is not JSON"),
        ("[]", "the top level must be an object"),
        ('{"time_periods": 2, "demand": [1]}', "demand has 1 values for 2 periods"),
        ('{"time_periods": 2, "time_periods": 3}', "appears twice"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=["cut short", "a list", "short series", "repeated key", "deep"],
)
def test_a_bad_file_is_refused(text, message, tmp_path):
    (path := tmp_path / "bad.json").write_text(text)
    with pytest.raises(InputError, match=message):
        import_pglib_uc(path)


def test_unknown_keys_are_listed(tmp_path):
    instance = random_instance(0) | {"storage": {}}
    instance["thermal_generators"]["G1"]["shutdown_cost"] = 5
    assert any(
        note.endswith("shutdown_cost, storage") for note in import_pglib_uc(saved(instance, tmp_path)).notes
    )
