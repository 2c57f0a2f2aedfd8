import numpy as np
import pytest

from headrace.scuc.algebra.linear import concatenate
from headrace.scuc.algebra.program import Program


@pytest.mark.parametrize(("seed", "hours"), list(enumerate([4, 4, 4, 1, 3000])))
def test_expressions_evaluate_as_numpy_would(seed, hours):
    rng, program = np.random.default_rng(seed), Program()
    present = rng.random((hours, 3)) < 0.7
    a, b = program.columns("a", (hours, 3), upper=1.0, where=present), program.columns("b", (3,), upper=1.0)
    x, mix, scale = rng.normal(size=len(program.cost)), rng.normal(size=(3, 2)), rng.normal(size=(hours, 1))
    values_a, values_b = np.where(present, x[a.index], 0.0), x[b.index]

    expression = concatenate([(2.0 - a * scale + b) @ mix, -a[::-1, :1]], axis=1)
    expected = np.hstack([(2.0 - values_a * scale + values_b) @ mix, -values_a[::-1, :1]])
    np.testing.assert_allclose(expression.value(x), expected)
    np.testing.assert_allclose(expression.total().value(x), expected.sum(axis=1))
    least, most = expression.range(x - 1, x + 1)
    nearby = expression.value(x + rng.uniform(-1, 1, len(x)))
    assert (least <= nearby).all()
    assert (nearby <= most).all()


def test_terms_in_one_column_cancel_before_a_range_is_taken():
    x = Program().columns("x", (2,), upper=1.0)
    least, most = (3.0 * x + 1.0 - 2.0 * x - x[::-1] * 0.0).range(np.zeros(2), np.array([5.0, np.inf]))
    assert (least.tolist(), most.tolist()) == ([1, 1], [6, np.inf])


def test_columns_added_after_a_solution_count_as_zero():
    program = Program()
    early, late = program.columns("early", (2,), upper=9.0), program.columns("late", (2,), upper=9.0)
    np.testing.assert_array_equal((early + late).value(np.array([3.0, 4.0])), [3.0, 4.0])


def test_a_lazy_row_waits_until_it_is_violated():
    program = Program()
    program.require("cap", program.columns("x", (3, 1), upper=9.0), upper=1.0, lazy=True)
    assert program.enforce_violated(np.array([0.0, 1.0, 0.5])) == 0
    assert program.enforce_violated(np.array([0.0, 2.0, 0.5])) == 1
    assert program.rows.hour.tolist() == [1]


def test_lazy_rows_are_recalled_by_key_once_and_unknown_keys_are_ignored():
    program = Program()
    program.require("cap", program.columns("x", (4, 1), upper=9.0), upper=1.0, lazy=True)
    keys = program.waiting.key
    assert program.enforce_keys(np.array([keys[2], keys.max() + 1, keys.min() - 1, keys[2]])) == 1
    program.require("floor", program.columns("y", (1, 1), upper=9.0), lower=1.0, lazy=True)
    assert program.enforce_keys(np.append(keys[2:], program.waiting.key[-1])) == 2
    assert program.rows.hour.tolist() == [2, 3, 0]
    assert program.waiting.hour.tolist() == [0, 1]
