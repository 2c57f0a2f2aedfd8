"""Settings for every test."""

import os

import pytest
from hypothesis import HealthCheck, settings

# Tests run side by side, so a library's own threads would only compete with them.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

pytest.register_assert_rewrite("tests.support")
pytest_plugins = ["tests.support.commands"]

# The same examples on every run, and no limits on time, which a loaded machine would break.
settings.register_profile(
    "headrace", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("headrace")


@pytest.fixture
def no_report(monkeypatch):
    """Drawing the report takes longer than solving a tiny case."""
    monkeypatch.setattr("headrace.results.writer.write_report", lambda *_: None)
    monkeypatch.setattr("headrace.results.policy.writer.write_policy_report", lambda *_: None)
