"""Hypothesis strategies for models with terms in their ties and levels, and for awkward data in groups."""

from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np
import xarray as xr
from hypothesis import strategies as st

from stepp_flow.kernels.closure import FIXED_ORDER
from stepp_flow.kernels.step import States
from stepp_flow.model import layout
from stepp_flow.model.parameters import parameters_of
from stepp_flow.model.spec import Covariate, Model, TieTerms, with_direction
from stepp_flow.model.terms.factor import Use
from stepp_flow.model.terms.library import FACTORS
from stepp_flow.panel.dyads import tie_states
from stepp_flow.panel.groups import join_groups, split_groups
from stepp_flow.panel.pairs import pair_covariates_of
from stepp_flow.panel.states import panel_from, states_of
from tests.support import twin, twin_ties
from tests.support.twin_likely import likely_friends
from tests.support.worlds import covariates, models, random_states


@st.composite
def covariates_with_terms(draw, others):
    plain = draw(covariates())
    changes = plain.persistence != "fixed"
    terms = {
        "ordered": plain.persistence != "by_level" and draw(st.booleans()),
        "selection": draw(st.booleans()),
        "influence": draw(st.sampled_from(["none", "none", "friends", "neighbors"])) if changes else "none",
        "predictors": tuple(name for name in others if changes and draw(st.booleans())),
        "skip_missing_starts": changes and draw(st.booleans()),
    }
    return plain.model_copy(update=terms)


@st.composite
def models_with_terms(draw):
    """Any of the terms, or by chance none. A numeric covariate comes first, though its trait comes last."""
    numeric = {"age": Covariate(numeric=True, selection=draw(st.booleans()))} if draw(st.booleans()) else {}
    names = [*numeric, *["u", "v"][: draw(st.integers(1, 2))]]
    discrete = {
        name: draw(covariates_with_terms([other for other in names if other != name]))
        for name in names[len(numeric) :]
    }
    ties = TieTerms(
        **{key: draw(st.booleans()) for key in ("reciprocity", "memory", "activity", "popularity", "cycles")}
    )
    return Model(**dict(draw(models)) | {"covariates": numeric | discrete, "ties": ties})


def products(side, names):
    """One to three random factors of the library, with these covariates and the pair covariates as arguments."""
    arguments = {"covariate": names, "pair": ["near", "dislike"], "step": ["1", "2"], "nothing": [""]}
    factors = [str(Use(f, argument)) for f in FACTORS[side].values() for argument in arguments[f.takes]]
    return st.lists(st.sampled_from(factors), min_size=1, max_size=3).map(" * ".join)


@st.composite
def models_with_products(draw):
    """A model with terms, and those of some random written ones that it accepts."""
    keys = draw(models_with_terms()).model_dump()
    names = list(keys["covariates"])
    places = [("ties", keys["ties"]), *(("levels", covariate) for covariate in keys["covariates"].values())]
    for side, table in places:
        for text in draw(st.lists(products(side, names), min_size=1, max_size=3)):
            table["terms"] += (text,)
            try:
                Model(**keys)
            except ValueError:  # a repeat, a fixed covariate's, or a move up among unordered levels
                table["terms"] = table["terms"][:-1]
    return Model(**keys)


def all_apart(wanted=True):
    """A context in which, if `wanted`, covariates are drawn apart however few their levels."""
    return mock.patch.object(layout, "FEW_COMBINATIONS", 0 if wanted else layout.FEW_COMBINATIONS)


def random_terms(model, rng):
    """A value for every parameter. Terms have either sign."""
    return {p.name: rng.normal() if p.sort == "term" else rng.uniform(0.1, 0.9) for p in parameters_of(model)}


