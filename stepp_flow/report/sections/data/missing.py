"""The methods' account of non-response and missing answers: how much there was, and what the fit did about it."""

import xarray as xr

from stepp_flow.model.spec import Model
from stepp_flow.panel.dyads import listed_dyads
from stepp_flow.panel.variables import MISSING
from stepp_flow.report.wording import counted, joined, percent, sentence


def missing_methods(panel: xr.Dataset, model: Model, fitted: bool) -> str:
    """Shares are of the actors present, summed over waves. The treatment is told only of data that were `fitted`."""
    present = panel["present"].to_numpy()
    gaps_in_ties, gaps_in_answers = _gaps_in_ties(panel), _gaps_in_answers(panel, model)
    sentences = [gaps_in_ties]
    if gaps_in_ties and fitted:
        sentences.append(_ties_treatment(panel, model))
    sentences.append(gaps_in_answers)
    if gaps_in_answers and fitted:
        sentences.append(_answers_treatment(model))
    if not (gaps_in_ties or gaps_in_answers):
        sentences.append(f"No {'tie or ' * ('ties' in panel)}answer was missing.")
    elif fitted:
        sentences.append("The fit dropped no actor for a gap, and took the gaps to be missing at random.")
    if fitted and (present != present[0]).any():
        sentences.append("Actors who joined or left counted in the waves in which they were present.")
    return " ".join(filter(None, sentences))


def _gaps_in_ties(panel: xr.Dataset) -> str:
    if "ties" not in panel:
        return ""
    present = panel["present"].to_numpy()
    silent, unknown = present & ~panel["respondent"].to_numpy(), len(listed_dyads(panel, "unknown_dyads"))
    sentences = []
    if silent.any():
        share = percent(silent.sum() / present.sum(), 1)
        sentences.append(f"Over all waves, {share} of the actors present did not report their ties.")
    if unknown:
        sentences.append(f"The answer on {counted(unknown, 'single tie')} was missing.")
    return " ".join(sentences)


def _ties_treatment(panel: xr.Dataset, model: Model) -> str:
    text = "Such ties were treated as unobserved, not as absent, and non-respondents could still be named by others."
    if not panel.attrs["directed"]:
        text = "A tie on which neither end reported was treated as unobserved, not as absent."
    if model.follows_friends:
        text += " For influence, an unobserved tie kept its last known state."
    return text


def _gaps_in_answers(panel: xr.Dataset, model: Model) -> str:
    present, level = panel["present"].to_numpy(), panel["level"].to_numpy()
    gaps = {name: level[..., c] == MISSING for c, name in enumerate(model.discrete)}
    gaps |= {name: panel["number"].sel(numeric=name).isnull().to_numpy() for name in model.numeric}
    shares = [
        f"{percent(gap[present].mean(), 1)} for {name}" for name, gap in gaps.items() if gap[present].any()
    ]
    return f"The share of missing answers was {joined(shares, 12)}." if shares else ""


def _answers_treatment(model: Model) -> str:
    clauses = ["a missing level at the end of a step was summed over in the likelihood"]
    uses = ["the forces"] * (not model.is_smooth) + ["similarity"] * model.has_terms
    if uses:
        clauses.append(f"one at its start was left out of {' and of '.join(uses)}")
    if any(covariate.predictors for covariate in model.covariates.values()):
        clauses.append("a missing predictor was set to its mean")
    return sentence("; ".join(clauses))
