"""The root of the store: which study and data its results belong to, and which stages have finished."""

import platform
from importlib.metadata import version

from stepp_flow.errors import InputError
from stepp_flow.pipeline.defaults import as_stored
from stepp_flow.pipeline.prepare import Prepared
from stepp_flow.stages.job import stored_study
from stepp_flow.stages.order import unfinished_stages
from stepp_flow.storage.store import Store
from stepp_flow.study.changes import input_changes, study_changes

LIBRARIES = ("stepp-flow", "numpy", "scipy", "numba", "xarray", "zarr", "dask", "distributed")
MOST_CHANGES_SHOWN = 12


def check_continues(store: Store, prepared: Prepared, folder: str) -> None:
    """Refuse a study whose results would not belong with those in the store."""
    if "study" not in store.attrs or not store.groups():
        return
    stored, prepared = stored_study(store), as_stored(store, prepared)
    changes = study_changes(stored, prepared.study)
    if stored.data == prepared.study.data:
        changes += input_changes(store.attrs["inputs"], prepared.inputs)
    if not changes:
        return
    if (more := len(changes) - MOST_CHANGES_SHOWN) > 0:
        changes[MOST_CHANGES_SHOWN:] = [f"and {more} more"]
    raise InputError(
        f"{prepared.source} differs from the study whose results are in {folder}:\n"
        + "".join(f"  - {change}\n" for change in changes)
        + "Nothing there was touched. Give another --out, or undo this. In the same folder you can raise "
        "replicates or max_sweeps, and add a section, a scenario or a grid value."
    )


def record_study(store: Store, prepared: Prepared) -> None:
    """Make the store this study's. A finished store keeps the versions that computed it."""
    if is_current(store, prepared):
        return
    finished = _finished(store) if _belongs_to(store, prepared) else []
    study = prepared.study.model_dump_json()
    store.update_attrs(study=study, inputs=prepared.inputs, versions=versions(), finished=finished)


def versions() -> dict[str, str]:
    """Of Python and of the libraries that results depend on."""
    return {"python": platform.python_version()} | {name: version(name) for name in LIBRARIES}


def record_finished(store: Store, stage: str) -> None:
    if stage not in (finished := _finished(store)):
        store.update_attrs(finished=[*finished, stage])


def _finished(store: Store) -> list[str]:
    return list(store.attrs.get("finished", []))


def is_finished(store: Store) -> bool:
    return "study" in store.attrs and not unfinished_stages(store)


def is_current(store: Store, prepared: Prepared) -> bool:
    """Whether this very study has run to its end there."""
    return _belongs_to(store, prepared) and is_finished(store)


def _belongs_to(store: Store, prepared: Prepared) -> bool:
    attrs, prepared = store.attrs, as_stored(store, prepared)
    if "study" not in attrs or attrs.get("inputs") != prepared.inputs:
        return False
    # Read and written again, as an earlier release stored it without the keys that came later.
    return stored_study(store).model_dump_json() == prepared.study.model_dump_json()
