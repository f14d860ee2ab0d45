import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stepp_flow.inference.separate.meta import combine

# Colditz et al. (1994), 13 trials of the BCG vaccine: ill and well among the vaccinated, and among the others.
TRIALS = np.array(
    [
        [4, 6, 3, 62, 33, 180, 8, 505, 29, 17, 186, 5, 27],
        [119, 300, 228, 13536, 5036, 1361, 2537, 87886, 7470, 1699, 50448, 2493, 16886],
        [11, 29, 11, 248, 47, 372, 10, 499, 45, 65, 141, 3, 29],
        [128, 274, 209, 12619, 5761, 1079, 619, 87892, 7232, 1600, 27197, 2338, 17825],
    ]
)


def test_it_gives_the_figures_that_metafor_publishes_for_the_bcg_trials():
    ill, all_ = TRIALS[::2], TRIALS[::2] + TRIALS[1::2]
    found = combine(-np.diff(np.log(ill / all_), axis=0)[0], (1 / ill - 1 / all_).sum(axis=0))
    assert found[1:5] == pytest.approx((-0.7145, 0.1808, -1.1084, -0.3206), abs=1e-4)
    assert np.square([found.sd, found.sd_lower, found.sd_upper]) == pytest.approx(
        (0.3132, 0.1197, 1.1115), abs=1e-4
    )
    assert found.i_squared == pytest.approx(0.9222, abs=1e-4)


@given(st.integers(2, 12), st.integers(0, 2**32), st.sampled_from([1e-6, 1.0, 1e6]))
def test_order_and_units_do_not_matter(count, seed, unit):
    rng = np.random.default_rng(seed)
    estimates, variances, order = rng.normal(size=count), rng.lognormal(-1, 2, count), rng.permutation(count)
    found, other = combine(estimates, variances), combine(unit * estimates[order], unit**2 * variances[order])
    for name in ("estimate", "se", "lower", "sd", "sd_lower", "sd_upper"):
        assert getattr(other, name) / unit == pytest.approx(getattr(found, name), rel=1e-4, abs=1e-5)
    assert estimates.min() <= found.estimate <= estimates.max()


def test_intervals_cover_with_few_groups_where_the_classical_ones_do_not():
    rng, count, variances = np.random.default_rng(1), 400, np.array([0.05, 0.1, 0.2, 0.3])
    found = [combine(rng.normal(2.0, np.sqrt(variances + 1.0)), variances) for _ in range(count)]
    error = 3 * np.sqrt(0.95 * 0.05 / count)
    assert np.mean([f.lower <= 2 <= f.upper for f in found]) == pytest.approx(0.95, abs=error)
    assert np.mean([f.sd_lower <= 1 <= f.sd_upper for f in found]) == pytest.approx(0.95, abs=error)
    assert np.mean([abs(f.estimate - 2) <= 1.96 * f.se for f in found]) < 0.95 - error
