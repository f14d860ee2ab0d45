"""From a user's files to a study file, by way of reading them as a study would."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from stepp_flow.drafting import covariates, trials
from stepp_flow.drafting.asking import Asker
from stepp_flow.drafting.columns import covariate_files
from stepp_flow.drafting.layout import Draft, lay_out
from stepp_flow.drafting.pieces import Piece, find_pieces
from stepp_flow.drafting.writing import study_text
from stepp_flow.errors import InputError, listing
from stepp_flow.pipeline.check import data_lines
from stepp_flow.pipeline.prepare import prepare
from stepp_flow.readers.containers.paths import expand
from stepp_flow.readers.grids.cells import is_number
from stepp_flow.readers.grids.grid import Grid

MOST_UNUSED = 30


def new_study(
    folder: Path, files: Sequence[str], behavior: str | None, overrides: Mapping[str, Any], asker: Asker
) -> tuple[list[str], list[str]]:
    """Write `study.toml` into `folder`. Gives the lines that say what was read, and the warnings."""
    path = folder / "study.toml"
    if folder.is_file():
        raise InputError(
            f"{folder} is a file. Name the folder for the study first: stepp new my-study {folder}"
        )
    if path.exists():
        raise InputError(f"this would overwrite {path}. Choose another folder, or delete that file.")
    layout = Draft(_data_keys(overrides), asker)
    try:
        data, model, unused = _draft(files, behavior, layout)
    except InputError as error:
        how = " For stepp new, give a key of [data] as --set data.KEY=VALUE." * ("[data]" in str(error))
        raise InputError(f"{error}{how}") from None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(study_text(data, model, asker.guesses, unused, folder), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}. Choose another folder.") from None
    try:
        prepared = prepare(path)
    except InputError as error:
        raise InputError(f"{path} was written, but cannot be run yet. {error}") from None
    assert prepared.panel is not None
    lines = [*data_lines(prepared.panel), *_model_lines(model), "", f"Wrote {path}. Read it, and then:"]
    return [*lines, f"  stepp run {shlex.quote(path.as_posix())}"], [
        *(f"Check this. {g}" for g in asker.guesses),
        *prepared.warnings,
    ]


def _data_keys(overrides: Mapping[str, Any]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for dotted, value in overrides.items():
        section, *inner = dotted.split(".")
        if section != "data" or not inner:
            raise InputError(
                f"--set {dotted}: stepp new takes only keys of [data]. Write others in the study file."
            )
        table = keys
        for name in inner[:-1]:
            if not isinstance(table.get(name), dict):
                table[name] = {}
            table = table[name]
        table[inner[-1]] = value
    return keys


def _draft(
    files: Sequence[str], wanted: str | None, layout: Draft
) -> tuple[dict[str, Any], dict[str, Any], list[str]]:
    """The tables `[data]` and `[model]`, and the names of the columns that the model leaves out."""
    asker = layout.asker
    pieces, skipped = find_pieces(files, layout.reading())
    if not pieces:
        raise InputError(
            skipped[0] if skipped else f"{listing(files)}: there are no data files here. Name them."
        )
    lay_out(pieces, layout)
    panel = trials.settle(layout)
    own = [piece for piece in pieces if piece.kind == "columns"]
    entries = covariate_files(
        own, [p for p in pieces if p.kind == "network"], layout.groups, panel.sizes["wave"]
    )
    panel, later = _with_files(entries, panel, layout, skipped)
    found = covariates.candidates(panel)
    behavior = covariates.choose_behavior(found, wanted, asker)
    if behavior is None:
        asker.guesses.append("Nothing in the files changes between waves, so the model has no behavior.")
    elif behavior in later:
        waves, entry = list(map(str, panel["wave"].to_numpy())), layout.keys["covariates"][behavior]
        question = (
            f"'{behavior}' has {len(entry['waves'])} columns for {len(waves)} waves. Which waves are they?"
        )
        entry["waves"] = asker.some(question, waves, entry["waves"], len(entry["waves"]))
    unnamed = [name for name, entry in entries.items() if "column" in entry]
    model = covariates.recommended(panel, found, behavior, unnamed, _coded(pieces, found), asker)
    sources = layout.keys.get("covariates", {})
    kept = {
        name: ({"missing": found[name].missing} if found[name].missing else {}) | sources.get(name, {})
        for name in model["covariates"]
    }
    data = layout.keys | {
        "covariates": {name: dict(sorted(entry.items())) for name, entry in kept.items() if entry}
    }
    renamed = {k: v for k, v in data.pop("columns", {}).items() if k not in found or k in kept}
    read = {
        member.name
        for entry in sources.values()
        if "file" in entry
        for member in expand(entry["file"], Path())
    }
    idle = [piece.name for piece in pieces if piece not in layout.used and piece.name not in read]
    asker.guesses += [f"These were not used: {listing(idle)}."] * bool(idle) + [
        f"Not used: {text}" for text in skipped
    ]
    unused = [name for name in found if name not in kept][:MOST_UNUSED]
    return data | ({"columns": renamed} if renamed else {}), model, unused


def _with_files(
    entries: dict[str, dict[str, Any]], panel: xr.Dataset, layout: Draft, skipped: list[str]
) -> tuple[xr.Dataset, list[str]]:
    """The panel with those covariates' files that fit it, and the names of those that lack some waves."""
    waves, later = list(map(str, panel["wave"].to_numpy())), []
    for name, entry in entries.items():
        if "waves" in entry:
            entry["waves"] = waves[-entry["waves"] :]
            later += [name] * ("waves" not in layout.given.get("covariates", {}).get(name, {}))
        entry |= layout.given.get("covariates", {}).get(name, {})
    before = layout.keys.get("covariates", {})
    # All at once is quicker, and one at a time finds those that do not fit.
    for chosen in ([entries], [{name: entry} for name, entry in entries.items()]) if entries else ():
        failures = []
        for more in chosen:
            try:
                panel = trials.read(layout, covariates=before | more)
                before = layout.keys["covariates"] = before | more
            except InputError as error:
                failures.append(str(error))
        if not failures or len(chosen) == len(entries):
            skipped += dict.fromkeys(failures)
            break
    return panel, later


def _coded(pieces: Sequence[Piece], found: Mapping[str, covariates.Candidate]) -> dict[str, list[str]]:
    """For each column of Stata or SPSS, its value labels in the order of their codes."""
    scales = [
        [labels[code] for code in sorted(labels, key=float)]
        for piece in pieces
        if isinstance(piece.source, Grid)
        for labels in piece.source.labels.values()
        if all(map(is_number, labels))
    ]
    return {name: scale for name, c in found.items() for scale in scales if set(c.labels) <= set(scale)}


def _model_lines(model: Mapping[str, Any]) -> list[str]:
    lines = []
    for name, keys in model["covariates"].items():
        values = (
            f"cut at {listing(keys['cuts'])}" if "cuts" in keys else listing(keys.get("levels", ["a number"]))
        )
        order = ", from low to high" * ("ordered" in keys)
        lines.append(f"{'Behavior' if 'influence' in keys else 'Control'}: {name} ({values}{order})")
    return lines
