"""Solves each case of docs/how-to/constraints.md, and checks the figures that the page gives."""

import re

import pytest

from headrace import audit, read_case
from tests.support.constraints import how_to_sections, write_how_to_case
from tests.support.in_process import solve_inline

REPORTED = "Cap emissions"
SECTIONS = {heading: text for heading, text in how_to_sections().items() if "```text" in text}


@pytest.mark.parametrize("heading", SECTIONS)
def test_the_stated_cost_and_shadow_price(heading, tmp_path, request):
    if heading != REPORTED:
        request.getfixturevalue("no_report")
    case = read_case(write_how_to_case(tmp_path / "case", heading))
    results = solve_inline(case, tmp_path / "out", gap=1e-6)
    cost = float(re.search(r"cost is (?:now )?([\d,]+\d)", SECTIONS[heading])[1].replace(",", ""))
    assert (results.expected_cost, results.lower_bound) == pytest.approx((cost, cost))
    assert results.notes == () and audit(case, results).passed
    if stated := re.search(r"shadow price is ([\d.]+)", SECTIONS[heading]):
        prices = results.constraints["shadow_price"]
        assert len(prices) and prices.tolist() == pytest.approx([float(stated[1])] * len(prices), abs=0.005)
    if heading == REPORTED:
        assert f">{float(stated[1]):.2f}<" in (results.folder / "report.html").read_text(encoding="utf-8")
    if "interface" in heading:
        buses = results.schedule("buses", results.scenarios["name"][0])
        assert buses.query("name == 'South'")["price_per_mwh"].tolist() == pytest.approx([20, 40, 40, 40])
        assert buses.query("name == 'North'")["price_per_mwh"].tolist() == pytest.approx([20] * 4)
