import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdqmodel.stepping.lubich.history import History
from fdqmodel.stepping.lubich.weights import increment_weights


@pytest.mark.parametrize("q", range(1, 6))
def test_the_weights_are_the_series_of_the_symbol(q):
    def symbol(z):
        return sum((1 - z) ** j / j for j in range(1, q + 1)) ** 0.3 / (1 - z)

    expected = [float(c) for c in mpmath.taylor(symbol, 0, 12)]
    assert increment_weights(0.3, q, 13) == pytest.approx(expected, abs=1e-13)


@given(
    orders=st.lists(st.floats(0.01, 2) | st.sampled_from([1.0, 2.0]), min_size=1, max_size=3),
    q=st.integers(1, 5),
    steps=st.integers(1, 700),
)
def test_the_history_is_the_full_sum(orders, q, steps):
    increments = np.random.default_rng(0).normal(1, 1, (steps, 2))
    weights = np.array([increment_weights(theta, q, steps) for theta in orders])
    history = History(orders, np.eye(len(orders)), q, steps, 2, float)
    for n in range(steps):
        full = weights[:, n:0:-1] @ increments[:n]
        np.testing.assert_allclose(history.recall(), full, rtol=1e-11, atol=1e-11)
        history.push(increments[n])
