"""What the functions return: xarray's datasets and trees, which also show the report's tables and figures."""

import math
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import pandas as pd
import xarray as xr
from xarray.plot.accessor import DatasetPlotAccessor

from stepp_flow.api.held import HeldStore, bare, hold_fit
from stepp_flow.errors import InputError, listing, suggest
from stepp_flow.inference.results.fit import Result, is_fit
from stepp_flow.report.blocks import Figure, Section, Space, Tabular
from stepp_flow.stages.interventions.result import Effects
from stepp_flow.stages.job import stored_study
from stepp_flow.stages.order import stages_of
from stepp_flow.stages.trial.result import Designs

if TYPE_CHECKING:
    from stepp_flow.report.notebook import Picture

MOST_FRAME_CELLS = 200_000_000
_SECTIONS: WeakKeyDictionary[HeldStore, list[Section]] = (
    WeakKeyDictionary()
)  # drawing their figures takes seconds
# The report's modules are imported where they are used, since they load matplotlib.


class Shown(Result):
    """An xarray dataset that shows, plots and saves itself. A part or a copy of it has only its own figures."""

    __slots__ = ("_stage", "_store")
    _stage: str | None
    _store: HeldStore

    def table(self, name: str | None = None) -> pd.DataFrame:
        """The main figures as a DataFrame, or else one of the report's tables.

        Args:
            name: A table's name, such as "fit_shares". A notebook shows the names.
        """
        main = super().table()
        if name is None and not (main.empty and hasattr(self, "_store")):
            return main
        from stepp_flow.report.notebook import as_frame

        if name is None and not self._blocks(Tabular):
            return main
        return as_frame(_named(self._blocks(Tabular), name, "table"))

    @property
    def plot(self) -> "_Plots":  # type: ignore[override]
        """`plot()` is the first of the report's figures, and `plot(name)` another. Each has `savefig(path)`."""
        return _Plots(self)

    def to_netcdf(self, path: Any = None, mode: str = "w", **options: Any) -> Any:  # type: ignore[override]
        """Save the result, with the data and the fit behind it, for `load`.

        Args:
            path: The file, whose name usually ends in .nc.
            mode: As in xarray.
            **options: As in xarray.
        """
        from stepp_flow.api import netcdf

        stage, store = getattr(self, "_stage", None), getattr(self, "_store", None)
        return netcdf.write(self, stage, store, path, mode=mode, **options)

    def to_dataframe(self, dim_order: Sequence[Hashable] | None = None) -> pd.DataFrame:
        """As in xarray, where that would fit in memory."""
        if math.prod(filter(None, self.sizes.values())) * len(self.data_vars) > MOST_FRAME_CELLS:
            raise InputError(
                "crossing all its dimensions makes no usable table. Use .table() for the main figures, "
                'or pick variables first, as in result[["estimate", "se"]].to_dataframe().'
            )
        return super().to_dataframe(dim_order)

    def _repr_html_(self) -> str:
        if not hasattr(self, "_store"):
            return super()._repr_html_()
        return _html(self, xr.Dataset._repr_html_(bare(self)))

    def _sections(self, anew: bool = False) -> list[Section]:
        from stepp_flow.report.outputs import sections_of

        store, stage = store_of(self), getattr(self, "_stage", "fit")
        if anew or store not in _SECTIONS:
            _SECTIONS[store] = sections_of(store, [stage] if stage else store.attrs["stages"])
        drawn_from = (
            "fit" if "fit" in store.datasets else "data" if "data" in store.datasets else "simulation"
        )
        return [
            section for section in _SECTIONS[store] if section.name != "space" or stage in (None, drawn_from)
        ]

    def _blocks(self, kind: Any, anew: bool = False) -> dict[str, Any]:
        from stepp_flow.report.page import blocks_of

        blocks: list[Any] = blocks_of(self._sections(anew))
        return {block.name: block for block in blocks if isinstance(block, kind)}


class _ShownEffects(Shown, Effects):
    __slots__ = ()


class _ShownDesigns(Shown, Designs):
    __slots__ = ()


class _Plots(DatasetPlotAccessor):
    """xarray's `plot.scatter` and the like, and a call for the report's figures."""

    __slots__ = ()

    def __call__(self, name: str | None = None) -> "Picture":  # type: ignore[override]
        from stepp_flow.report.notebook import Picture

        assert isinstance(self._ds, Shown)
        return Picture(
            _named(self._ds._blocks(Figure | Space, anew=True), name, "figure")
        )  # the user may change it


