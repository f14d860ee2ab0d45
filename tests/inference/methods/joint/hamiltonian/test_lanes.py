"""Compiled, the vector operations do what their Python bodies say."""

import numba
import numpy as np
import pytest

from stepp_flow.kernels.hamiltonian import lanes
from stepp_flow.kernels.hamiltonian.lanes import LANES


def every_operation(numbers, states, out):
    a, b = lanes.load(numbers, 3), lanes.load(states, 1)
    lanes.store(out, 0, (2.0 - a) * b + a / 3.0)
    lanes.store(out, LANES, lanes.at_most(lanes.at_least(a, b), 1.5))
    lanes.store(out, 2 * LANES, lanes.slid(lanes.sqrt(a * a + lanes.filled(1.0))))
    return lanes.total(a), lanes.log_total(a * a)


def test_compiled_operations_equal_their_python_bodies():
    rng = np.random.default_rng(0)
    numbers, states = rng.normal(size=30).astype(np.float32), rng.integers(-1, 2, 30, dtype=np.int8)
    plain, compiled = np.zeros((2, 3 * LANES), np.float32)
    sums = numba.njit(every_operation)(numbers, states, compiled)
    assert sums == pytest.approx(every_operation(numbers, states, plain), rel=1e-5)
    assert compiled == pytest.approx(plain, rel=1e-6, abs=1e-6)


@numba.njit
def exponentials(x):
    out = np.empty_like(x)
    for start in range(0, len(x), LANES):
        lanes.store(out, start, lanes.exp(lanes.load(x, start)))
    return out


def test_exp_is_accurate_to_single_precision_and_hides_no_overflow():
    x = np.linspace(-40, 88, 1_000 * LANES, dtype=np.float32)
    assert exponentials(x) == pytest.approx(np.exp(x.astype(float)), rel=4e-7, abs=0)
    beyond = exponentials(np.resize(np.float32([-1e4, 89, 1e30, np.nan]), LANES))[:4]
    assert beyond == pytest.approx([np.exp(-40), np.inf, np.inf, np.nan], nan_ok=True, rel=1e-6, abs=0)
