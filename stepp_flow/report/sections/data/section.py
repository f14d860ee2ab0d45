"""The section on the data: who was there in each wave (the paper's Table 2), and who came and went."""

from typing import Any

import xarray as xr

from stepp_flow.errors import listing
from stepp_flow.report.blocks import Block, Col, Heading, Paragraph, Section, Tabular
from stepp_flow.report.wording import counted, joined, percent
from stepp_flow.simulation.migration import estimate_migration
from stepp_flow.stages.data import GROUP
from stepp_flow.stages.job import Summary, stored_study
from stepp_flow.storage.store import Store

MOST_WAVES_ACROSS = 10
MOST_GROUPS_OPEN = 12

Wave = dict[str, Any]


def section(store: Store, summary: Summary) -> Section | None:
    panel, waves = store.read(GROUP), summary.figures["waves"]
    if panel is None:
        return None
    actors = counted(int(panel["present"].any("wave").sum()), "actor")
    groups = summary.figures.get("groups", {})
    actors += f" in {counted(len(groups), 'group')}" if groups else ""
    extent = f"{actors} over {counted(len(waves), 'wave')}"
    observed = ["positions"] if "position" in panel else []
    if "ties" in panel:
        observed.append(f"{'directed' if panel.attrs['directed'] else 'undirected'} ties")
    blocks: list[Block] = [_counts_table(waves, panel)]
    blocks += _group_blocks(groups) if groups else []
    if any(wave["joiners"] or wave["leavers"] for wave in waves):
        blocks.append(_migration_table(panel))
    elif len(waves) > 1:
        blocks.append(Paragraph("The same actors were present in every wave: nobody joined or left."))
    if "mass" in panel:
        blocks.append(_mass_table(panel))
    if "reading" in panel.attrs:
        blocks += _reading_blocks(panel.attrs["reading"])
    methods = f"The data held the {joined(observed)} of {extent}."
    changing = [name for name, covariate in stored_study(store).model.covariates.items() if covariate.changes]
    return Section(GROUP, "The data", [" ".join(_answer(waves, extent, changing))], blocks, methods=methods)


def _answer(waves: list[Wave], extent: str, changing: list[str]) -> list[str]:
    ties = [wave["ties"] for wave in waves]
    if ties[0] is None:
        sentences = [f"The data follow {extent}."]
    elif len(ties) <= 5:
        sentences = [f"The data follow {extent}, with {joined(f'{count:,}' for count in ties)} ties."]
    else:
        sentences = [f"The data follow {extent}, with {min(ties):,} to {max(ties):,} ties in a wave."]
    for name in changing[:4]:
        asked = [(wave["wave"], wave["levels"][name]) for wave in waves if any(wave["levels"][name].values())]
        if len(asked) < 2:
            continue
        (first, before), (last, after) = ((wave, _shares(holders)) for wave, holders in (asked[0], asked[-1]))
        level = max(before, key=lambda label: after[label] - before[label])
        if after[level] - before[level] >= 0.02:
            sentences.append(
                f"The share with {name} = {level} went from {percent(before[level])} in wave {first} to "
                f"{percent(after[level])} in wave {last}."
            )
    return sentences


def _shares(holders: dict[str, int]) -> dict[str, float]:
    return {label: count / sum(holders.values()) for label, count in holders.items()}


def _counts_table(waves: list[Wave], panel: xr.Dataset) -> Tabular:
    counts = {"Actors": "actors", "Joiners": "joiners", "Leavers": "leavers"}
    if "ties" in panel:
        counts |= {"Non-respondents": "nonrespondents", "Ties": "ties"}
    series = [(Col(heading, "count", key), [wave[key] for wave in waves]) for heading, key in counts.items()]
    for name, labels in waves[0]["levels"].items():
        for label in labels:
            heading = f"{name} = {label}"
            series.append((Col(heading, "count", heading), [wave["levels"][name][label] for wave in waves]))
        missing = [wave["actors"] - sum(wave["levels"][name].values()) for wave in waves]
        if any(missing):
            series.append((Col(f"{name} missing", "count", f"{name} missing"), missing))
    note = "Joiners and leavers are counted against the wave before."
    if "group" in panel:
        note += " These are totals over the groups; one that misses a wave counts as leaving."
    if "ties" in panel:
        note += " A non-respondent is present, but the ties that it names are unknown."
    return Tabular(
        "data_waves",
        "Counts by wave",
        [Col("Wave", "text"), *(column for column, _ in series)],
        list(zip((wave["wave"] for wave in waves), *(values for _, values in series), strict=True)),
        note,
        transposed=len(waves) <= MOST_WAVES_ACROSS,
    )


