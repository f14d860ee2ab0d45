"""The paper's method for ties: embed each wave, then fit as if those positions had been observed."""

import xarray as xr

from stepp_flow.errors import cautioned
from stepp_flow.inference.methods.maximum_likelihood.fit import fit_observed
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.positions.embedding import embed_waves, pairs_of
from stepp_flow.inference.results.fit import Result
from stepp_flow.kernels.draws import generator, stream
from stepp_flow.model.parameters import parameters_of
from stepp_flow.model.spec import Model
from stepp_flow.panel.fittable import check_fittable, check_terms
from stepp_flow.panel.recode import recode
from stepp_flow.panel.variables import text, variable

BIASED = "biased method"
BIAS_WARNING = (
    "The two-stage method is biased. It takes the error in the estimated positions for movement, so its forces "
    "are too small, its intervals miss the truth, and it reports homophily where there is none. Use it to "
    'compare with the paper, and draw conclusions from method = "joint".'
)
_UNFINISHED = "The search for positions that explain the ties did not converge. Do not rely on the estimates."


def fit_two_stage(model: Model, panel: xr.Dataset, options: FitOptions, seed: int) -> Result:
    """Maximum likelihood on embedded positions. Any positions in `panel` are ignored."""
    panel = recode(panel.drop_vars("position", errors="ignore"), model)
    check_fittable(panel, "two_stage")
    check_terms(model, panel, "two_stage")
    rng = generator(stream(seed, "embedding"))
    embedding = embed_waves(pairs_of(panel), panel["present"].to_numpy(), model.dimensions, rng)
    fit = fit_observed(model, panel.assign(position=variable("position", embedding.position)), options)
    cautions = [
        cautioned(BIASED if parameter.is_force else "", caution)
        for parameter, caution in zip(parameters_of(model), fit["caution"].to_numpy(), strict=True)
    ]
    fit["caution"] = ("parameter", text(cautions))
    fit["intercept"] = embedding.intercept
    fit["converged"] = bool(fit["converged"]) and embedding.converged
    warnings = [BIAS_WARNING, *([] if embedding.converged else [_UNFINISHED]), *fit.attrs["warnings"]]
    fit.attrs.update(method="two_stage", warnings=warnings)
    return fit
