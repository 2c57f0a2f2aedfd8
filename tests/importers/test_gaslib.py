import math
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest

from headrace.case.checks import check_case
from headrace.errors import InputError
from headrace.gas.checker import LocalGasChecker
from headrace.importers.common import weekly_horizon
from headrace.importers.gaslib.convert import import_gaslib
from tests.support.needs import shared_data

HOUR = weekly_horizon(None, 1)
METRES = {"km": 1e3, "m": 1, "meter": 1, "mm": 1e-3}


def value(element, name):
    child = element.find(f"{{*}}{name}")
    return float(child.get("value")) * METRES.get(child.get("unit"), 1)


@pytest.mark.parametrize("size", [11, 24, 40])
def test_the_pressures_of_a_nomination_obey_the_pipe_law_of_the_source(size):
    """The law is recomputed in SI units from the XML, with no code of the importer."""
    path = shared_data(f"gaslib/GasLib-{size}.net")
    case = import_gaslib(path, HOUR).case
    assert check_case(case) == []
    names = [node.node for node in case.gas_nodes]
    withdrawal = np.array([[sum(x.peak_mmbtu_h for x in case.gas_loads if x.node == name) for name in names]])
    delivery = LocalGasChecker().deliver(case.gas_network, withdrawal)
    assert delivery.deliverable.all()

    network, nomination = ElementTree.parse(path), ElementTree.parse(path.with_suffix(".scn"))
    inflow_m3s = {
        node.get("id"): value(node, "flow") / 3.6 * (1 if node.get("type") == "entry" else -1)
        for node in nomination.findall(".//{*}node")
    }
    sources = network.findall(".//{*}source")

    def mixed(name):
        return np.average(
            [value(s, name) for s in sources], weights=[inflow_m3s[s.get("id")] for s in sources]
        )

    kelvin = mixed("gasTemperature") + 273.15
    pascals = dict(zip(names, delivery.pressure_bar[0] * 1e5, strict=True))
    links = [pipe.pipe for pipe in case.pipes] + [each.compressor for each in case.compressors]
    flows = delivery.flow_mmbtu_h[0] * 1055.056 / mixed("calorificValue") / 3600
    flow_m3s = dict(zip(links, flows, strict=True))
    nodes = {node.get("id"): node for node in network.find("{*}nodes")}

    for pipe in network.findall(".//{*}pipe"):
        ends, diameter = (pipe.get("from"), pipe.get("to")), value(pipe, "diameter")
        bar = np.mean([value(nodes[end], limit) for end in ends for limit in ("pressureMin", "pressureMax")])
        p, t = bar / mixed("pseudocriticalPressure"), kelvin / mixed("pseudocriticalTemperature")
        z = 1 - 3.52 * p * math.exp(-2.26 * t) + 0.274 * p * p * math.exp(-1.878 * t)
        friction = (2 * math.log10(3.71 * diameter / value(pipe, "roughness"))) ** -2
        resistance = 16 * friction * value(pipe, "length") * 8314.46 / mixed("molarMass") * kelvin * z
        kg_s = flow_m3s[pipe.get("id")] * mixed("normDensity")
        drop = resistance / (math.pi**2 * diameter**5) * kg_s * abs(kg_s)
        assert pascals[ends[0]] ** 2 - pascals[ends[1]] ** 2 == pytest.approx(drop, abs=1e-4 * 70e5**2)
    for name, node in nodes.items():
        assert value(node, "pressureMin") - 0.01 <= pascals[name] / 1e5 <= value(node, "pressureMax") + 0.01
        outflow = sum(
            flow_m3s[link.get("id")] * ((link.get("from") == name) - (link.get("to") == name))
            for link in network.find("{*}connections")
        )
        assert outflow == pytest.approx(inflow_m3s.get(name, 0), abs=0.01)


@pytest.fixture
def network(tmp_path):
    for suffix in (".net", ".scn"):
        shutil.copyfile(shared_data(f"gaslib/GasLib-11{suffix}"), tmp_path / f"eleven{suffix}")
    return tmp_path / "eleven.net"


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def test_the_source_may_be_either_file_their_stem_or_their_folder(network):
    sources = (network, network.with_suffix(".scn"), network.with_suffix(""), network.parent)
    assert len({import_gaslib(source, HOUR).case.gas_network for source in sources}) == 1


