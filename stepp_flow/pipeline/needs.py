"""Which kernels a study will call, and whether the cache has them."""

import hashlib
import pickle
from collections.abc import Collection
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import xarray as xr

from stepp_flow.inference.results.effects import effects_of
from stepp_flow.model.paper import takes_compiled_path
from stepp_flow.model.spec import Model
from stepp_flow.panel.groups import group_slices
from stepp_flow.study.checks import method_of
from stepp_flow.study.grid import conditions
from stepp_flow.study.spec import Study

# Each rehearsal, with the kernel whose entry in the cache shows that it is done. They are taken in this order:
# the sampler takes longest, so a second process helps with its moves.
KERNELS = {
    "sampler": "sampler.sweep.run_moves",
    "moves": "sampler.sweep.run_moves",
    "hamiltonian": "hamiltonian.density.evaluate",
    "features": "level_features.level_features",
    "chain": "sampler.sweep.prepare",
    "replicates": "replicates.simulate_batch",
    "maximum": "newton.maximize",
    "selection": "totals.next_ties",
    "influence": "totals.next_similarity",
    "interventions": "interventions.paired.run_pairs",
    "trial": "interventions.arms.run_copies",
    "step": "wave.advance_wave",
    "ties": "wave.draw_ties",
}
_KEY_BYTES = 65_536  # an entry begins with its key, which is far shorter than this


def needed(study: Study, panel: xr.Dataset | None, stages: Collection[str]) -> list[str]:
    """The rehearsals for these stages. A kernel that is left out is compiled when it is first called."""
    found: set[str] = set()
    groups = len(group_slices(panel)) if panel is not None else 1
    if {"fit", "bootstrap"} & set(stages):
        found |= _of_fit(study, panel, groups)
    method = method_of(study, panel)
    if "fit" in stages and method and method.is_bayesian:
        found |= {sort for _, sort in effects_of(study.model)}
    for _, condition in conditions(study) if "simulation" in stages else ():
        size = condition.population.groups if condition.population else groups
        size = (condition.simulation and condition.simulation.groups) or size
        found |= _of_steps(condition.model, size)
        found |= _of_fit(condition, panel, size) - {"maximum"} | ({"ties"} if condition.network else set())
    if "goodness_of_fit" in stages and panel is not None:
        found |= _of_steps(study.model, groups) | ({"ties"} if "ties" in panel else set())
    found |= {"interventions", "trial"} & set(stages)
    return [name for name in KERNELS if name in found]


def _of_steps(model: Model, groups: int) -> set[str]:
    return {"replicates"} if takes_compiled_path(model, groups) else {"step", "features"}


def _of_fit(study: Study, panel: xr.Dataset | None, groups: int) -> set[str]:
    method = method_of(study, panel)
    return method.kernels(study.model, groups) if method else set()


def kernel_of(rehearsal: str) -> Any:
    module, _, name = KERNELS[rehearsal].rpartition(".")
    return getattr(import_module(f"stepp_flow.kernels.{module}"), name)


def folder_of(kernel: Any) -> Path:
    """Where its entries are."""
    return Path(kernel._cache.cache_path)


def is_shared(kernel: Any) -> bool:
    """Whether another process can compile it for this one: not without Numba, nor without a folder to write to."""
    return hasattr(kernel, "_cache") and not folder_of(kernel).parent.name.startswith("stepp-kernels-")


def is_compiled(kernel: Any) -> bool:
    """Whether the cache has a whole entry for this processor, with any signature. Nothing is loaded."""
    cache, codegen = kernel._cache, kernel.targetctx.codegen()
    code_hash = cache._index_key(None, codegen)[-1][0].encode()
    for path in folder_of(kernel).glob("*.nbc"):
        with suppress(Exception), path.open("rb") as entry:  # a damaged entry is a missing one
            if code_hash in (head := entry.read(_KEY_BYTES)):
                (signature, *_), _ = pickle.loads(_checked(head + entry.read()))
                if cache._cache_file.read(cache._index_key(signature, codegen)):
                    return True
    return False


def _checked(entry: bytes) -> bytes:
    """An entry without its checksum."""
    if hashlib.sha256(entry[32:]).digest() != entry[:32]:
        raise ValueError("a damaged entry")
    return entry[32:]
