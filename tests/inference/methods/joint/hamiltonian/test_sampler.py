"""The sampler and its warm-up on densities that have nothing to do with networks."""

import numpy as np
import pytest

from stepp_flow.inference.methods.joint.diagnostics import diagnose
from stepp_flow.inference.methods.joint.hamiltonian.adaptation import StepSize, learn_in_window
from stepp_flow.inference.methods.joint.hamiltonian.sampler import Metric, point_at, transition

SDS = np.array([10.0, 0.1, 1.0, 0.02, 30.0])
COVARIANCE = np.diag(SDS**2)
COVARIANCE[0, 1] = COVARIANCE[1, 0] = 0.95 * SDS[0] * SDS[1]
PRECISION = np.linalg.inv(COVARIANCE)


def normal(vector, gradient, exact=True):
    gradient[:] = -PRECISION @ vector
    return 0.5 * vector @ gradient


def test_it_learns_the_shape_of_a_normal_law_and_samples_it():
    rng, size = np.random.default_rng(1), 0.01
    point, metric = point_at(normal, SDS.copy()), Metric(np.eye(3), np.ones(2))
    for _ in range(6):
        step_size = StepSize(size)
        point, metric = learn_in_window(normal, point, metric, step_size, 3.0, 60, rng, lambda at: at)
        size = step_size.settled
    assert metric.root @ metric.root.T == pytest.approx(COVARIANCE[:3, :3], rel=0.1, abs=0.03)
    assert metric.scale == pytest.approx(SDS[3:], rel=0.05)
    squares = np.empty((1, 4_000, 5))
    for row in squares[0]:
        point, _ = transition(normal, point, metric, size, 3.0, rng)
        row[:] = (point.vector / SDS) ** 2
    errors = np.sqrt(2 / diagnose(squares.reshape(2, -1, 5)).ess)
    assert errors.max() < 0.06
    assert (np.abs(squares.mean(axis=(0, 1)) - 1) < 4 * errors).all()


@pytest.mark.parametrize("density", [normal, lambda vector, gradient, exact=True: gradient.fill(0) or np.nan])
def test_a_trajectory_that_diverges_is_reported_and_rejected(density):
    start = point_at(normal, SDS.copy())
    end, outcome = transition(
        density, start, Metric(np.eye(3), np.ones(2)), 0.5, 3.0, np.random.default_rng(0)
    )
    assert end is start
    assert outcome.divergent


def test_the_last_bits_of_an_acceptance_do_not_change_the_step_size():
    one, other = StepSize(0.1), StepSize(0.1)
    one.learn(0.7312)
    other.learn(0.7312 + 1e-12)
    assert one.current == other.current != 0.1
