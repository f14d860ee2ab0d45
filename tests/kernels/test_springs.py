import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stepp_flow.kernels.center import center_of
from stepp_flow.kernels.springs import LARGEST_WITHOUT_TREE, WEIGHT, spring_sums
from stepp_flow.model.layout import layout_of
from stepp_flow.model.spec import Model
from tests.support import twin
from tests.support.worlds import TABLE1_MODEL, models, random_states


def first_wave_sums(model, states, egos):
    return spring_sums(
        layout_of(model), center_of(states.position, 1.0), *(array[0] for array in states), egos
    )


@given(models, st.integers(0, 2**32), st.integers(330, 700), st.booleans(), st.booleans())
def test_the_tree_gives_the_same_bits_as_brute_force(model, seed, actors, lattice, rare):
    rng = np.random.default_rng(seed)
    states = random_states(model, rng, actors, waves=1, lattice=lattice)
    if rare:
        states.level[0, 3:][states.level[0, 3:] == 0] = 1
    states.position[0, 0] = 1e3  # an outlier
    egos = np.flatnonzero(states.present[0])
    assert len(egos) > LARGEST_WITHOUT_TREE
    in_parts = [first_wave_sums(model, states, part.copy()) for part in np.array_split(egos, 3)]
    np.testing.assert_array_equal(first_wave_sums(model, states, egos), np.concatenate(in_parts, axis=2))


@pytest.mark.parametrize("lattice", [False, True])
@pytest.mark.parametrize(("actors", "neighbors"), [(150, 5), (150, 70), (400, 3)])
def test_waves_of_several_blocks_match_the_twin(actors, neighbors, lattice):
    model = Model(neighbors=neighbors, mass="mass")
    states = random_states(model, np.random.default_rng(1), actors, waves=1, lattice=lattice)
    egos, wave = np.flatnonzero(states.present[0]), [array[0] for array in states]
    parameters = {"basic_drift": 0.0, "atomic_drift": 1.0}
    expected = [sum(k for k, _ in twin.springs(model, parameters, wave, ego, ())) for ego in egos]
    np.testing.assert_allclose(first_wave_sums(model, states, egos)[1, WEIGHT], expected, rtol=1e-12)


def test_a_set_holds_everyone_at_the_nearest_distinct_distances_but_nobody_at_the_ego():
    model = Model(dimensions=1, neighbors=2)
    states = random_states(model, np.random.default_rng(0), 6, waves=1)
    states.present[:], states.mass[:], states.position[0, :, 0] = True, 1.0, [0, 0, 0.5, -0.5, 2, 3]
    assert first_wave_sums(model, states, np.array([0]))[1, WEIGHT, 0] == 0.25 + 0.25 + 1 / 4


@pytest.mark.parametrize("actors", [60, 600])
def test_moving_a_stranger_changes_no_bit_of_an_egos_sums(actors):
    states = random_states(TABLE1_MODEL, np.random.default_rng(2), actors, waves=1)
    egos = np.flatnonzero(states.present[0])
    before = first_wave_sums(TABLE1_MODEL, states, egos)
    states.position[0, 0] += 100
    after = first_wave_sums(TABLE1_MODEL, states, egos)
    unreached = np.isclose(before, after, rtol=1e-9, atol=1e-12).all(axis=(0, 1))
    assert 0.5 < unreached.mean() < 1
    np.testing.assert_array_equal(before[..., unreached], after[..., unreached])