def _group_blocks(groups: dict[str, Any]) -> list[Block]:
    by_group: dict[str, list[Wave]] = {name: group["waves"] for name, group in groups.items()}
    sizes = [max(wave["actors"] for wave in waves) for waves in by_group.values()]
    size = f"{min(sizes):,} to {max(sizes):,}" if min(sizes) < max(sizes) else f"{sizes[0]:,}"
    text = f"The groups have {size} actors at their fullest. No tie crosses between them."
    if missed := [name for name, waves in by_group.items() if not all(wave["actors"] for wave in waves)]:
        text += f" {counted(len(missed), 'group').capitalize()} missed a wave: {listing(missed)}."
    first = next(iter(by_group.values()))
    counts = {"Actors": "actors"} | (
        {} if first[0]["ties"] is None else {"Non-respondents": "nonrespondents", "Ties": "ties"}
    )
    columns = [
        Col(
            f"{heading}, wave {wave['wave']}",
            "count",
            f"{key}_{wave['wave']}",
            "own" if _is_shown(key, t, len(first)) else "csv",
        )
        for heading, key in counts.items()
        for t, wave in enumerate(first)
    ]
    rows = [
        [name, *(wave[key] for key in counts.values() for wave in waves)] for name, waves in by_group.items()
    ]
    note = "The CSV file has every count for every wave."
    table = Tabular(
        "data_groups",
        "Counts by group",
        [Col("Group", "text"), *columns],
        rows,
        note,
        folded=len(rows) > MOST_GROUPS_OPEN,
    )
    return [Paragraph(text), table]


def _is_shown(key: str, wave: int, waves: int) -> bool:
    return key != "nonrespondents" and (waves <= 4 or wave in (0, waves - 1))


def _reading_blocks(reading: dict[str, Any]) -> list[Block]:
    text = f"The waves, in order of time, are {reading['waves']}."
    if reading["ties"]:
        text += f" Check against your files that {'; '.join(reading['ties'])}."
    rows = [
        [
            entry["files"],
            entry["layout"],
            "; ".join(f"{use}: {names}" for use, names in entry["used"]),
            entry["ignored"],
        ]
        for entry in reading["files"]
    ]
    columns = [Col(heading, "text") for heading in ("File", "Read as", "Columns used", "Columns ignored")]
    return [
        Heading("How the files were read"),
        Paragraph(text),
        Tabular("data_files", "The files", columns, rows),
    ]


def _migration_table(panel: xr.Dataset) -> Tabular:
    found = estimate_migration(panel["present"].to_numpy())
    meanings = {
        "leave": "Chance that an actor leaves at a step",
        "join": "Actors who join at a step, on average",
    }
    return Tabular(
        "data_migration",
        "Migration",
        [
            Col("Parameter", "text", place="csv"),
            Col("Migration", "text", "label"),
            Col("Estimate"),
            Col("SE"),
        ],
        [[name, meaning, found[name], found[f"{name}_se"]] for name, meaning in meanings.items()],
        "The model takes who is present as given, so these rates do not enter its other estimates.",
    )


def _mass_table(panel: xr.Dataset) -> Tabular:
    masses = panel["mass"].to_pandas().agg(["min", "median", "mean", "max"], axis="columns")
    return Tabular(
        "data_masses",
        "Masses by wave",
        [Col("Wave", "text"), *map(Col, ("Lightest", "Median", "Mean", "Heaviest"))],
        list(masses.itertuples(name=None)),
        "An actor's mass multiplies every pull and push that it exerts on its neighbors.",
    )
