"""What `stepp check` prints."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from stepp_flow.errors import listing
from stepp_flow.panel.counts import data_counts
from stepp_flow.pipeline.plan import Work, planned_work, size_text, time_text
from stepp_flow.pipeline.prepare import Prepared
from stepp_flow.report.exports import as_json
from stepp_flow.stages.data import data_figures

MOST_GROUPS = 20
_COUNTS = ("wave", "actors", "joiners", "leavers", "nonrespondents", "ties")


def check_json(prepared: Prepared) -> str:
    """The `data` and `warnings` of the summary, as far as they are known before the run."""
    data = None if prepared.panel is None else data_figures(prepared.panel, prepared.study.model)
    return as_json({"data": data, "warnings": prepared.warnings}).rstrip()


def check_lines(prepared: Prepared) -> list[str]:
    """The counts of each wave, and the planned work with its rough cost."""
    lines = [f"{prepared.source} can be run.", ""]
    if prepared.panel is not None:
        lines += data_lines(prepared.panel)
    plan = planned_work(prepared.study, prepared.panel)
    total = Work("total", "", sum(work.seconds for work in plan), sum(work.size for work in plan))
    rows = [[w.stage, w.text, time_text(w.seconds), size_text(w.size)] for w in [*plan, total]]
    return [
        *lines,
        *_aligned([["stage", "planned work", "time on one core", "disk"], *rows], texts=2),
        "",
        "Times are rough, and workers share them. Allow half a minute more to start and to write the report,",
        "and a few minutes, once, for compiling.",
    ]


def data_lines(panel: xr.Dataset) -> list[str]:
    """How the files were understood, and the counts of each wave and group."""
    counts = data_counts(panel)
    groups = [*_group_lines(counts["groups"]), ""] if "groups" in counts else []
    return [*_reading_lines(panel.attrs["reading"]), "", *_wave_lines(counts["waves"]), "", *groups]


def _reading_lines(reading: dict[str, Any]) -> list[str]:
    lines = []
    for entry in reading["files"]:
        lines += [
            f"{entry['files']}: {entry['layout']}",
            *(f"  {use}: {columns}" for use, columns in entry["used"]),
        ]
        lines += [f"  ignored: {entry['ignored']}"] if entry["ignored"] else []
    lines.append(f"Waves, in order of time: {reading['waves']}")
    return lines + (
        ["Check against your files that", *(f"  {tie}" for tie in reading["ties"])] if reading["ties"] else []
    )


def _group_lines(groups: dict[str, Any]) -> list[str]:
    """A line for each group; or, of many, for the smallest and the largest."""
    names, more = list(groups), []
    if len(names) > MOST_GROUPS:
        names.sort(key=lambda name: max(wave["actors"] for wave in groups[name]["waves"]))
        names = names[:5] + names[-5:]
        more = [f"These are the smallest and the largest of {len(groups)} groups. --json prints them all."]
    keys = [
        key
        for key in ("actors", "nonrespondents", "ties")
        if groups[names[0]]["waves"][0]["ties"] is not None or key == "actors"
    ]
    rows = [
        [name, *(listing((wave[key] for wave in groups[name]["waves"]), 8) for key in keys)] for name in names
    ]
    return _aligned([["group", *(f"{key} by wave" for key in keys)], *rows], texts=1) + more


def _wave_lines(waves: Sequence[dict[str, Any]]) -> list[str]:
    keys = [key for key in _COUNTS if waves[0][key] is not None]
    levels = [(name, label) for name, counts in waves[0]["levels"].items() for label in counts]
    rows = [[key, *(str(wave[key]) for wave in waves)] for key in keys]
    rows += [[f"{name}: {label}", *(str(w["levels"][name][label]) for w in waves)] for name, label in levels]
    return _aligned(rows, texts=1)


def _aligned(rows: Sequence[Sequence[str]], texts: int) -> list[str]:
    """Rows as lines, with the first `texts` columns to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = "<" * texts + ">" * (len(widths) - texts)
    return [
        "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True))
        for row in rows
    ]
