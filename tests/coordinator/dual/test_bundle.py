"""One boundary: the first period leaves 0.1 hm3, and the second buys 0.136 at a price of 1,000."""

from dataclasses import replace

import numpy as np
import pytest

from headrace.contracts.scuc import BoundResult
from headrace.coordinator.dual.bundle import Bundle
from headrace.coordinator.dual.lagrangian import Evaluation
from tests.support.pond import pond
from tests.support.problems import problem_of


def evaluation(price, left_hm3, bought_hm3, first_cost=0.0):
    def result(cost, start, end):
        value = cost + price * (start - end)
        return BoundResult(bound=value, cost=cost, start_stores=np.array([start]), end_stores=np.array([end]))

    results = {0: result(first_cost, 0.0, left_hm3), 1: result(0.0, bought_hm3, 0.0)}
    values = np.array([each.bound for each in results.values()])
    return Evaluation(
        provisional=np.zeros(2, bool),
        prices=np.array([[0.0], [price]]),
        branch_weights=np.ones(1),
        results=results,
        lp_values=values,
        bounds=values,
        piece_hours=np.zeros(2),
    )


@pytest.fixture
def bundle():
    return Bundle(problem_of(replace(pond(), scenarios=())), evaluation(1000.0, 0.1, 0.136), step=0.4)


def test_a_price_rises_by_the_step_times_the_share_of_the_store_that_is_missing(bundle):
    prices, promised = bundle.propose()
    assert prices[1, 0] == pytest.approx(1000 * (1 + 0.4 * 0.036 / 0.144))
    assert promised == pytest.approx(100 * 0.036)


def test_after_overshooting_it_stops_where_two_solutions_cost_the_same(bundle):
    bundle.propose()
    # Above a price of 1,020 the first period would rather pay for fuel and leave the pond full.
    bundle.observe(evaluation(1100.0, 0.144, 0.136, first_cost=0.044 * 1020))
    prices, _ = bundle.propose()
    assert prices[1, 0] == pytest.approx(1020, rel=1e-4)
