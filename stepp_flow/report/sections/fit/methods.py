"""The fit's share of the methods paragraph: the model of the ties, the baselines, and how it was all estimated."""

import xarray as xr

from stepp_flow.inference.methods.registry import method_in
from stepp_flow.inference.results.draws import table_in
from stepp_flow.inference.results.fit import options_of
from stepp_flow.model.parameters import baseline_scores, baseline_sds, parameters_of, starting_slope
from stepp_flow.model.spec import Model
from stepp_flow.panel.groups import group_slices
from stepp_flow.report.blocks import Reference
from stepp_flow.report.references import ACTOR_EFFECTS, BOUNDARY_TESTS, LATENT_SPACE, RECIPROCITY
from stepp_flow.report.wording import joined

_LIKELIHOOD = (
    "Standard errors came from the observed information, 95% intervals were Wald intervals cut to each "
    "parameter's range, and each force was tested against zero by its likelihood ratio, referred to a 50:50 "
    f"mixture of χ² distributions on 0 and 1 degrees of freedom ({BOUNDARY_TESTS.short})."
)


def fit_methods(model: Model, fit: xr.Dataset, tested_differences: bool) -> tuple[str, list[Reference]]:
    """The sentences, and the works that they cite."""
    method, groups = method_in(fit), len(group_slices(fit))
    together = groups if options_of(fit).pooling == "shared" else 1
    has_ties = method.models_ties(model)
    baselines = [
        sd for sd in baseline_sds(model, fit.sizes["wave"] - 1, together) if has_ties or sd.part != "ties"
    ]
    sentences = [_ties(model, fit)] if has_ties else []
    if together > 1:
        shared = "the forces" + " and terms" * model.has_terms
        sentences.append(f"Each of the {groups:,} groups had its own space, and all shared {shared}.")
    if baselines:
        owners = {"baseline_sd": "the ties in each wave", "group_sd": "the ties in each group"}
        steps = "each step" + " of each group" * (together > 1)
        named = [f"{sd.covariate} in {steps}" if sd.covariate else owners[sd.kind] for sd in baselines]
        sentences.append(f"Baselines for {joined(named)} were normal around zero, with estimated SDs.")
    if together > 1 and any(
        starting_slope(s).name in table_in(fit, "background") for s in baseline_scores(model)
    ):
        sentences.append("The mean level at which a group started was added as a predictor of its trend.")
    sentences.append(method.description.estimation)
    if not method.is_bayesian:
        sentences.append(_LIKELIHOOD)
    if method.observes_positions and (baselines or any(p.sort == "sd" for p in parameters_of(model))):
        sentences.append("Normal effects were integrated out by Laplace's approximation.")
    if tested_differences:
        sentences.append("Whether a force differed between levels was tested by a likelihood-ratio χ² test.")
    if not fit["converged"]:
        sentences.append("The fit did not converge.")
    text = " ".join(filter(None, sentences))
    return text, [w for w in (ACTOR_EFFECTS, BOUNDARY_TESTS, LATENT_SPACE, RECIPROCITY) if w.short in text]


def _ties(model: Model, fit: xr.Dataset) -> str:
    terms = [p for p in parameters_of(model) if p.part == "ties"]
    given = "Pairs of actors were independent given positions and the wave before" if terms else ""
    if "closure" in fit:
        given = "Each pair of actors was modeled given positions, the wave before and the pairs before it"
    text = (
        f"{given or 'Ties were independent given positions'}, with log-odds {'of a tie ' * bool(terms)}equal to an "
        f"intercept minus the distance ({LATENT_SPACE.short})"
    )
    named = [
        f"similarity in {p.covariate}" if p.kind == "selection" else p.label.removeprefix("Ties: ")
        for p in terms
        if p.sort == "term" and not p.optional
    ]
    named = [f"{name} ({RECIPROCITY.short})" if name == "reciprocity" else name for name in named]
    text += f", plus terms for {joined(named, most=20)}." if named else "."
    if own := [p.kind.removesuffix("_sd") for p in terms if p.sort == "sd"]:
        text += f" Each actor had its own {joined(own)}, normal with an estimated SD ({ACTOR_EFFECTS.short})."
    if any(p.optional for p in terms):
        text += " Pairs with no known past had terms of their own, which did not count as selection."
    if "closure" in fit:
        order = "a random order" if "draw_order" in fit else "a fixed pseudo-random order"
        text += (
            f" Within a wave, pairs were settled one by one in {order}, with terms for the friends "
            "whom the two shared and for their other ties at that point, and for the place in the order."
        )
    if limit := fit.attrs.get("nomination_limit"):
        which = f"the first {limit} in that order" if "closure" in fit else f"{limit} of them at random"
        text += f" An actor with more than {limit} ties was taken to report {which}."
    return text
