"""What the simulated statistics say of a fit: a test of each family, overall and in each group, and warnings."""

import numpy as np
import xarray as xr
from scipy.special import bdtrc

from stepp_flow.errors import listing
from stepp_flow.inference.evidence.monte_carlo import joint_p_value
from stepp_flow.inference.evidence.remedies import remedy
from stepp_flow.inference.evidence.statistics import FAMILIES
from stepp_flow.inference.methods.registry import method_in
from stepp_flow.inference.results.fit import model_of
from stepp_flow.kernels.compiling import Floats
from stepp_flow.panel.variables import text

LEVEL = 0.05
FEW_SIMULATIONS = 100


def with_tests(result: xr.Dataset, fit: xr.Dataset | None) -> xr.Dataset:
    """Add each family's test and remedy, and each statistic's simulated mean and middle 95%, to `result`.

    It has `observed` (statistic) and `simulated` (replicate, statistic). A p-value from n simulations has the Monte
    Carlo error `mcse` = √(p (1 − p) / n).
    """
    observed, simulated = result["observed"].to_numpy(), result["simulated"].to_numpy()
    family_of, labels = result["statistic_family"].to_numpy(), result["label"].to_numpy()
    families, p = list(dict.fromkeys(family_of)), _p_values(family_of, observed, simulated)
    mean, sd, lower, upper = np.reshape([_described(values) for values in simulated.T], (-1, 4)).T
    with np.errstate(divide="ignore", invalid="ignore"):
        departures = np.nan_to_num((observed - mean) / sd)
    remedies = [""] * len(families)
    for f in np.flatnonzero(p <= LEVEL):
        own = family_of == families[f]
        if fit is not None:
            given = model_of(fit), fit.sizes["wave"], bool(fit.attrs.get("nomination_limit"))
            closure = "closure" in fit if method_in(fit).is_bayesian else None
            distances = dict(zip(labels[own], departures[own], strict=True))
            remedies[f] = remedy(families[f], distances, *given, closure)
    return result.assign_coords(family=text(families)).assign(
        p_value=("family", p),
        mcse=("family", np.sqrt(p * (1 - p) / max(len(simulated), 1))),
        remedy=("family", text(remedies)),
        mean=("statistic", mean),
        lower=("statistic", lower),
        upper=("statistic", upper),
    )


def group_tests(by_group: xr.Dataset) -> xr.DataArray:
    """The p-values (group_name, family), from `observed` and `simulated` with the dimension `group_name`."""
    family_of, observed, simulated = (
        by_group[name].to_numpy() for name in ("statistic_family", "observed", "simulated")
    )
    p = [
        _p_values(family_of, own.astype(float), simulated[:, g].astype(float))
        for g, own in enumerate(observed)
    ]
    coords = {"group_name": by_group["group_name"].to_numpy(), "family": text(list(dict.fromkeys(family_of)))}
    return xr.DataArray(np.array(p), coords, tuple(coords))


def misfit_groups(result: xr.Dataset) -> dict[str, dict[str, int | bool]]:
    """By family: how many groups were `tested`, how many `misfit`, and whether that is `beyond_chance`.

    Under the model each group misfits with probability LEVEL. So the count gets a one-sided binomial test, with a
    Bonferroni correction for the number of families.
    """
    if "group_p_value" not in result:
        return {}
    p = result["group_p_value"].to_numpy()
    tested, misfit = np.isfinite(p).sum(axis=0), (p <= LEVEL).sum(axis=0)
    beyond = bdtrc(misfit - 1, tested, LEVEL) <= LEVEL / max(p.shape[1], 1)
    return {
        str(name): {"tested": int(tested[f]), "misfit": int(misfit[f]), "beyond_chance": bool(beyond[f])}
        for f, name in enumerate(result["family"].to_numpy())
    }


def advice(result: xr.Dataset) -> list[str]:
    """A sentence for each key that would mend a misfit."""
    mended: dict[str, list[str]] = {}
    for name, key in zip(result["family"].to_numpy(), result["remedy"].to_numpy(), strict=True):
        if key:
            mended.setdefault(key, []).append(FAMILIES[name].title.lower())
    return [f"For {' and '.join(titles)}, add {key}." for key, titles in mended.items()]


def warnings_about(result: xr.Dataset) -> list[str]:
    """The warnings about misfit, and about tests that could not show it."""
    titles = np.array([FAMILIES[name].title.lower() for name in result["family"].to_numpy()], dtype=object)
    p, simulations, warnings = result["p_value"].to_numpy(), result.sizes["replicate"], []
    if missed := titles[p <= LEVEL].tolist():
        misfit = (
            f"The model does not reproduce these features of the data (p ≤ {LEVEL}): {listing(missed)}. "
            "Conclusions that depend on them may be wrong."
        )
        warnings.append(" ".join([misfit, *advice(result)]))
    if uneven := [
        f"{FAMILIES[name].title.lower()} ({counts['misfit']:,} of {counts['tested']:,})"
        for name, counts in misfit_groups(result).items()
        if counts["beyond_chance"]
    ]:
        warnings.append(
            f"More groups misfit than chance explains in {listing(uneven)}. If the groups differ in ways that the "
            'model lacks, pooling = "separate" under [fit] gives each its own parameters.'
        )
    if simulations and (untested := titles[np.isnan(p)].tolist()):
        warnings.append(
            f"Goodness of fit has nothing to test in {listing(untested)}: the statistics are undefined "
            "in the data, or the same in every data set."
        )
    if simulations < FEW_SIMULATIONS:
        warnings.append(
            f"Goodness of fit rests on {simulations} simulations, so no p-value can be below "
            f"{1 / (simulations + 1):.2g} and misfit may go unseen. Use at least {FEW_SIMULATIONS}."
        )
    return warnings


def _p_values(family_of: np.ndarray, observed: Floats, simulated: Floats) -> Floats:
    """(family), in the order in which `family_of` (statistic) first names them."""
    members = [family_of == family for family in dict.fromkeys(family_of)]
    return np.array([joint_p_value(observed[own], simulated[:, own]) for own in members])


def _described(values: Floats) -> list[float]:
    """The mean, the SD and the middle 95%."""
    values = values[np.isfinite(values)]
    return (
        [values.mean(), values.std(), *np.quantile(values, [0.025, 0.975])] if len(values) else [np.nan] * 4
    )
