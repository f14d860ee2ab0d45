"""The fit with pooling = "separate": one campaign whose replicates are the groups, and then their combination."""

from collections.abc import Callable
from dataclasses import dataclass

import xarray as xr

from stepp_flow.campaign.digest import digest
from stepp_flow.campaign.spec import Campaign, Runner
from stepp_flow.inference.methods.base import FitMethod
from stepp_flow.inference.methods.registry import method_for
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.fit import Result
from stepp_flow.inference.separate.combining import combined_fit
from stepp_flow.inference.separate.quantities import Quantity, quantities_in
from stepp_flow.inference.separate.rows import rows_of
from stepp_flow.kernels.draws import stream
from stepp_flow.model.paper import takes_compiled_path
from stepp_flow.model.spec import Model
from stepp_flow.panel.groups import split_groups
from stepp_flow.panel.shape import shape_of

GROUP = "group_fits"

FitAlone = Callable[
    [Model, xr.Dataset, FitOptions, int, bool], xr.Dataset
]  # the last two are the seed and `brief`


@dataclass(frozen=True)
class GroupFits:
    """A campaign's batch function. A group's seed depends on its name, and not on what other groups there are."""

    fit_alone: FitAlone
    model: Model
    groups: dict[str, xr.Dataset]
    options: FitOptions  # with the method named
    seed: int
    quantities: list[Quantity]
    brief: bool

    def __call__(self, replicates: range) -> xr.Dataset:
        names = list(self.groups)[replicates.start : replicates.stop]
        fits = [
            self.fit_alone(self.model, self.groups[name], self.options, seed_of(self.seed, name), self.brief)
            for name in names
        ]
        waves, members = max(self.groups[name]["present"].shape for name in names or self.groups)
        return rows_of(
            fits, self.model, method_for(self.options), self.quantities, waves, members, self.brief
        )


def seed_of(seed: int, group: str) -> int:
    return stream(seed, f"{GROUP}/{group}") % 2**63


def fit_separately(
    fit_alone: FitAlone,
    model: Model,
    panel: xr.Dataset,
    options: FitOptions,
    method: FitMethod,
    seed: int,
    runner: Runner,
    brief: bool,
) -> Result:
    """Of a recoded panel with several groups."""
    groups, named = split_groups(panel), options.model_copy(update={"method": method.name})
    batch = GroupFits(fit_alone, model, groups, named, seed, quantities_in(model, panel, named), brief)
    inputs = digest(
        seed,
        model,
        named,
        panel,
        [panel.attrs.get(key) for key in ("groups", "directed", "nomination_limit")],
    )
    seconds = method.cost(shape_of(model, panel), options) / len(groups)
    quick = takes_compiled_path(model, groups=1) and not method.is_bayesian
    seconds += 0.05 if quick else 1.0  # to set up and to summarize
    (rows,) = runner.run([Campaign(GROUP, len(groups), batch, inputs, seconds)])
    return combined_fit(model, groups, options, method, batch.quantities, rows.compute(), brief)
