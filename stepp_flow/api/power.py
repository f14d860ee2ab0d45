"""Planning a survey from a pilot, in Python."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from stepp_flow.api.fitting import Given
from stepp_flow.api.held import hold
from stepp_flow.api.results import Shown, dataset_of, shown
from stepp_flow.inference.results.fit import model_of
from stepp_flow.panel.groups import group_slices
from stepp_flow.panel.variables import text
from stepp_flow.stages import simulation
from stepp_flow.study.checks import check_study

if TYPE_CHECKING:
    from distributed import Client


def plan_survey(
    fit: Given,
    *,
    groups: int | Sequence[int] | None = None,
    steps: int | Sequence[int] | None = None,
    nonresponse: float | Sequence[float] | None = None,
    assume: Mapping[str, Any] | None = None,
    replicates: int = 100,
    seed: int = 1,
    client: "Client | None" = None,
) -> Shown:
    """How often a new study like the pilot would find selection, influence and each term.

    Each replicate draws groups from the pilot's, simulates a survey of them, and is fitted as the pilot was. Give a
    list for any of `groups`, `steps` and `nonresponse`, and each combination is tried. The default is the pilot's.

    Args:
        fit: The pilot's fit, or a study's results.
        groups: How many groups the new study has.
        steps: One fewer than its waves.
        nonresponse: The probability that an actor misses a wave.
        assume: Values in place of the fit's, as in `{"drinks.influence": 1.0}`. Or `{"drinks.chances": [0.1, 0.3]}`:
            the chance of starting if no friend drinks, and if all do.
        replicates: How many studies of each design.
        seed: The same seed gives the same numbers.
        client: A Dask client, whose workers share the replicates.

    Returns:
        The `power` and `power_mcse` by `design` and `quantity`, a total or a term. Each design has its `groups`,
        `waves` and `nonresponse`.

    Example:
        >>> plan = stepp.plan_survey(fit, groups=[1, 2], replicates=4)
        >>> power = plan["power"].to_pandas()
    """
    pilot = dataset_of(fit, "fit")
    model = model_of(pilot)
    design = {
        "groups": len(group_slices(pilot)) if groups is None else groups,
        "steps": pilot.sizes["wave"] - 1 if steps is None else steps,
        "nonresponse": nonresponse,
    }
    grid = {key: values for key, values in design.items() if pd.api.types.is_list_like(values)}
    spec = {key: value for key, value in design.items() if key not in grid}
    spec |= {"grid": grid, "assume": assume or {}, "replicates": replicates}
    store = hold(pilot, model, "simulation", seed, simulation=spec)
    job = store.job(client)
    check_study(job.study, job.panel, "plan_survey")
    simulation.run(job)
    summary = simulation.summarize(store)
    assert summary is not None
    return shown(_by_design(summary.figures["conditions"], summary.warnings), "simulation", store)


def _by_design(conditions: Sequence[Mapping[str, Any]], warnings: Sequence[str]) -> xr.Dataset:
    rows = [
        {
            f"{covariate}.{sort}.total": found
            for covariate, sorts in condition.get("effects", {}).items()
            for sort, found in sorts.items()
        }
        | condition["parameters"]
        for condition in conditions
    ]
    figures = {
        name: (("design", "quantity"), [[found[name] for found in row.values()] for row in rows])
        for name in ("power", "power_mcse")
    }
    coords: dict[str, Any] = {
        name: ("design", [condition["pilot"][name] for condition in conditions])
        for name in ("groups", "waves", "nonresponse")
    }
    return xr.Dataset(figures, coords | {"quantity": text(list(rows[0]))}, {"warnings": list(warnings)})
