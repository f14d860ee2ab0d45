"""Observed data as a panel: from a study's `[data]` table, or from Python."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from stepp_flow.model.spec import Model
from stepp_flow.readers.assembly.panel import assemble
from stepp_flow.readers.containers.objects import Objects
from stepp_flow.readers.containers.paths import expand, locate, stacked_files
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.spec import DataSpec


def read_data(spec: DataSpec, base: Path, model: Model | None) -> xr.Dataset:
    """The panel that `spec` describes, with paths relative to `base`, in the levels of `model`."""
    return assemble(Reading(spec, base, model))


def input_files(spec: DataSpec, base: Path) -> list[Path]:
    """Every file that `spec` names, once."""
    beside = (spec.nonrespondents, spec.composition, *(source.file for source in spec.covariates.values()))
    beside += tuple(file for source in spec.pairs.values() for file in source.file)
    members = (
        member for name in (*spec.actors, *spec.ties, *beside) if name for member in expand(name, base)
    )
    files = (file for member in members for file in stacked_files(member.name, base) or [member.name])
    return list(dict.fromkeys(locate(file, base)[0] for file in files))


def read_panel(
    actors: Any = None,
    ties: Any = None,
    *,
    model: Model | None = None,
    groups: Mapping[Any, Mapping[str, Any]] | None = None,
    **keys: Any,
) -> xr.Dataset:
    """Read observed waves into a panel.

    Whatever was left out or assumed is raised as a warning, and kept in `attrs["warnings"]`.

    Args:
        actors: A path, a DataFrame or an array; a list of them with one per wave; or a dict of each wave's
            under the wave's name.
        ties: As `actors`, or networkx graphs.
        model: With one, a value that does not suit it is reported with its row. Without, every further column
            is kept as a covariate with its own values as levels, and is recoded when the panel is used.
        groups: For each class or school, a dict of its own `actors`, `ties`, `nonrespondents`, `composition`,
            `covariates` and `pairs`. In a group's list of waves, None stands for one that it missed.
        **keys: The other keys of a study's `[data]` table, such as `nonrespondents`, `covariates`, `pairs`,
            `columns` and `tie_codes`. They take objects wherever they take files.

    Example:
        >>> import pandas as pd
        >>> panel = stepp.read_panel(actors=pd.read_csv("actors.csv"))
    """
    objects = Objects()
    keys = objects.named(keys | {"actors": actors, "ties": ties})
    if groups is not None:
        keys = objects.with_groups(keys, groups)
    spec = DataSpec.parse(keys, "read_panel")
    panel = assemble(Reading(spec, Path(), model, objects.held, objects.members))
    for text in panel.attrs["warnings"]:
        warnings.warn(text, stacklevel=2)
    return panel
