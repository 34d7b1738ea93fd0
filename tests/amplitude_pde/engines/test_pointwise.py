"""Compiled arithmetic on a grid has NumPy's bits."""

import gc

import numpy as np
import pytest

from amplitude_pde.engines.pointwise import array_for, computing, reading


@pytest.mark.parametrize("shape", [(1, 1), (3, 1), (1, 6), (4, 3), (5, 8), (2, 11), (0, 4), (4, 0)])
def test_arithmetic_broadcasts_on_a_grid_of_any_shape(shape):
    random, (rows, columns) = np.random.default_rng(0), shape
    w = random.normal(size=(2, rows, columns + 3))[..., :columns]  # its rows are not adjacent
    x, y, t = random.normal(size=(1, columns)), random.normal(size=(rows, 1)), np.zeros(())
    W, X, Y, T = map(reading, (w, x, y, t))
    formula = (np.dot(W, W) - X) / Y * W + T
    out = array_for(formula)
    call = computing(formula, out)
    t[()] = 0.3
    call()
    np.testing.assert_array_equal(out, (w[0] * w[0] + w[1] * w[1] - x) / y * w + 0.3, strict=True)


def test_a_result_may_replace_its_inputs_and_leaves_the_padding_alone():
    padded = np.random.default_rng(1).normal(size=(2, 3, 9))
    expected, w = padded.copy(), padded[..., :6]
    expected[..., :6] = w[::-1] * w[0]
    computing(reading(w[::-1]) * reading(w[0]), w)()
    np.testing.assert_array_equal(padded, expected)


def test_a_call_keeps_its_arrays_alive():
    out = np.zeros((40, 40))
    call = computing(reading(np.full((40, 40), 3.0)) * reading(2.0), out)
    gc.collect()
    others = [np.ones(size) for size in (1, (40, 40)) * 20]
    call()
    assert (out == 6).all()
    assert all(other.all() for other in others)
