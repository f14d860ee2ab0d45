"""Influence as chances: how likely an actor is to leave its level if all of its friends hold it, or none does.

Each chance is a mean over steps in the data, with the actors' own predictors, baselines and hidden likeness. Only what
the friends hold is imagined. Friends who do not hold the ego's level hold the others in the proportions of the data.
"""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from stepp_flow.inference.design.choices import entries_of_terms
from stepp_flow.inference.design.information import level_information, sparse_rows
from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.results.draws import draws_of, table_in
from stepp_flow.inference.results.fit import model_of
from stepp_flow.kernels.compiling import Flags, Floats
from stepp_flow.kernels.level_features import level_features
from stepp_flow.kernels.regression import ChoiceTable
from stepp_flow.kernels.traits import similarity

CASES = ("friends_alike", "friends_unlike")
_NORMAL_DRAWS = 400
_BLOCK = 1 << 20  # pairs of a row and a draw that are held at once
_MOST_LOG_ODDS = 600.0
_LEAST_PRECISION = 1e-4  # of a coefficient that the data do not determine


def influence_chances(fit: xr.Dataset) -> dict[str, dict[str, dict[str, Any]]]:
    """By covariate with influence and by level: the `steps` that start there, and the chance in each of `CASES`."""
    model = model_of(fit)
    if not model.has_influence:
        return {}
    fitted, found = FittedChoices(fit), {}
    for name, covariate in model.discrete.items():
        if model.peers_of(name) != "none":
            behavior = ImaginedFriends(fitted, name)
            rows = behavior.chances(behavior.held == np.arange(len(covariate.labels))[:, None])
            found[name] = {
                label: row for label, row in zip(covariate.labels, rows, strict=True) if row["steps"]
            }
    return found


class FittedChoices:
    """A fit's regression of the levels, with `drawn` (draw, coefficient) for its uncertainty.

    `estimate` (1, coefficient) is there if the estimate is not the mean of the draws.
    """

    def __init__(self, fit: xr.Dataset) -> None:
        draws = draws_of(fit)
        self.design = design = Design(model_of(fit), fit, ties=False, likeness=len(draws) == 1)
        self.position = fit["position"].to_numpy()
        self.choices = design.choice_table(self.position)
        self.drawn = np.array([design.coefficients(d.theta, 0.0, d.random_effects) for d in draws])
        self.estimate = None
        if len(self.drawn) == 1:
            self.estimate, self.drawn = self.drawn, _around(fit, design, self.choices, self.drawn[0])
        # (wave, actor, score, draw): γ · z. Each posterior draw has positions of its own, so this is no regression.
        self.likeness = None
        if design.model.has_hidden_likeness and len(draws) > 1:
            group = design.group_of(np.arange(design.present.shape[1]))
            slopes = [
                np.einsum(
                    "asd,wad->was", d.random_effects.likeness[group], design.centered(d.position, d.spread)
                )
                for d in draws
            ]
            self.likeness = np.stack(slopes, axis=-1)


