"""The model with given parameters: simulated, or evaluated on a panel."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import xarray as xr

from stepp_flow.api.fitting import Given, check_model
from stepp_flow.api.held import hold
from stepp_flow.api.results import Shown, dataset_of, shown
from stepp_flow.inference.methods.maximum_likelihood import transition as evaluated
from stepp_flow.inference.options import Method
from stepp_flow.model.spec import Model
from stepp_flow.simulation.spec import Migration, Network, Population
from stepp_flow.stages import simulation

if TYPE_CHECKING:
    from distributed import Client


def simulate(
    model: Model,
    parameters: Mapping[str, float],
    start: Population | Given,
    *,
    steps: int = 5,
    replicates: int = 1,
    migration: Migration | None = None,
    network: Network | None = None,
    fit: Method | None = None,
    keep_states: bool = True,
    seed: int = 1,
    client: "Client | None" = None,
) -> Shown:
    """Simulate the model, and if asked see how well a method recovers its parameters.

    Args:
        model: Which forces act.
        parameters: A value for each of the model's parameters, by name.
        start: A `Population`, drawn anew for each replicate; or a panel, a fit or a study's results, whose
            first wave every replicate starts from.
        steps: One fewer than the waves.
        replicates: How many data sets.
        migration: How actors leave and join. By default nobody does.
        network: How ties are drawn from the positions. Without it there are none.
        fit: A method by which each replicate is then fitted: "observed", "two_stage" or "joint".
        keep_states: Whether to keep every replicate's waves. False saves memory.
        seed: The same seed gives the same numbers.
        client: A Dask client, whose workers share the replicates.

    Returns:
        Panels with `replicate` first, so that `.isel(replicate=0)` is one. With `fit`, also each replicate's
        `estimate`, and by `parameter` the `bias`, `coverage` and `power`.

    Example:
        >>> recovery = stepp.simulate(model, truth, stepp.Population(actors=50), replicates=100, fit="observed")
        >>> coverage = recovery.table()["coverage"]
    """
    check_model(model, "simulate(model, parameters, start)")
    origin = dataset_of(start, "fit", "data")
    spec: dict[str, Any] = {"steps": steps, "replicates": replicates, "keep_states": keep_states}
    world: dict[str, Any] = {"migration": migration, "network": network}
    found = simulation.simulate(model, parameters, origin, fit=fit, seed=seed, client=client, **spec, **world)
    found.attrs["condition"] = 0
    options = {"method": fit} if fit else None
    store = hold(
        origin, model, "simulation", seed, simulation=spec, parameters=parameters, fit=options, **world
    )
    store.write("simulation/0", found)
    return shown(found, "simulation", store)


def log_likelihood(
    model: Model, parameters: Mapping[str, float], panel: Given, *, intercept: float | None = None
) -> float:
    """The log-likelihood of a panel with positions, given its first wave.

    Args:
        model: Which forces act.
        parameters: A value for each of the model's parameters, by name. The SD of a baseline is 0 unless given.
        panel: A panel with positions, a fit, or a study's results.
        intercept: That of the ties, for a model with tie terms. The ties of every wave then count too.

    Returns:
        The log-likelihood with every constant, and without migration. Activity, popularity and baselines are
        integrated out by Laplace's method.

    Example:
        >>> at_the_truth = stepp.log_likelihood(model, truth, panel)
    """
    check_model(model, "log_likelihood(model, parameters, panel)")
    return evaluated.log_likelihood(model, parameters, dataset_of(panel, "fit", "data"), intercept=intercept)


def transition(model: Model, parameters: Mapping[str, float], panel: Given, wave: Any) -> xr.Dataset:
    """The exact law of the step that each actor takes next.

    Args:
        model: Which forces act.
        parameters: A value for each of the model's parameters, by name.
        panel: A panel with positions, a fit, or a study's results.
        wave: The wave that the step starts from, by its name in the panel.

    Returns:
        For each present `actor` and each `candidate`, a combination of next levels that `next_level` spells
        out: its `probability`, and the `mean` and the `variance` per axis of the normal next position.
        The levels' baselines are 0, as in a forecast.

    Example:
        >>> law = stepp.transition(model, truth, panel, wave=1)
        >>> chances = law["probability"].to_pandas()
    """
    check_model(model, "transition(model, parameters, panel, wave)")
    return evaluated.transition(model, parameters, dataset_of(panel, "fit", "data"), wave)
