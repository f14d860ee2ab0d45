"""The expected information about a design's coefficients, given the positions."""

import numpy as np
from scipy import sparse
from scipy.special import softmax

from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.regression import NO_CLOSURE, NO_DYAD, ChoiceTable, PairTable, levels_and_slope
from stepp_flow.kernels.ties import UNKNOWN

OUTCOMES = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 1]], float)  # of a pair: forth, back, and both


def sparse_rows(column: np.ndarray, feature: Floats, width: int) -> sparse.csr_array:
    """The matrix whose rows have these entries."""
    starts = np.arange(len(column) + 1) * column.shape[1]
    return sparse.csr_array((feature.ravel(), column.ravel(), starts), shape=(len(column), width))


def pair_statistics(pairs: PairTable, coefficients: int, distance: Floats) -> sparse.csr_array:
    """The η of each pair's first dyad, then of each second, then the reciprocity, as rows of factors.

    They are over so many `coefficients`, and one more entry: a factor on every `distance` (pair).
    """
    width, ones, statistics = coefficients + 1, np.ones(len(distance)), []
    has_closure = bool((pairs.around != NO_CLOSURE).any())
    for side in range(2):
        patterns = [pairs.pattern[:, side], *[pairs.around[:, side]] * has_closure]
        own = pairs.own[pairs.actor[:, side], 0], pairs.own[pairs.actor[:, 1 - side], 1]
        column = [*(pairs.column[pattern] for pattern in patterns), *own, np.full(len(ones), width - 1)]
        feature = np.column_stack([*(pairs.feature[pattern] for pattern in patterns), ones, ones, -distance])
        statistics.append(sparse_rows(np.column_stack(column), feature, width))
    statistics.append(sparse_rows(np.full((len(ones), 1), pairs.reciprocity), ones[:, None], width))
    return sparse.vstack(statistics, format="csr")


def pair_log_weights(pairs: PairTable, statistics: sparse.csr_array, coefficients: Floats) -> Floats:
    """(outcome, pair), from their `pair_statistics`."""
    found = OUTCOMES @ (statistics @ np.append(coefficients, 1.0)).reshape(3, -1)
    found[2:, pairs.pattern[:, 1] == NO_DYAD] = -np.inf
    return found


def choice_features(choices: ChoiceTable, coefficients: int) -> sparse.csr_array:
    """(row, coefficient): the factors in each candidate's log weight."""
    return sparse_rows(
        np.repeat(choices.column, np.diff(choices.first_row), axis=0), choices.feature, coefficients
    )


def tie_information(pairs: PairTable, coefficients: Floats, distance: Floats) -> sparse.csr_array:
    """Over the coefficients."""
    stacked = pair_statistics(pairs, len(coefficients), distance)
    chance = softmax(pair_log_weights(pairs, stacked, coefficients), axis=0)
    mean = OUTCOMES.T @ chance
    covariance = np.einsum("oa,ob,op->abp", OUTCOMES, OUTCOMES, chance) - mean[:, None] * mean
    for side in range(2):  # with only this dyad known, what is left is the regression on it
        alone = pairs.state[:, 1 - side] == UNKNOWN
        slope = covariance[side][:, alone]
        covariance[..., alone] = slope[:, None] * slope / np.maximum(slope[side], 1e-300)
    weights = sparse.block_array([[sparse.diags_array(entry) for entry in row] for row in covariance])
    return sparse.csr_array(stacked.T @ (weights.tocsr() @ stacked))[:-1, :-1]


def level_information(choices: ChoiceTable, coefficients: Floats, springs: Floats) -> sparse.csr_array:
    """Over the coefficients, for `springs` as in `level_likelihood`: that of all candidates less the data's."""
    levels_and_slope(choices, coefficients, springs)
    step = np.repeat(np.arange(len(choices.wave)), np.diff(choices.first_row))
    features, starts = choice_features(choices, len(coefficients)), choices.first_row[:-1]
    covariances = []
    for log_weight in (
        choices.weight + springs[1],
        np.where(choices.seen, choices.weight + springs[0], -np.inf),
    ):
        chance = np.exp(log_weight - np.maximum.reduceat(log_weight, starts)[step])
        chance /= np.add.reduceat(chance, starts)[step]
        mean = sparse.csr_array((chance, np.arange(len(step)), choices.first_row)) @ features
        covariances.append(features.T @ sparse.diags_array(chance) @ features - mean.T @ mean)
    return sparse.csr_array(covariances[0] - covariances[1])
