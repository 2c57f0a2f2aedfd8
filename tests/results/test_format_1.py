"""Results written by the first release must open, and pass the audit, in every later one."""

import pytest

from headrace.results.audit import audit
from headrace.results.reader import Results
from tests.support.frozen import FROZEN, frozen_case


def test_they_pass_the_audit():
    report = audit(frozen_case(), FROZEN / "results")
    assert report.passed, str(report)
    assert report.hours_checked == 6 + 2 * 12
    assert report.expected_cost == pytest.approx(Results(FROZEN / "results").expected_cost)


def test_prices_that_disagree_with_their_dispatch_are_only_a_note():
    assert any("prices disagree" in note for note in audit(frozen_case(), FROZEN / "results").notes)


def test_their_figures_and_frames_open():
    results = Results(FROZEN / "results")
    assert (results.status, results.summary["format"]) == ("gap_reached", 1)
    assert results.scenarios["cost"] @ results.scenarios["probability"] == pytest.approx(
        results.expected_cost
    )
    assert results.summary["n_minus_1_skipped"] == [{"line": "L5", "hours": 18}]
    assert results.short_h is None and results.waivers.empty
    assert len(results.reservoirs) == 4 * (1 + 2 * 2)
    assert results.daily["hours"].tolist() == [4, 14]
    for frame in results.gas_stores, results.iterations, results.decision, results.bus_risk, results.binding:
        assert len(frame)


def test_a_scenarios_schedule_starts_with_the_first_stage():
    results = Results(FROZEN / "results")
    shared, whole = results.schedule("thermal"), results.schedule("thermal", "s2")
    assert list(whole) == ["time", "name", "on", "output_mw"]
    assert (len(shared), len(whole)) == (3 * 6, 3 * 18)
    assert whole.head(len(shared)).equals(shared)
    with pytest.raises(KeyError, match="first-stage, s1, s2"):
        results.schedule("thermal", "../s1")
