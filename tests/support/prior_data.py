"""Small data sets drawn from the prior, with the truth that made them, for the samplers' calibration tests."""

import numpy as np
from scipy import stats
from scipy.special import logit

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.building import blank_state, chain_of
from stepp_flow.inference.methods.joint.chain import draw_of
from stepp_flow.inference.methods.joint.metropolis import sample_of
from stepp_flow.inference.options import Priors
from stepp_flow.kernels.center import center_of
from stepp_flow.kernels.level_features import level_features, level_setting
from stepp_flow.kernels.levels import add_hidden_likeness, linear_predictor, remember
from stepp_flow.kernels.step import States, advance
from stepp_flow.kernels.tie_features import setting_of
from stepp_flow.kernels.ties import draw_wave, log_odds
from stepp_flow.kernels.traits import traits
from stepp_flow.model.spec import Covariate, Model, TieTerms
from stepp_flow.panel.groups import as_groups
from stepp_flow.panel.states import panel_from

FORCES = {"homophily": "attraction", "heterophily": "repulsion"}
MODELS = {
    "paper": Model(neighbors=2, mass="mass", covariates={"x": Covariate(["a", "b"], **FORCES)}),
    "terms": Model(
        neighbors=2,
        ties=TieTerms(reciprocity=True, memory=True, activity=True, popularity=True),
        covariates={
            "x": Covariate(["a", "b", "c"], ordered=True, selection=True, influence="friends", **FORCES),
            "y": Covariate(["a", "b"], influence="neighbors"),
        },
    ),
}
MODELS["closure"] = MODELS["terms"]
MODELS["stationary"] = MODELS["paper"].model_copy(update={"stationary": True})
MODELS["smooth"] = MODELS["smooth closure"] = Model(
    atomic_drift=False,
    stationary=True,
    ties=MODELS["terms"].ties,
    covariates={
        "x": Covariate(["a", "b", "c"], ordered=True, selection=True, influence="friends"),
        "y": Covariate(["a", "b"]),
    },
)
_WITH_LIKENESS = {
    name: c.model_copy(update={"hidden_likeness": True}) for name, c in MODELS["smooth"].covariates.items()
}
MODELS["likeness"] = MODELS["smooth"].model_copy(update={"covariates": _WITH_LIKENESS})
SIZES = {"paper": {"A": 7}, "terms": {"A": 6, "B": 5}, "closure": {"A": 7}, "stationary": {"A": 6, "B": 5}}
SIZES |= {"smooth": {"A": 6, "B": 5}, "smooth closure": {"A": 7}, "likeness": {"A": 6, "B": 5}}
NOMINATIONS = {"smooth": 2, "smooth closure": 3, "paper": None, "terms": 2, "closure": 3, "stationary": None}
NOMINATIONS["likeness"] = None
PRIORS = Priors(
    force=0.7,
    persistence=(3, 2),
    intercept_mean=1,
    intercept_sd=1,
    spread=1.5,
    basic_drift_log_sd=1,
    term_sd=1,
    offset_sd=0.7,
)
WAVES = 3
LIMIT = stats.norm.isf(0.001 / 2 / 40)  # a false alarm once in 1,000 seeds, over at most 40 statistics


def survey(name, states, respondent, tie_rows):
    sizes, limit = SIZES[name], NOMINATIONS[name]
    actors = [str(actor) for actor in range(sum(sizes.values()))]
    panel = panel_from(MODELS[name], states, range(WAVES), actors, respondent=respondent, ties=tie_rows)
    return as_groups(panel.drop_vars("position"), sizes).assign_attrs(nomination_limit=limit)


def prior_state(design, rng):
    """All but the positions and the hidden ties."""
    blank, sds, spread = (
        blank_state(design),
        np.abs(rng.normal(0, 0.7, len(design.sds))),
        rng.exponential(1.5, 1),
    )
    drift = rng.lognormal(0, 1) if design.model.has_terms else rng.wald(1, 1 / 0.7**2)
    others = rng.exponential(0.7, 3) * (rng.random(3) < [1, 0.5, 0.5])
    values = np.append(sds, 0.0)[design.family] * rng.normal(size=len(design.family))
    for k, p in enumerate(design.fixed):
        values[k] = logit(rng.beta(3, 2)) if p.sort == "persistence" else rng.normal(p.sort == "intercept", 1)
    means = rng.normal(0, spread, blank.level_mean.shape)
    theta = np.array([drift, *others, 0.5])[: len(blank.theta)]
    return blank._replace(theta=theta, coefficients=values, sds=sds, spread=spread, level_mean=means)


