"""A fit, and what is computed from one."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from stepp_flow.api.held import hold, hold_fit
from stepp_flow.api.results import Shown, dataset_of, shown
from stepp_flow.errors import InputError
from stepp_flow.inference.evidence.spec import ComparisonSpec, GoodnessOfFitSpec
from stepp_flow.inference.methods.joint.posterior import posterior as draws_of
from stepp_flow.inference.options import Method
from stepp_flow.inference.results.fit import model_of
from stepp_flow.model.spec import Model
from stepp_flow.stages import bootstrap as bootstrap_stage
from stepp_flow.stages import comparison as comparison_stage
from stepp_flow.stages import fit as fit_stage
from stepp_flow.stages import goodness_of_fit as goodness_stage

if TYPE_CHECKING:
    from distributed import Client

Given = xr.Dataset | xr.DataTree


def fit(
    model: Model,
    panel: Given,
    *,
    method: Method | None = None,
    seed: int = 1,
    client: "Client | None" = None,
    **options: Any,
) -> Shown:
    """Estimate the model's parameters.

    Args:
        model: Which forces and terms to estimate.
        panel: The data: from `read_panel`, one replicate of `simulate`, an earlier fit, or a study's results.
        method: "observed", the default given positions; "joint", the default given ties alone; or "two_stage",
            which is quick but biased.
        seed: The same seed gives the same numbers.
        client: A Dask client, whose workers run a joint fit's chains. By default they run here, in turn.
        **options: The other keys of a study's `[fit]`, such as `chains`, `warmup`, `max_sweeps` and `priors`.

    Returns:
        The panel with its positions, and by `parameter` the `estimate`, `se`, `lower`, `upper` and `caution`.

    Example:
        >>> fit = stepp.fit(model, panel)
        >>> estimates = fit.table()
        >>> fit.plot().savefig("forces.pdf")
    """
    check_model(model, "fit(model, panel)")
    found = fit_stage.fit(
        model, dataset_of(panel, "data"), method=method, seed=seed, client=client, **options
    )
    found.attrs["seed"] = seed
    return shown(found, "fit", hold_fit(found))


def posterior(fit: Given) -> xr.Dataset:
    """The draws of a joint fit, in the layout that ArviZ reads.

    Args:
        fit: A joint fit, or the results of a study that has one.

    Returns:
        The `parameters`, and the other quantities that the chains follow, by `chain` and `draw`.

    Example:
        >>> draws = stepp.posterior(joint_fit)
        >>> medians = draws["parameters"].median(["chain", "draw"])
    """
    return draws_of(dataset_of(fit, "fit"))


def bootstrap(fit: Given, *, replicates: int = 1000, seed: int = 1, client: "Client | None" = None) -> Shown:
    """Standard errors, bias and 95% intervals, from refitting data sets that are simulated from a fit.

    Args:
        fit: A fit, or the results of a study that has one.
        replicates: How many data sets. Each costs a whole fit, so after a joint fit this needs a cluster.
        seed: The same seed gives the same numbers.
        client: A Dask client, whose workers share the replicates.

    Returns:
        By `parameter`, the `se` and `bias`, the percentile interval from `lower` to `upper`, and `basic_lower`
        and `basic_upper`. `estimate` holds every replicate's estimates.

    Example:
        >>> errors = stepp.bootstrap(fit, replicates=200)
        >>> bias = errors.table()["bias"]
    """
    fitted = dataset_of(fit, "fit")
    found = bootstrap_stage.bootstrap(fitted, replicates=replicates, seed=seed, client=client)
    store = hold(fitted, model_of(fitted), "bootstrap", seed, bootstrap={"replicates": replicates})
    store.write("bootstrap", found)
    return shown(found, "bootstrap", store)


def goodness_of_fit(
    fit: Given, *, replicates: int = 1_000, seed: int = 1, client: "Client | None" = None
) -> Shown:
    """Test whether the observed data stand out among data sets that are simulated from a fit.

    Args:
        fit: A fit, or the results of a study that has one.
        replicates: How many data sets. With fewer than 100, misfit may go unseen.
        seed: The same seed gives the same numbers.
        client: A Dask client, whose workers share the replicates.

    Returns:
        A `p_value` for each `family` of statistics. By `statistic`, the `observed` value, every `simulated` one,
        and their `mean`, `lower` and `upper` (the middle 95%). A family's `remedy` is a key that would mend its
        misfit. With groups, `group_p_value` tests each on its own.

    Example:
        >>> tests = stepp.goodness_of_fit(fit, replicates=100)
        >>> p_values = tests["p_value"].to_series()
    """
    fitted, spec = (
        dataset_of(fit, "fit"),
        GoodnessOfFitSpec.parse({"replicates": replicates}, "goodness_of_fit"),
    )
    store = hold(fitted, model_of(fitted), "goodness_of_fit", seed, goodness_of_fit=spec)
    goodness_stage.run(store.job(client))
    found = goodness_stage.stored_result(store)
    assert found is not None
    return shown(found, "goodness_of_fit", store)


def compare_models(
    fit: Given,
    *,
    neighbors: Sequence[int] = (),
    threshold: Sequence[float] = (),
    dimensions: Sequence[int] = (),
    forces: Sequence[Sequence[str]] = (),
    terms: Sequence[Sequence[str]] = (),
    folds: int = 5,
    seed: int = 1,
    client: "Client | None" = None,
) -> Shown:
    """Rank a fit's model among those made by crossing the given values, on the same data.

    With no values, its rivals are itself less each force in turn. The criterion is AIC where positions are
    observed, and otherwise the prediction of ties that were held out.

    Args:
        fit: A fit, or the results of a study that has one.
        neighbors: The numbers of nearest neighbors to try.
        threshold: The thresholds of the springs' weights to try.
        dimensions: The numbers of dimensions to try, for a fit from ties.
        forces: The sets of forces to try, each a list of their names.
        terms: The sets of the model's own terms to try, such as `[["ties.memory"], []]`.
        folds: Into how many parts the ties are split, each held out once.
        seed: The same seed gives the same numbers.
        client: A Dask client, whose workers share the fits.

    Returns:
        A table over `candidate`, best first. Candidate 0 is the fit's own model.

    Example:
        >>> ranking = stepp.compare_models(fit, neighbors=[3, 5, 8])
        >>> best = int(ranking["neighbors"][0])
    """
    values = {"neighbors": neighbors, "threshold": threshold, "dimensions": dimensions, "forces": forces}
    spec = ComparisonSpec.parse(values | {"terms": terms, "folds": folds}, "compare_models")
    fitted = dataset_of(fit, "fit")
    store = hold(fitted, model_of(fitted), "comparison", seed, comparison=spec)
    comparison_stage.run(store.job(client))
    index = store.datasets["comparison"]
    found = comparison_stage._ranking(index, [store.read(group) for group in index["group"].to_numpy()])
    return shown(found, "comparison", store)


def check_model(model: object, call: str) -> None:
    """Refuse arguments in the wrong order, by showing the right one."""
    if not isinstance(model, Model):
        raise InputError(f"the first argument is a Model, as in {call}. Found a {type(model).__name__}.")