def random_group(model, rng, actors, waves=3, directed=True, lattice=False):
    """A panel with positions and ties, and with gaps of every kind."""
    states = random_states(model, rng, actors, waves, lattice)
    present = states.present
    number = rng.integers(10, 15, (waves, actors, len(model.numeric))).astype(float)
    number[~present[..., None] | (rng.random(number.shape) < 0.15)] = np.nan
    respondent = present & (rng.random(present.shape) < 0.85)
    possible = respondent[:, :, None] & present[:, None, :] & ~np.eye(actors, dtype=bool)
    unknown, ties = rng.random(possible.shape) < 0.1, rng.random(possible.shape) < 0.35
    if not directed:
        possible |= possible.transpose(0, 2, 1)
        unknown, ties = (np.triu(x) | np.triu(x).transpose(0, 2, 1) for x in (unknown, ties))
    pair = rng.integers(0, 4, (waves, actors, actors, len(model.pairs))).astype(float)
    pair[(rng.random(pair.shape) < 0.1) | np.eye(actors, dtype=bool)[..., None]] = np.nan
    if "near" in model.pairs:  # the other changes from wave to wave
        pair[..., model.pairs.index("near")] = pair[0, ..., model.pairs.index("near")]
    return panel_from(
        model,
        states,
        list(range(1, waves + 1)),
        [f"a{i}" for i in range(actors)],
        number=number if model.numeric else None,
        pair=pair if model.pairs else None,
        directed=directed,
        respondent=respondent,
        ties=np.argwhere(ties & possible & ~unknown),
        unknown_dyads=np.argwhere(unknown & possible),
    )


class TermCase(NamedTuple):
    model: Model
    parameters: dict
    panel: xr.Dataset
    rng: np.random.Generator


@st.composite
def term_cases(draw, groups=st.integers(1, 2), lattice=st.booleans(), models=models_with_terms()):  # noqa: B008
    directed, rng = draw(st.booleans()), np.random.default_rng(draw(st.integers(0, 2**32)))
    model, waves, count = (
        with_direction(draw(models), directed),
        draw(st.integers(2, 3)),
        draw(groups),
    )
    parts = {
        name: random_group(model, rng, draw(st.integers(1, 6)), waves, directed, draw(lattice))
        for name in ([""] if count == 1 else "ABCD"[:count])
    }
    return TermCase(model, random_terms(model, rng), join_groups(parts), rng)


def twin_inputs(panel) -> list[tuple[States, np.ndarray | None, np.ndarray]]:
    """Each group's states, numbers and tie states."""
    return [(states_of(part), _numbers(part), tie_states(part)) for part in split_groups(panel).values()]


def _numbers(panel):
    return panel["number"].to_numpy() if "number" in panel else None


def _pairs(panel, group):
    return pair_covariates_of(list(split_groups(panel).values())[group])


def twin_means(model, panel):
    return twin.predictor_means(model, panel["level"].to_numpy(), _numbers(panel), pair_covariates_of(panel))


def twin_steps(model, parameters, panel, random_effects=None, spread=None, likely=None):
    """The twin's log-likelihood of the steps of every group. `likely` has the coefficients of likely friends."""
    means, ranges = twin_means(model, panel), twin_ties.numeric_ranges(model, _numbers(panel))
    return sum(
        twin.log_likelihood(
            model,
            parameters,
            states,
            number=number,
            ties=ties,
            level_baseline=random_effects and random_effects.level_baseline[g],
            likeness=random_effects and random_effects.likeness[g],
            means=means,
            pair=_pairs(panel, g),
            spread=spread,
            likely=partial(likely_friends, model, states.level, number, states.present, ties, likely, ranges),
        )
        for g, (states, number, ties) in enumerate(twin_inputs(panel))
    )


def twin_tie_likelihood(
    model, parameters, panel, intercept, random_effects, reference=None, order=FIXED_ORDER
):
    """The twin's log-likelihood of the ties of every group, with the means and ranges of a `reference` panel."""
    reference = panel if reference is None else reference
    total, start = 0.0, 0
    for g, (states, number, ties) in enumerate(twin_inputs(panel)):
        actors = slice(start, start := start + ties.shape[1])
        total += twin_ties.log_likelihood(
            model,
            parameters,
            states.position,
            states.level,
            ties,
            directed=panel.attrs["directed"],
            intercept=intercept + random_effects.group_baseline[g],
            number=number,
            activity=random_effects.activity[actors],
            popularity=random_effects.popularity[actors],
            wave_baseline=random_effects.wave_baseline,
            closure=random_effects.closure[g],
            order_key=order,
            limit=panel.attrs.get("nomination_limit", 0) * panel.attrs["directed"],
            pair=_pairs(panel, g),
            means=twin_means(model, reference),
            ranges=twin_ties.numeric_ranges(model, _numbers(reference)),
        )
    return total
