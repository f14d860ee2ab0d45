"""Covariates in files of their own, as SIENA has them."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from stepp_flow.drafting.draft import Draft, dotted
from stepp_flow.drafting.files.bare_columns import covariate_entries
from stepp_flow.drafting.files.pieces import Piece
from stepp_flow.errors import InputError


def add_covariate_files(
    pieces: Sequence[Piece], groups: Sequence[str], panel: xr.Dataset, draft: Draft
) -> tuple[xr.Dataset, list[str]]:
    """The panel with those files that fit it, and why each of the others does not."""
    waves = [str(wave) for wave in panel["wave"].to_numpy()]
    entries = covariate_entries(pieces, groups, waves, draft)
    if not entries:
        return panel, []
    try:
        return _with_entries(entries, draft), []  # all at once is quicker
    except InputError:
        failures = []
    for name, entry in entries.items():
        try:
            panel = _with_entries({name: entry}, draft)
        except InputError as error:
            failures.append(str(error))
    return panel, list(dict.fromkeys(failures))


def _with_entries(entries: Mapping[str, Mapping[str, Any]], draft: Draft) -> xr.Dataset:
    """The panel with these entries of `[data.covariates]`, which the draft takes only if it can be read."""
    sources = draft.get("data.covariates", {})
    for name, entry in entries.items():
        given = sources.get(name, {})
        sources[name] = {**entry, **given} if isinstance(given, dict) else given
    panel = draft.panel(covariates=sources)
    for name, entry in entries.items():
        if isinstance(sources[name], dict):
            for key, value in entry.items():
                draft.set(dotted("data.covariates", name, key), value, because=_REASONS[key].format(value))
    return panel


_REASONS = {
    "file": "{} has a row for each actor",
    "column": "the file's columns are different questions",
    "waves": "the file has fewer columns than there are waves",
}


def settle_waves_of_file(name: str, waves: Sequence[str], draft: Draft) -> None:
    """For a covariate that goes into the model: if its file lacks some waves, ask which it has."""
    key = dotted("data.covariates", name, "waves")
    if (latest := draft.get(key)) and not draft.is_given(key):
        text = f"'{name}' has {len(latest)} columns for {len(waves)} waves. Which waves are they?"
        answer = draft.asker.ordered(text, waves, latest, key)
        draft.set(key, answer.chosen, because=answer)
