"""A store in memory, so that the stages and the report treat a Python function's results as a study's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import xarray as xr

from stepp_flow.campaign.digest import digest
from stepp_flow.campaign.spec import Campaign
from stepp_flow.campaign.summaries import replicate_counts
from stepp_flow.errors import InputError
from stepp_flow.inference.results.fit import is_fit, model_of, options_of, panel_of
from stepp_flow.model.spec import Model
from stepp_flow.panel.recode import recode
from stepp_flow.pipeline.record import versions
from stepp_flow.runner.memory import MemoryRunner
from stepp_flow.simulation.spec import Population
from stepp_flow.stages.job import Job, stored_study
from stepp_flow.stages.order import MODULES, stage_of
from stepp_flow.storage.store import Store
from stepp_flow.study.spec import Study

if TYPE_CHECKING:
    from distributed import Client

_GIVEN_DATA = {"actors": "(given in Python)"}
_OWN_TABLES = {"simulation": ("simulation", "parameters", "migration", "network")}


class HeldStore(Store):
    """Groups by name. Beside a stored root's attributes it has `stages`, those that it holds, and their `seeds`."""

    def __init__(self, attrs: Mapping[Any, Any], datasets: Mapping[str, xr.Dataset]) -> None:
        self.location, self._attrs, self.datasets = "memory", dict(attrs), dict(datasets)

    @property
    def attrs(self) -> dict[str, Any]:
        return self._attrs

    def read(self, group: str, inputs: str | None = None) -> xr.Dataset | None:
        return self.datasets.get(group)

    def write(self, group: str, dataset: xr.Dataset, inputs: str = "") -> None:
        self.datasets[group] = bare(dataset)

    def groups(self) -> list[str]:
        return list(self.datasets)

    def progress(self) -> dict[str, dict[str, int]]:
        return {group: replicate_counts(found) for group, found in self.datasets.items() if "status" in found}

    def only(self, stage: str) -> "HeldStore":
        """One stage, with the data and the fit that it rests on."""
        wanted = {"data", stage, f"{stage}_by_group"} | ({"fit"} if stage != "data" else set())
        stages = [name for name in self.attrs["stages"] if name in wanted]
        seeds = {name: seed for name, seed in self.attrs["seeds"].items() if name in wanted}
        groups = {group: found for group, found in self.datasets.items() if group.partition("/")[0] in wanted}
        return HeldStore(self.attrs | {"stages": stages, "seeds": seeds}, groups)

    def job(self, client: "Client | None") -> Job:
        """What a stage needs to run into this store."""
        return Job(stored_study(self), self.read("data"), self, _Keeping(self, MemoryRunner(client)))


@dataclass(frozen=True)
class _Keeping:
    """A runner that leaves each campaign's replicates in the store."""

    store: HeldStore
    runner: MemoryRunner

    def run(self, campaigns: Sequence[Campaign]) -> list[xr.Dataset]:
        found = self.runner.run(campaigns)
        for campaign, dataset in zip(campaigns, found, strict=True):
            self.store.write(campaign.group, dataset)
        return found


def bare(dataset: xr.Dataset) -> xr.Dataset:
    """The same arrays and attributes, as xarray's own class."""
    return xr.Dataset({name: dataset.variables[name] for name in dataset}, dataset.coords, dataset.attrs)


def hold(start: xr.Dataset | Population, model: Model, stage: str, seed: int, **tables: Any) -> HeldStore:
    """The store of a study that goes from a fit, a panel or a population to one `stage` with these tables."""
    groups: dict[str, xr.Dataset] = {}
    stages, seeds = [stage], {stage: seed}
    if isinstance(start, Population):
        tables["population"] = start
    elif is_fit(start):
        tables |= {"data": _GIVEN_DATA, "fit": options_of(start)}
        groups = {"data": panel_of(start), "fit": bare(start)}
        if model == model_of(start):
            stages = list(dict.fromkeys(["data", "fit", stage]))
            seeds = ({"fit": start.attrs["seed"]} if "seed" in start.attrs else {}) | seeds
    else:
        tables["data"], groups["data"], stages = _GIVEN_DATA, recode(start, model), ["data", stage]
    study = Study.parse({**tables, "model": model, "seed": seed}, stage)
    attrs = {"study": study.model_dump_json(), "stages": stages, "seeds": seeds, "versions": versions()}
    return HeldStore(attrs, groups)


def hold_fit(fit: xr.Dataset) -> HeldStore:
    """The store of a study that ends with this fit."""
    store = hold(fit, model_of(fit), "fit", fit.attrs.get("seed", 0))
    if "seed" not in fit.attrs:
        store.attrs["seeds"] = {}
    return store


def together(stores: Sequence[HeldStore]) -> HeldStore:
    """One store of results that share their data, their model and their fit."""
    first, *others = stores
    tables, groups, attrs = dict(stored_study(first)), dict(first.datasets), dict(first.attrs)
    for store in others:
        study = stored_study(store)
        if (study.model, study.population) != (tables["model"], tables["population"]) or any(
            digest(groups[name]) != digest(store.datasets[name])
            for name in {"data", "fit"} & set(groups) & set(store.datasets)
        ):
            raise InputError(
                "these results come from different data, models or fits. Write a report for each."
            )
        for stage in store.attrs["stages"]:
            if stage in attrs["stages"] and stage not in ("data", "fit"):
                raise InputError(f"a report has one {stage}, and here are two. Write a report for each.")
            if stage not in attrs["stages"]:
                tables |= {name: getattr(study, name) for name in _OWN_TABLES.get(stage, [stage])}
                groups |= {g: found for g, found in store.datasets.items() if stage_of(g) == stage}
        tables["interventions"] = tables["interventions"] or study.interventions  # which a trial needs
        attrs["stages"] = [stage for stage in MODULES if stage in (*attrs["stages"], *store.attrs["stages"])]
        attrs["seeds"] = store.attrs["seeds"] | attrs["seeds"]
    return HeldStore(attrs | {"study": Study.parse(tables, "write_report").model_dump_json()}, groups)
