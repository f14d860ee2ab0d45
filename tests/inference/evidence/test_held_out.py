import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from stepp_flow.errors import InputError
from stepp_flow.inference.evidence import held_out
from stepp_flow.panel.dyads import observed_dyads, tie_matrices
from tests.support.networks import gappy_panel


@given(st.integers(0, 10**6), st.booleans(), st.integers(2, 5))
def test_folds_share_out_the_observed_dyads_and_hiding_leaves_no_trace(seed, directed, folds):
    panel = gappy_panel(seed, directed, actors=12)
    (assigned,), observed = held_out.assign_folds(panel, folds, seed), observed_dyads(panel)
    assert np.array_equal(assigned >= 0, observed)
    for fold in range(folds):
        hidden = assigned == fold
        assert set(tie_matrices(panel)[hidden]) == {False, True}
        rest = held_out.hide(panel, [hidden])
        pairs = hidden | hidden.transpose(0, 2, 1)
        assert np.array_equal(observed_dyads(rest), observed & ~pairs)
        assert np.array_equal(tie_matrices(rest), tie_matrices(panel) & ~pairs)


@pytest.mark.parametrize("density", [0, 1])
def test_a_network_with_nothing_to_predict_is_refused(density):
    with pytest.raises(InputError, match="needs a tied and an untied pair"):
        held_out.assign_folds(gappy_panel(1, density=density), 5, 1)


def test_scores_of_a_worked_case():
    log_odds, tied = np.array([2.0, 0.0, 0.0, -1000.0]), np.array([True, True, False, True])
    assert held_out.auc(log_odds, tied) == pytest.approx((1 + 0.5 + 0) / 3)
    assert held_out.log_score(log_odds, tied) == pytest.approx((np.log(expit(2) / 4) - 1000) / 4)