def test_other_units_give_the_same_network(network):
    before = import_gaslib(network, HOUR).case
    edit(network, '<length unit="km" value="55"/>', '<length unit="m" value="55000"/>')
    edit(network, '<pressureMin unit="bar" value="40.0"/>', '<pressureMin unit="barg" value="38.98675"/>')
    edit(network, '<gasTemperature unit="Celsius" value="10"/>', '<gasTemperature unit="K" value="283.15"/>')
    edit(
        network.with_suffix(".scn"),
        'upper" value="160.00" unit="1000m_cube',
        'upper" value="160000" unit="m_cube',
    )
    after = import_gaslib(network, HOUR).case
    assert after.gas_nodes[0].min_pressure_bar == pytest.approx(40)
    assert after.pipes[0].weymouth_mmbtu_h_per_bar == pytest.approx(before.pipes[0].weymouth_mmbtu_h_per_bar)
    assert after.gas_supplies[0].max_mmbtu_h == pytest.approx(before.gas_supplies[0].max_mmbtu_h)


def test_heights_are_kept_where_they_differ(network):
    assert import_gaslib(network, HOUR).case.gas_properties.sound_speed_m_s == 350
    edit(network, '<height value="0" unit="m"/>', '<height value="0.25" unit="km"/>')
    case = import_gaslib(network, HOUR).case
    assert [node.height_m for node in case.gas_nodes[:2]] == [250, 0]
    # 18.57 g/mol at 10 °C, and Papay's 0.88 near 55 bar.
    assert case.gas_network.sound_speed_m_s == pytest.approx(
        (8314.46 / 18.57 * 283.15 * 0.88) ** 0.5, rel=0.01
    )


def test_a_station_that_lets_gas_back_may_be_given_its_bypass(network):
    def bypasses(**options):
        return [row.bypass_mmbtu_h for row in import_gaslib(network, HOUR, **options).case.compressors]

    before, station = network.read_text(encoding="utf-8").split("<compressorStation", 1)
    station = re.sub('(<flowMin [^>]*value=)"0.0"', r'\1"-550"', station, count=1)
    network.write_text(f"{before}<compressorStation{station}", encoding="utf-8")
    most = import_gaslib(network, HOUR).case.compressors[0].max_flow_mmbtu_h  # of 1,100
    assert bypasses() == [0, 0]
    assert bypasses(bypasses=True) == pytest.approx([most / 2, 0])
    edit(network, "<compressorStation", '<compressorStation internalBypassRequired="0"')
    assert bypasses(bypasses=True) == [0, 0]


def test_the_declared_encoding_is_used(network):
    text = network.read_text(encoding="utf-8").replace("UTF-8", "windows-1251").replace("N02", "Узел")
    network.write_text(text, encoding="cp1251", errors="replace")
    assert "Узел" in [node.node for node in import_gaslib(network, HOUR).case.gas_nodes]


def test_a_nomination_tightens_pressure_limits(network):
    entry = '<node type="entry" id="entry01">'
    edit(network.with_suffix(".scn"), entry, entry + '<pressure bound="upper" value="60" unit="barg"/>')
    node = import_gaslib(network, HOUR).case.gas_nodes[0]
    assert (node.min_pressure_bar, node.max_pressure_bar) == pytest.approx((40, 61.01325))


def test_valves_can_be_closed_and_supplies_opened(network):
    plain = import_gaslib(network, HOUR).case
    other = import_gaslib(network, HOUR, closed=["V01_N01_N03"], full_supply=True).case
    assert {pipe.pipe for pipe in plain.pipes} - {pipe.pipe for pipe in other.pipes} == {"V01_N01_N03"}
    assert other.gas_supplies[0].max_mmbtu_h == pytest.approx(plain.gas_supplies[0].max_mmbtu_h * 750 / 160)
    with pytest.raises(InputError, match="no connection named V2"):
        import_gaslib(network, HOUR, closed=["V2"])


@pytest.mark.parametrize(
    ("suffix", "old", "new", "message"),
    [
        (".net", 'unit="km"', 'unit="miles"', "pipe01_entry01_entry03 gives its length in miles"),
        (".net", 'value="55"', 'value="5,5"', "has a length of '5,5'"),
        (".net", 'value="55"', 'value="-5"', "needs a length above 0"),
        (".net", 'to="entry03"', 'to="nowhere"', "runs to 'nowhere'"),
        (".net", '<innode id="N02"', '<innode id="N01"', "innode N01 appears twice"),
        (".net", "</framework:nodes>", "", "not well-formed XML.*line"),
        (".net", "<network", '<!DOCTYPE n [<!ENTITY a "b">]><network', "declares XML entities"),
        (".scn", 'id="exit01"', 'id="exit99"', "eleven.scn: node exit99 is not in the network"),
    ],
)
def test_a_fault_names_its_element(network, suffix, old, new, message):
    edit(network.with_suffix(suffix), old, new)
    with pytest.raises(InputError, match=message):
        import_gaslib(network, HOUR)


def test_a_missing_nomination_is_asked_for(network):
    network.with_suffix(".scn").unlink()
    with pytest.raises(InputError, match="--nomination"):
        import_gaslib(network, HOUR)
