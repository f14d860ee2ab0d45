"""Reading a study and its data, and finding every fault that can be found without computing."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from stepp_flow.model.spec import with_direction
from stepp_flow.study.checks import check_study, idle_sections, with_implied_fit
from stepp_flow.study.load import load_study
from stepp_flow.study.pilot import with_pilot_steps
from stepp_flow.study.spec import Study


@dataclass(frozen=True)
class Prepared:
    """A study that is ready to run."""

    source: str  # its file, as messages name it
    study: Study
    panel: xr.Dataset | None
    inputs: dict[str, str]  # the hash of each data file
    warnings: list[str]


def prepare(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Prepared:
    """Read and check the study file at `path`, with `overrides` for some of its dotted keys."""
    file = Path(path).expanduser()
    study = load_study(file, overrides)
    panel, inputs, warnings = None, {}, []
    if study.data:
        from stepp_flow.readers.data import input_files, read_data
        from stepp_flow.stages.data import all_warnings

        panel = read_data(study.data, file.parent, study.model)
        inputs = {_name(found, file.parent): _hash(found) for found in input_files(study.data, file.parent)}
        model = with_direction(study.model, panel.attrs.get("directed", True))
        study = study.model_copy(update={"model": model})
        warnings = all_warnings(panel, study.model)
    study = with_pilot_steps(with_implied_fit(study, panel), panel)
    check_study(study, panel, str(file))
    return Prepared(str(file), study, panel, inputs, warnings + idle_sections(study))


def _name(file: Path, base: Path) -> str:
    """The file as the study names it, which stays the same when their folder is moved."""
    try:
        return Path(os.path.relpath(file, base)).as_posix()
    except ValueError:  # on another drive
        return file.as_posix()


def _hash(file: Path) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
