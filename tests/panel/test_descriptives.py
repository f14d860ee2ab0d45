from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel.descriptives import friends_similarity, morans_i, step_counts
from stepp_flow.panel.dyads import tie_matrices, tie_states
from stepp_flow.panel.variables import make_panel
from tests.support.networks import gappy_panel

MODEL = Model(covariates={"drinks": Covariate(["no", "yes"])})


@given(st.integers(0, 10**6), st.booleans())
def test_changes_equal_their_literal_definitions(seed, directed):
    panel = gappy_panel(seed, directed, waves=3)
    ties, level = tie_states(panel), panel["level"].to_numpy()[..., 0]
    for t, step in enumerate(step_counts(panel, MODEL)):
        kept, formed, dissolved = (
            ((ties[t] == before) & (ties[t + 1] == after)).sum() / (1 if directed else 2)
            for before, after in [(1, 1), (0, 1), (1, 0)]
        )
        jaccard = kept / (kept + formed + dissolved or np.nan)
        expected = {"kept": kept, "formed": formed, "dissolved": dissolved, "jaccard": jaccard}
        assert step["ties"] == pytest.approx(expected, nan_ok=True)
        pairs = list(zip(level[t], level[t + 1], strict=True))
        same, up, down = pairs.count((0, 0)) + pairs.count((1, 1)), pairs.count((0, 1)), pairs.count((1, 0))
        assert step["levels"] == {"drinks": {"same": same, "up": up, "down": down}}


@pytest.mark.parametrize("directed", [True, False])
def test_morans_i_equals_the_textbook_formula(directed):
    panel = gappy_panel(3, directed, actors=20)
    found = friends_similarity(panel, MODEL)["drinks"]
    for wave, ties, level in zip(found, tie_matrices(panel), panel["level"].to_numpy()[..., 0], strict=True):
        known = level >= 0
        w, z = ties[known][:, known], level[known] - level[known].mean()
        assert wave["morans_i"] == pytest.approx(len(z) / w.sum() * (z @ w @ z) / (z @ z))
        assert wave["expected"] == pytest.approx(-1 / (len(z) - 1))


def test_chance_is_the_mean_over_shuffles_within_groups_and_groups_own_means_do_not_count():
    group, source, target = (
        np.array([0, 0, 0, 1, 1, 1, 1]),
        np.array([0, 1, 3, 4, 6]),
        np.array([1, 0, 4, 5, 3]),
    )

    def found(values):
        return morans_i(np.array(values, float)[:, None], group, source, target)

    shuffles = [found([*a, *b])[0] for a in permutations([1, 2, 5]) for b in permutations([0, 0, 1, 3])]
    assert found([1, 2, 5, 0, 0, 1, 3])[1] == pytest.approx(np.mean(shuffles))
    assert found([1, 2, 5, 0, 0, 1, 3]) == pytest.approx(found([11, 12, 15, 0, 0, 1, 3]))
    assert np.isnan(found([0.1] * 3 + [0.7] * 4)).all()


def test_levels_without_an_order_are_only_the_same_or_not():
    model = Model(covariates={"club": Covariate(["art", "chess", "sport"])})
    level = np.array([[0, 0, 1, 1, 2, 2], [0, 2, 1, 1, 2, 0]])[..., None]
    ties = [[0, 0, 1], [0, 2, 3], [0, 4, 5], [1, 0, 1], [1, 1, 2]]
    levels, present = {"club": ["art", "chess", "sport"]}, np.ones((2, 6), bool)
    panel = make_panel(waves=[1, 2], actors="abcdef", levels=levels, present=present, level=level, ties=ties)
    assert step_counts(panel, model)[0]["levels"] == {"club": {"same": 4, "changed": 2}}
    assert [wave["morans_i"] for wave in friends_similarity(panel, model)["club"]] == pytest.approx([1, -0.5])