class ShownTree(xr.DataTree):
    """A study's groups. The whole, and each stage in it, shows, plots and saves itself as a result does."""

    def table(self, name: str | None = None) -> pd.DataFrame:
        """The main figures as a DataFrame, or else the report's table of this `name`."""
        return _result(self).table(name)

    @property
    def plot(self) -> _Plots:
        """`plot()` is the first of the report's figures, and `plot(name)` another."""
        return _result(self).plot

    def to_netcdf(self, filepath: Any = None, mode: str = "w", **options: Any) -> Any:  # type: ignore[override]
        """Save the results in one file, for `load`."""
        return _result(self).to_netcdf(filepath, mode, **options)

    def _repr_html_(self) -> str:
        result, own = _result(self), super()._repr_html_()
        return _html(result, own) if hasattr(result, "_store") else own


def shown(dataset: xr.Dataset, stage: str | None, store: HeldStore | None) -> Shown:
    """The result of a `stage`, or of all, whose tables and figures are made from `store`."""
    plain = bare(dataset)
    kind = _ShownEffects if "scenario" in plain.dims else _ShownDesigns if "groups_needed" in plain else Shown
    result = kind(plain.data_vars, plain.coords, plain.attrs)
    if store is not None:
        result._stage, result._store = stage, store
    return result


def tree_of(attrs: dict[str, Any], groups: dict[str, Any], folder: str | None = None) -> ShownTree:
    """A store's groups as a tree, which knows the `folder` that they are in."""
    tree = ShownTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})
    tree.encoding = {"folder": folder} if folder else {}
    return tree


def store_of(result: Any) -> HeldStore:
    """What a result's report is made from."""
    if isinstance(result, xr.DataTree):
        result = _result(result)
    if isinstance(result, Shown) and hasattr(result, "_store"):
        return result._store
    if is_fit(result) and {"wave", "actor", "parameter"} <= set(result.dims):
        return hold_fit(result)
    raise InputError(
        "this is not a whole result. Use what fit, bootstrap or another function returned, before selecting "
        "from it or copying it."
    )


def dataset_of(value: Any, *groups: str) -> Any:
    """A function's argument as a plain dataset. Of a whole study, that is the first of `groups` that it has."""
    if isinstance(value, xr.DataTree):
        node = value
        if value.is_root and "study" in value.attrs:
            if not (found := [group for group in groups if group in value.children]):
                raise InputError(
                    f"the study has no {groups[-1]}. Add [{groups[-1]}] to it, and run it again."
                )
            node = value.children[found[0]]
        dataset = bare(node.to_dataset())
        if is_fit(dataset) and "study" in node.root.attrs:
            dataset.attrs.setdefault("seed", stored_study(HeldStore(node.root.attrs, {})).seed)
        return dataset
    return bare(value) if isinstance(value, Shown) else value


def _result(node: xr.DataTree) -> Shown:
    dataset, root = node.to_dataset(), node.root
    if "study" not in root.attrs:
        return shown(dataset, None, None)
    groups = {each.path[1:]: each.to_dataset() for each in root.descendants if each.has_data}
    study = stored_study(HeldStore(root.attrs, {}))
    stages = [stage for stage in stages_of(study) if any(g.partition("/")[0] == stage for g in groups)]
    attrs = {"stages": stages, "seeds": dict.fromkeys(stages, study.seed), **root.attrs}
    if node is root:
        return shown(xr.Dataset(), None, HeldStore(attrs, groups))
    stage = node.path[1:]
    if stage not in stages:
        return shown(dataset, None, None)
    return shown(dataset_of(node), stage, HeldStore(attrs, groups).only(stage))


def _html(result: Shown, arrays: str) -> str:
    from stepp_flow.report.notebook import sections_html

    tables = sections_html(result._sections(), open_tables=2 if result._stage else 0)
    return f'{tables}<details><summary style="display: list-item">All arrays</summary>{arrays}</details>'


def _named(blocks: dict[str, Any], name: str | None, kind: str) -> Any:
    if not blocks:
        raise InputError(f"this result has no {kind}.")
    if name is None:
        return next(iter(blocks.values()))
    if name not in blocks:
        raise InputError(f"there is no {kind} '{name}', only {listing(blocks)}. {suggest(name, blocks)}")
    return blocks[name]
