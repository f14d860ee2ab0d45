"""Cross-validation over dyads: hide some from a fit, and score how well it predicts them.

Models whose positions are latent have no likelihood in closed form, so this takes the place of AIC.
"""

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import log_expit
from scipy.stats import rankdata

from stepp_flow.errors import InputError
from stepp_flow.inference.results.draws import draws_of, is_separate
from stepp_flow.inference.results.fit import model_of
from stepp_flow.kernels.closure import observed_features
from stepp_flow.kernels.draws import generator
from stepp_flow.kernels.ties import marginal_log_odds
from stepp_flow.panel.dyads import listed_dyads, observed_dyads, tie_matrices, tie_states
from stepp_flow.panel.groups import group_slices, join_groups, split_groups
from stepp_flow.panel.pairs import pair_covariates_of
from stepp_flow.panel.states import states_of, traits_of
from stepp_flow.panel.variables import DYAD_LISTS, variable
from stepp_flow.simulation.course import Course, laws_of

NOT_OBSERVED = -1

Dyads = list[NDArray[np.bool_]]  # for each group: (wave, source, target)


def assign_folds(panel: xr.Dataset, folds: int, key: int) -> list[NDArray[np.int8]]:
    """For each group (wave, source, target): the fold in which an observed dyad is held out, else `NOT_OBSERVED`.

    Both directions of a pair share a fold, or one would give the other away. Tied pairs and untied pairs are
    each dealt evenly to the folds, group by group and wave by wave.
    """
    seen, pairs = [], []
    for g, group in enumerate(split_groups(panel).values()):
        seen.append(observed := observed_dyads(group))
        ties = tie_matrices(group) & observed
        wave, a, b = np.nonzero(np.triu(observed | observed.transpose(0, 2, 1)))
        pairs.append(
            np.array([a, b, wave, np.full(len(a), g), ties[wave, a, b] | ties[wave, b, a]], np.int32)
        )
    strata = np.concatenate(pairs, axis=1)[2:]  # (3, pair): its wave, its group, and whether it has a tie
    tied = strata[-1]
    if min(tied.sum(), len(tied) - tied.sum()) < folds:
        raise InputError(
            f"each of the {folds} folds needs a tied and an untied pair to hold out, but the data have "
            f"{tied.sum()} tied and {len(tied) - tied.sum()} untied pairs. Use fewer folds, or no comparison."
        )
    fold = np.empty(len(tied), np.int8)
    # Sorted by stratum, and at random within it, the pairs are dealt to the folds in turn.
    fold[np.lexsort((generator(key).random(len(tied)), *strata))] = np.arange(len(tied)) % folds
    dealt, found = np.split(fold, np.cumsum([own.shape[1] for own in pairs])[:-1]), []
    for observed, (a, b, wave, _, _), own in zip(seen, pairs, dealt, strict=True):
        assigned = np.full(observed.shape, NOT_OBSERVED, dtype=np.int8)
        assigned[wave, a, b] = assigned[wave, b, a] = own
        found.append(np.where(observed, assigned, np.int8(NOT_OBSERVED)))
    return found


def hide(panel: xr.Dataset, held_out: Dyads) -> xr.Dataset:
    """The panel with the `held_out` dyads unknown, and no trace of the ties among them.

    It has no nomination limit. Who reached that would betray hidden ties, and what is left no longer shows it.
    """
    groups = zip(split_groups(panel).items(), held_out, strict=True)
    rest = join_groups({name: _hide(group, own) for (name, group), own in groups})
    rest.attrs = {key: value for key, value in rest.attrs.items() if key != "nomination_limit"}
    return rest


def _hide(group: xr.Dataset, held_out: NDArray[np.bool_]) -> xr.Dataset:
    if not group.attrs["directed"]:
        held_out = held_out | held_out.transpose(0, 2, 1)
    unknown = np.unique(np.vstack([listed_dyads(group, "unknown_dyads"), np.argwhere(held_out)]), axis=0)
    return group.drop_vars(["ties", "unknown_dyads"], errors="ignore").assign(
        ties=variable("ties", np.argwhere(tie_matrices(group) & ~held_out)),
        unknown_dyads=variable("unknown_dyads", unknown),
    )


def ties_among(panel: xr.Dataset, dyads: Dyads) -> NDArray[np.bool_]:
    """Whether each of the `dyads` is a tie."""
    groups = zip(split_groups(panel).values(), dyads, strict=True)
    return np.concatenate([tie_matrices(group)[own] for group, own in groups])


def predicted_log_odds(fit: xr.Dataset, dyads: Dyads) -> NDArray[np.float64]:
    """The log-odds of a tie in each of the `dyads`, group after group.

    A joint fit's draws are averaged as probabilities, which gives the posterior predictive log(Σ p / Σ (1 − p)). The
    prediction knows only what the fit saw: it sums over the reverse dyad, and one that was hidden in the wave before
    has no past.
    """
    model, trait, states, draws = model_of(fit), traits_of(fit), states_of(fit), draws_of(fit)
    number, pair = trait[..., len(model.discrete) :], pair_covariates_of(fit)
    laws = laws_of(model, trait, fit.attrs["directed"], None, pair)
    network = [name for name in ("present", "respondent", *DYAD_LISTS, "group") if name in fit]
    seen, found = split_groups(fit[network]).values(), []
    for g, (actors, group, own) in enumerate(zip(group_slices(fit).values(), seen, dyads, strict=True)):
        ties = tie_states(group)
        tie, none = np.full((2, own.sum()), -np.inf)  # log Σ p and log Σ (1 − p), over the draws so far
        if is_separate(fit):
            laws = laws_of(model, trait[:, actors], fit.attrs["directed"], None, pair[:, actors])
        order, around = None, []
        for draw in draws:
            placed = states._replace(position=draw.position)
            course, waves = Course(laws, draw.as_values(), g, actors, placed, number, pair), []
            # The features of closure are those of the draw's order of turns.
            if "closure" in fit and course.values.order != order:
                order = course.values.order
                around = [
                    observed_features(ties, laws.ties.directed, 0, wave, order, model.ties.has_cycles)
                    for wave in range(len(ties))
                ]
            for wave, wanted in enumerate(own):
                eta = course.log_odds(wave) + (around[wave] @ course.values.closure if around else 0.0)
                waves.append(marginal_log_odds(laws.ties, course.values.theta, eta)[wanted])
                course.note(ties[wave])
            log_odds = np.concatenate(waves)
            tie = np.logaddexp(tie, log_expit(log_odds))
            none = np.logaddexp(none, log_expit(-log_odds))
        found.append(tie - none)
    return np.concatenate(found)


def log_score(log_odds: NDArray[np.float64], tied: NDArray[np.bool_]) -> float:
    """The mean of y log p + (1 − y) log(1 − p) over the dyads. Higher is better, and 0 is perfect.

    It is a proper scoring rule: the true probabilities have the best expected score (Gneiting and Raftery, 2007).
    """
    return float(log_expit(np.where(tied, log_odds, -log_odds)).mean())


def auc(log_odds: NDArray[np.float64], tied: NDArray[np.bool_]) -> float:
    """The area under the ROC curve: the chance that a tie ranks above a dyad without one. Equal ranks count half.

    For m ties and n other dyads it is Mann and Whitney's U / (m n), with U = the sum of the ties' ranks − m (m + 1) /
    2.
    """
    ties, others = int(tied.sum()), int((~tied).sum())
    return float((rankdata(log_odds)[tied].sum() - ties * (ties + 1) / 2) / (ties * others))