def simulate_group(design, draw, group, states, asked, rng):
    """Draw a group's later waves in place. Returns its tie states as reported, and without the limit."""
    key, size, actors = int(rng.integers(2**62)), states.present.shape[1], design.slices[group]
    (reported, whole), friends = np.zeros((2, WAVES, size, size), np.int8), np.zeros((size, size), bool)
    for wave in range(WAVES):
        trait, position = traits(states.level, np.empty((WAVES, size, 0))), states.position[wave]
        ends = draw.random_effects.ends(draw.intercept, wave, group, actors)
        setting, closure = setting_of(reported, trait, wave), draw.random_effects.closure[group].copy()
        eta = log_odds(design.tie_law, draw.theta, setting, position, *ends)
        for found, law in ((reported, design.tie_law), (whole, design.tie_law._replace(limit=0))):
            found[wave] = draw_wave(
                law, draw.theta, eta, closure, draw.order, setting.past, asked[wave], wave, key
            )
        if wave < WAVES - 1:
            remember(friends, reported[wave])
            for_levels = level_setting(trait[wave], friends, states.present[wave], position, wave)
            features = level_features(design.level_law, for_levels)
            level_eta = linear_predictor(
                design.level_law, draw.theta, features, draw.random_effects.level_baseline[group, wave].copy()
            )
            center = center_of(states.position, draw.spread)
            add_hidden_likeness(
                design.level_law, draw.random_effects.likeness_in(group), center, position, level_eta
            )
            advance(
                design.layout,
                draw.theta,
                center,
                states,
                wave,
                key,
                np.zeros(states.level.shape[1:], bool),
                level_eta,
            )
            states.level[wave + 1, 2 + wave] = -1
    return reported, whole


def from_the_prior(name, outline, rng, likeness=None):
    """A chain at the truth of its data. Each group has a joiner, a leaver, a non-respondent and missing levels.

    `likeness` is the true γ, if the model has one.
    """
    state, groups, tie_rows, hidden_ties = prior_state(outline, rng), [], [], set()
    draw, counts = draw_of(outline, sample_of(state)._replace(likeness=likeness)), outline.layout.level_counts
    for group, actors in enumerate(outline.slices):
        present = outline.present[:, actors].copy()
        level = rng.integers(counts, size=(*present.shape, len(counts)), dtype=np.int8)
        mean = state.level_mean[2 * group + level[..., -1]] if state.level_mean.size else 0.0
        position = mean + rng.normal(0, state.spread, (*present.shape, 2))
        position[~present], level[~present] = np.nan, -1
        mass = rng.uniform(0.5, 2, present.shape) if outline.model.mass else np.ones(present.shape)
        groups.append(States(position, level, present, mass))
        asked = outline.panel["respondent"].to_numpy()[:, actors, None] & present[:, None]
        reported, whole = simulate_group(outline, draw, group, groups[-1], asked, rng)
        tie_rows.append(np.argwhere(reported == 1) + np.array([0, actors.start, actors.start]))
        hidden_ties |= {(t, i + actors.start, j + actors.start) for t, i, j in np.argwhere(whole > reported)}
    states = States(*(np.concatenate(parts, axis=1) for parts in zip(*groups, strict=True)))
    design = Design(
        outline.model,
        survey(name, states, outline.panel["respondent"], np.concatenate(tie_rows)),
        closure=name.endswith("closure"),
    )
    chain = chain_of(
        design, PRIORS, state._replace(position=states.position, hidden=blank_state(design).hidden)
    )
    pairs = chain.regressions.pairs
    for pair, side in chain.hidden.dyad:
        pairs.state[pair, side] = (
            pairs.wave[pair],
            pairs.actor[pair, side],
            pairs.actor[pair, 1 - side],
        ) in hidden_ties
    return design, chain


def outline_of(name):
    """A design with the shape of the data, and none of their values."""
    model, sizes = MODELS[name], SIZES[name]
    place = np.concatenate([np.arange(size) for size in sizes.values()])
    present = np.array([place != 0, place >= 0, place != 1])
    level = np.zeros((*present.shape, len(model.covariates)), np.int8)
    blank = States(np.zeros((*present.shape, 2)), level, present, np.ones(present.shape))
    return Design(
        model, survey(name, blank, present & (place != 4), np.empty((0, 3))), closure=name.endswith("closure")
    )


def largest_drift(pairs):
    """The largest z-score of any statistic's change in rank, from `pairs` (replicate, before or after, statistic)."""
    ranks = stats.rankdata(np.reshape(pairs, (2 * len(pairs), -1)).round(9), axis=0)
    change = ranks[1::2] - ranks[::2]
    moved = change[:, change.std(axis=0) > 0]
    return np.abs(moved.mean(axis=0) / stats.sem(moved)).max()
