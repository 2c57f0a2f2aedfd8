from unittest.mock import patch

import pytest

from headrace.scuc.algebra.clock import Clock


def at(wall_s, processor_s):
    return patch.multiple(
        "headrace.scuc.algebra.clock.time", monotonic=lambda: wall_s, thread_time=lambda: processor_s
    )


def test_waiting_for_the_processor_does_not_use_up_a_search():
    with at(0.0, 0.0):
        search = Clock(None).allowing(2.0)
    with at(4.0, 1.0):
        assert search.remaining_s == pytest.approx(4.0)  # one second of work, at a quarter of the speed
    with at(8.0, 2.0):
        assert search.remaining_s <= 0


def test_a_users_limit_is_on_the_wall_clock():
    with at(0.0, 0.0):
        search = Clock(5.0).allowing(2.0)
    with at(4.0, 1.0):
        assert search.remaining_s == pytest.approx(1.0)
