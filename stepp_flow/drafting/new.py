"""The steps from a user's files to a study file.

Each step weighs some evidence, and puts what follows into the `Draft`. The files are read by the same readers as a
study's, so what is shown at the end is what a run will read.
"""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from stepp_flow.drafting.asking import Asker
from stepp_flow.drafting.covariates.behavior import MOST_LEVELS, settle_behavior
from stepp_flow.drafting.covariates.candidates import candidates
from stepp_flow.drafting.covariates.controls import settle_controls
from stepp_flow.drafting.covariates.own_files import add_covariate_files
from stepp_flow.drafting.draft import Draft, value_at
from stepp_flow.drafting.files.pieces import Piece, find_pieces
from stepp_flow.drafting.groups import settle_groups
from stepp_flow.drafting.layout import lay_out
from stepp_flow.drafting.recommended import recommended_model
from stepp_flow.drafting.ties.kind import settle_kind_of_ties, settle_outside_ties
from stepp_flow.drafting.waves import join_columns_by_wave, settle_wave_order
from stepp_flow.drafting.writing import study_text
from stepp_flow.errors import InputError, listing
from stepp_flow.pipeline.check import data_lines
from stepp_flow.pipeline.prepare import prepare
from stepp_flow.readers.actors.blocks import axis_of
from stepp_flow.readers.containers.paths import expand
from stepp_flow.readers.grids.table import ROLES

MOST_UNUSED = 30  # columns that the study names as not being in the model


def new_study(
    folder: Path,
    files: Sequence[str],
    behavior: str | None,
    overrides: Mapping[str, Any],
    asker: Asker,
    forces: bool = False,
) -> tuple[list[str], list[str]]:
    """Write `study.toml` into `folder`. Gives the lines that say what was read, and the warnings."""
    path = folder / "study.toml"
    if folder.is_file():
        raise InputError(
            f"{folder} is a file. Name the folder for the study first: stepp new my-study {folder}"
        )
    if path.exists():
        raise InputError(f"this would overwrite {path}. Choose another folder, or delete that file.")
    draft = Draft(overrides, asker)
    try:
        study, unused = _draft_study(files, behavior, forces, draft)
    except InputError as error:
        raise InputError(_with_advice(str(error), asker)) from None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        text = study_text(study["data"], study["model"], asker.to_check, unused, folder)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}. Choose another folder.") from None
    try:
        prepared = prepare(path)
    except InputError as error:
        raise InputError(f"{path} was written, but cannot be run yet. {error}{_assumptions(asker)}") from None
    assert prepared.panel is not None
    lines = [
        *data_lines(prepared.panel),
        *_model_lines(study["model"]),
        "",
        "Settled by the files:",
        *(f"  {key}: {why}" for key, why in draft.reasons.items() if value_at(study, key) is not None),
        "",
        f"Wrote {path}. Read it, and then:",
        f"  stepp run {shlex.quote(path.as_posix())}",
    ]
    return lines, [*(f"Check this. {text}" for text in asker.to_check), *prepared.warnings]


def _draft_study(
    files: Sequence[str], wanted: str | None, forces: bool, draft: Draft
) -> tuple[dict[str, Any], list[str]]:
    """The tables `data` and `model`, and the names of the columns that the model leaves out."""
    pieces, skipped = find_pieces(files, draft.reading())
    if not pieces:
        raise InputError(
            skipped[0] if skipped else f"{listing(files)}: there are no data files here. Name them."
        )

    # What each file shows on its own.
    layout = lay_out(pieces, draft)

    # What only shows when the files are read together.
    settle_groups(layout.group_columns, draft)
    panel = settle_outside_ties(draft)
    before = draft.get("data")
    settle_wave_order(panel, draft)
    join_columns_by_wave(panel, draft)
    settle_kind_of_ties(panel, layout.slots, draft)
    if draft.get("data") != before:
        panel = draft.panel()
    panel, unfit = add_covariate_files(pieces, layout.groups, panel, draft)

    # The model.
    found = candidates(panel, pieces, draft)
    behavior = settle_behavior(found, wanted, draft)
    if forces and behavior is None:
        draft.asker.notice("--forces adds forces on the behavior, and there is none.")
    settle_controls(found, behavior, draft)
    covariates = draft.get("model.covariates", {})

    _notice_unused([piece for piece in pieces if piece not in layout.used], [*skipped, *unfit], draft)
    study = {"data": _needed_data(draft), "model": recommended_model(panel, covariates, behavior, forces)}
    return study, [name for name in found if name not in covariates][:MOST_UNUSED]


def _needed_data(draft: Draft) -> dict[str, Any]:
    """The `[data]` table, without the entries for covariates that the model leaves out."""
    data, modeled = draft.get("data"), draft.get("model.covariates", {})
    needed = {*ROLES, "nominations", *modeled}
    data["covariates"] = {
        name: entry for name, entry in data.get("covariates", {}).items() if name in modeled
    }
    data["columns"] = {
        name: column
        for name, column in data.get("columns", {}).items()
        if name in needed or axis_of(name) is not None
    }
    return {key: value for key, value in data.items() if value != {}}


def _notice_unused(pieces: Sequence[Piece], failures: Sequence[str], draft: Draft) -> None:
    """Name those of the pieces that give no covariate either, and say why others could not be read."""
    sources = draft.reading().spec.covariates.values()
    read = {member.name for source in sources if source.file for member in expand(source.file, Path())}
    if idle := [piece.name for piece in pieces if piece.name not in read]:
        draft.asker.notice(f"These were not used: {listing(idle)}.")
    for failure in failures:
        draft.asker.notice(f"Not used: {failure}")


def _with_advice(error: str, asker: Asker) -> str:
    if "[data]" in error:
        error += " For stepp new, give a key of [data] as --set data.KEY=VALUE."
    return error + _assumptions(asker)


def _assumptions(asker: Asker) -> str:
    """What was assumed on the way to an error, which may be its cause."""
    return "".join(f"\nCheck this. {text}" for text in asker.to_check)


def _model_lines(model: Mapping[str, Any]) -> list[str]:
    lines = []
    for name, keys in model["covariates"].items():
        role = "Behavior" if "influence" in keys else "Control"
        values = listing(keys.get("levels", ["a number"]), MOST_LEVELS)
        if "cuts" in keys:
            values = f"cut at {listing(keys['cuts'])}"
        order = ", from low to high" if "ordered" in keys else ""
        lines.append(f"{role}: {name} ({values}{order})")
    return lines
