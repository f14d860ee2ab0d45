import numpy as np
import pytest

from stepp_flow.inference.evidence.ranking import rank_by_aic, rank_by_prediction
from stepp_flow.model.parameters import parameters_of
from stepp_flow.model.spec import Model

MODELS = [Model(neighbors=3), Model(), Model(atomic_drift=False)]


def test_aic_charges_for_parameters_and_an_unscored_model_comes_last():
    table = rank_by_aic(
        MODELS, np.array([np.nan, -10.0, -10.5]), ["failed", "", ""], [len(parameters_of(m)) for m in MODELS]
    )
    assert list(table["candidate"]) == [2, 1, 0]
    np.testing.assert_allclose(table["aic"], [23, 24, np.nan])
    np.testing.assert_allclose(table["weight"][:2], np.exp([0, -0.5]) / (1 + np.exp(-0.5)))
    assert list(table["close_to_best"]) == [True, True, False]
    assert table["caution"][2] == "failed"


def test_differences_are_paired_by_fold():
    difficulty = np.array([-1.0, -2.0, -3.0])
    scores = difficulty - np.array([[0.10, 0.11, 0.12], [0, 0, 0], [-0.1, 0.05, 0.2]])
    table = rank_by_prediction(MODELS, scores, scores, [""] * 3)
    assert list(table["candidate"]) == [1, 2, 0]
    assert float(table["log_score_difference"][2]) == pytest.approx(-0.11)
    assert float(table["log_score_difference_se"][2]) == pytest.approx(0.01 / np.sqrt(3))
    assert list(table["close_to_best"]) == [True, True, False]
