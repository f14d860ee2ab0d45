"""Defaults that depend on the data or on other keys. Writing one out, or taking it out again, is no change."""

from dataclasses import replace
from typing import Any, TypeVar

import xarray as xr

from stepp_flow.campaign.digest import digest
from stepp_flow.inference.methods.registry import method_for
from stepp_flow.model.spec import Model
from stepp_flow.pipeline.prepare import Prepared
from stepp_flow.settings import Settings
from stepp_flow.stages.job import stored_study
from stepp_flow.storage.store import Store
from stepp_flow.study.grid import conditions
from stepp_flow.study.interventions import goal_of
from stepp_flow.study.spec import Study

Keys = TypeVar("Keys", bound=Settings)
_PANEL_ATTRS = ("directed", "groups", "levels", "nomination_limit")


def as_stored(store: Store, prepared: Prepared) -> Prepared:
    """The study in the stored one's words wherever they mean the same, so that no digest changes either."""
    if "study" not in store.attrs:
        return prepared
    study = respelled(prepared.study, stored := stored_study(store), prepared.panel)
    if study.data != stored.data and _reads_the_same(store, prepared):
        study = study.model_copy(update={"data": stored.data})
    return replace(prepared, study=study)


def respelled(study: Study, stored: Study, panel: xr.Dataset | None) -> Study:
    """`study`, with the value of `stored` for each key that one of them leaves to a default and the other gives."""
    tables: dict[str, Any] = {}
    if study.fit and stored.fit:
        method = method_for(study.fit.model_copy(update={"method": None}), panel).name
        tables["fit"] = _kept(study.fit, stored.fit, method=method, chains=_chains(study, panel))
    if study.population and stored.population and _shares(study) == _shares(stored):
        tables["population"] = study.population.model_copy(update={"shares": stored.population.shares})
    if study.interventions and stored.interventions:
        spec = study.interventions.model_copy(update={"goal": None})
        before = {scenario.name: scenario for scenario in stored.interventions.scenarios}
        scenarios = tuple(
            new if new.moved else _kept(new, before.get(new.name, new), target="all")
            for new in spec.scenarios
        )
        kept = _kept(study.interventions, stored.interventions, goal=goal_of(study.model, spec, scenarios))
        tables["interventions"] = kept.model_copy(update={"scenarios": scenarios})
    return study.model_copy(update=tables)


def _kept(new: Keys, old: Keys, **defaults: Any) -> Keys:
    same = [key for key, value in defaults.items() if {getattr(new, key), getattr(old, key)} == {None, value}]
    return new.model_copy(update={key: getattr(old, key) for key in same})


def _without(study: Study, table: str, key: str) -> Study:
    return study.model_copy(update={table: getattr(study, table).model_copy(update={key: None})})


def _chains(study: Study, panel: xr.Dataset | None) -> int | None:
    """The default number of chains, if it is the same in every fit that the study makes."""
    if study.fit and study.fit.pooling == "separate":  # each group has the default for its own size
        return None
    sizes: list[tuple[Model, float, int]] = []
    if panel is not None:
        sizes.append((study.model, int(panel["present"].sum()) / panel.sizes["wave"], panel.sizes["wave"]))
    for _, condition in conditions(study):
        assert condition.simulation is not None
        if condition.migration:
            return None
        first = condition.population.actors if condition.population else 0
        sizes.append(
            (
                condition.model,
                first if panel is None else int(panel["present"][0].sum()),
                condition.simulation.steps + 1,
            )
        )
    options = _without(study, "fit", "chains").fit
    assert options is not None
    counts = {options.chains_for(*size) for size in sizes}
    return counts.pop() if len(counts) == 1 else None


def _shares(study: Study) -> dict[str, list[float]]:
    """Each covariate's shares, as the population is drawn with them."""
    assert study.population is not None
    found = {}
    for name, covariate in study.model.covariates.items():
        given = study.population.shares.get(name)
        shares = [given.get(label, 0.0) if given else 1.0 for label in covariate.labels]
        found[name] = [round(share / sum(shares), 12) for share in shares]
    return found


def _reads_the_same(store: Store, prepared: Prepared) -> bool:
    """Whether the same files give the same panel, whichever keys of `[data]` say how to read them."""
    if prepared.panel is None or store.attrs["inputs"] != prepared.inputs:
        return False
    panel, stored = prepared.panel, store.read("data", digest(prepared.panel))
    return stored is not None and all(stored.attrs.get(key) == panel.attrs.get(key) for key in _PANEL_ATTRS)