def _around(fit: xr.Dataset, design: Design, choices: ChoiceTable, estimate: Floats) -> Floats:
    """(draw, coefficient) from the normal law that the information gives a maximum-likelihood estimate."""
    background = table_in(fit, "background")
    sds = np.array([background[sd.name]["estimate"] for sd in design.sds] + list(design.known_sds.values()))
    shrinkage = np.append(1 / np.maximum(sds, 1e-3) ** 2, 0.0)[design.family]
    information = level_information(choices, estimate, np.zeros((2, len(choices.weight)))).toarray()
    precisions, axes = np.linalg.eigh((information + np.diag(shrinkage))[: design.none, : design.none])
    noise = np.random.default_rng(0).standard_normal((_NORMAL_DRAWS // 2, design.none))
    # The symmetric root does not depend on the signs of the axes, which differ between machines.
    shifts = noise @ (axes / np.sqrt(np.maximum(precisions, _LEAST_PRECISION))) @ axes.T
    return estimate + np.pad(np.concatenate([shifts, -shifts]), ((0, 0), (0, 1)))


class ImaginedFriends:
    """The observed steps of one behavior, with the friends' levels open to choice.

    Attributes:
        wave, ego: (step).
        held: (step): the ego's level; -1 if it is missing, or if the ego has no friends for written terms to read.
        step, following: (row): its step, and the next level that it stands for.
    """

    def __init__(self, fitted: FittedChoices, name: str) -> None:
        design, choices = fitted.design, fitted.choices
        self.fitted, self.c = fitted, list(design.model.discrete).index(name)
        self.count = design.layout.level_counts[self.c]
        following = design.level_law.candidate_levels[choices.candidate, self.c]
        self.rows = np.flatnonzero(following >= 0)  # the others are the choices of other behaviors alone
        of_row = np.repeat(np.arange(len(choices.wave)), np.diff(choices.first_row))[self.rows]
        steps, self.step = np.unique(of_row, return_inverse=True)
        self.following, self.column = following[self.rows], choices.column[of_row]
        self.wave, self.ego = choices.wave[steps], choices.ego[steps]
        terms = design.model.level_terms
        self.terms = [t for t, term in enumerate(terms) if term.covariate == name and term.is_influence]
        self.has_written_terms = any(terms[t].is_written for t in self.terms)
        self.held = np.nan_to_num(design.trait[self.wave, self.ego, self.c], nan=-1).astype(np.int64)
        if self.has_written_terms:
            responds = np.ptp(self._features, axis=0).any(axis=0)
            self.held[np.bincount(self.step, responds) == 0] = -1

    @cached_property
    def _features(self) -> Floats:
        """(the level that all friends hold, term, row), for the terms in the friends' levels."""
        design, levels = self.fitted.design, np.arange(self.count, dtype=float)
        law = design.level_law
        if (
            not self.has_written_terms
        ):  # the exposure alone, which can be imagined for those without friends too
            alike = np.array(
                [[similarity(x, held, law.span[self.terms[0]]) for x in levels] for held in levels]
            )
            return alike[:, None, self.following]
        features = np.zeros((self.count, len(self.terms), *design.present.shape, law.score.shape[1]))
        for group, actors in enumerate(design.slices):
            for wave, setting in enumerate(design.level_settings(group, self.fitted.position)):
                for level, imagined in enumerate(features):
                    alters = setting.trait.copy()
                    alters[setting.present, self.c] = level
                    imagined[:, wave, actors] = level_features(law, setting._replace(alters=alters))[
                        self.terms
                    ]
        return features[:, :, self.wave[self.step], self.ego[self.step], self.following]

    def chances(self, strata: Flags, direction: int = 0) -> list[dict[str, Any]]:
        """For each of the `strata` (stratum, step): its `steps`, and the mean chance of a move in each of `CASES`.

        With a `direction` of 1, only a move up counts, and unlike friends are all higher. With -1, lower.
        """
        levels = np.arange(self.count)
        moves = levels - levels[:, None]  # (held, other)
        counts = np.sign(moves) == direction if direction else moves != 0
        holders = (self.fitted.design.trait[..., self.c, None] == levels).sum(axis=(0, 1))
        unlike = counts * np.maximum(holders, 1e-9)
        unlike /= np.maximum(unlike.sum(axis=1, keepdims=True), 1e-300)
        strata = strata & (self.held >= 0) & counts.any(axis=1)[self.held]
        means = strata / np.maximum(strata.sum(axis=1, keepdims=True), 1)
        counted = counts[self.held[self.step], self.following]
        found: list[dict[str, Any]] = [{"steps": int(steps)} for steps in strata.sum(axis=1)]
        for case, shares in zip(CASES, (np.eye(self.count), unlike), strict=True):
            drawn = self._mean_chances(shares, counted, means, self.fitted.drawn)
            point = self.fitted.estimate
            estimates = drawn if point is None else self._mean_chances(shares, counted, means, point)
            figures = np.column_stack([estimates.mean(axis=0), *np.quantile(drawn, [0.025, 0.975], axis=0)])
            for row, numbers in zip(found, figures.tolist(), strict=True):
                row[case] = dict(zip(("estimate", "lower", "upper"), numbers, strict=True))
        return found

    def _mean_chances(self, shares: Floats, counted: Flags, means: Floats, drawn: Floats) -> Floats:
        """(draw, stratum): the chance of a `counted` row, averaged with the weights `means` (stratum, step).

        `shares` (the ego's level, level) are the proportions in which its friends hold the levels.
        """
        design, choices, held = self.fitted.design, self.fitted.choices, self.held.clip(0)[self.step]
        feature = choices.feature[self.rows]
        feature[:, entries_of_terms(design.layout, design.level_law)[self.terms]] = np.einsum(
            "rl,ltr->rt", shares[held], self._features
        )
        matrix = sparse_rows(self.column, feature, drawn.shape[1])
        first_row = np.searchsorted(self.step, np.arange(len(self.held) + 1))
        every, moving = (
            sparse.csr_array((weights, np.arange(len(self.step)), first_row))
            for weights in (np.ones(len(self.step)), 1.0 * counted)
        )
        keeps = self.following == held
        staying = np.flatnonzero(keeps)[np.searchsorted(self.step[keeps], self.step)]
        found, size = np.empty((len(drawn), len(means))), max(_BLOCK // max(len(self.step), 1), 1)
        for first in range(0, len(drawn), size):
            weight = matrix @ drawn[first : first + size].T + choices.constant[self.rows, None]
            if self.fitted.likeness is not None:
                slopes = self.fitted.likeness[
                    self.wave[self.step], self.ego[self.step], :, first : first + size
                ]
                scores = self.fitted.design.level_law.baseline_score[:, choices.candidate[self.rows]]
                weight += np.einsum("sr,rsd->rd", scores, slopes)
            # Against keeping the level, whose odds are then 1.
            mass = np.exp(np.minimum(weight - weight[staying], _MOST_LOG_ODDS))
            found[first : first + size] = (means @ ((moving @ mass) / (every @ mass))).T
        return found
