"""The paper's method for ties: embed each wave, then fit as if those positions had been observed."""

import xarray as xr

from stepp_flow.errors import cautioned
from stepp_flow.inference.methods.base import BIASED
from stepp_flow.inference.methods.maximum_likelihood.fit import fit_observed
from stepp_flow.inference.methods.maximum_likelihood.method import OBSERVED
from stepp_flow.inference.methods.two_stage.bias import BIAS_WARNING
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.positions.embedding import embed_waves, pairs_of
from stepp_flow.inference.results.fit import Result
from stepp_flow.kernels.draws import generator, stream
from stepp_flow.model.parameters import parameters_of
from stepp_flow.model.spec import Model
from stepp_flow.panel.recode import recode
from stepp_flow.panel.variables import text, variable

_UNFINISHED = "The search for positions that explain the ties did not converge. Do not rely on the estimates."


def fit_two_stage(model: Model, panel: xr.Dataset, options: FitOptions, seed: int) -> Result:
    """Estimate each wave's positions from its ties, and then fit by maximum likelihood as if they were observed.

    This is the approach of EmBree and Handcock (2016). An error of variance σ² in each position adds 2σ² to that of a
    step, 1/(2W), which biases the forces toward 0. Any positions in `panel` are ignored.
    """
    panel = recode(panel.drop_vars("position", errors="ignore"), model)
    rng = generator(stream(seed, "embedding"))
    embedding = embed_waves(pairs_of(panel), panel["present"].to_numpy(), model.dimensions, rng)
    embedded = panel.assign(position=variable("position", embedding.position))
    OBSERVED.check_data(embedded)
    fit = fit_observed(model, embedded, options)
    cautions = [
        cautioned(BIASED if parameter.is_force else "", caution)
        for parameter, caution in zip(parameters_of(model), fit["caution"].to_numpy(), strict=True)
    ]
    fit["caution"] = ("parameter", text(cautions))
    fit["intercept"] = embedding.intercept
    fit["converged"] = bool(fit["converged"]) and embedding.converged
    unfinished = [] if embedding.converged else [_UNFINISHED]
    fit.attrs.update(method="two_stage", warnings=[BIAS_WARNING, *unfinished, *fit.attrs["warnings"]])
    return fit
