"""The section on the data: who was there in each wave (the paper's Table 2), and who came and went."""

from typing import Any

import xarray as xr

from stepp_flow.errors import listing
from stepp_flow.panel.variables import MISSING
from stepp_flow.report.blocks import Block, Col, Heading, Paragraph, Section, Tabular
from stepp_flow.report.sections.data import change
from stepp_flow.report.sections.data.missing import missing_methods
from stepp_flow.report.wording import counted, joined, percent
from stepp_flow.simulation.migration import estimate_migration
from stepp_flow.stages.data import GROUP
from stepp_flow.stages.job import Summary, stored_study
from stepp_flow.storage.store import Store

MOST_WAVES_ACROSS = 10
MOST_GROUPS_OPEN = 12
MOST_BEHAVIORS_TOLD, MOST_LEVELS_TOLD = 4, 6

Wave = dict[str, Any]


def section(store: Store, summary: Summary) -> Section | None:
    panel, waves = store.read(GROUP), summary.figures["waves"]
    if panel is None:
        return None
    actors = counted(int(panel["present"].any("wave").sum()), "actor")
    if "group" in panel:
        actors += f" in {counted(len(panel.attrs['groups']), 'group')}"
    extent = f"{actors} over {counted(len(waves), 'wave')}"
    observed = ["positions"] if "position" in panel else []
    if "ties" in panel:
        observed.append(f"{'directed' if panel.attrs['directed'] else 'undirected'} ties")
    blocks: list[Block] = [_counts_table(waves, panel), *change.blocks(summary.figures, "group" in panel)]
    if "groups" in summary.figures:
        blocks += _group_blocks(summary.figures["groups"])
    if any(wave["joiners"] or wave["leavers"] for wave in waves):
        blocks.append(_migration_table(panel))
    elif len(waves) > 1:
        blocks.append(Paragraph("The same actors were present in every wave: nobody joined or left."))
    if "mass" in panel:
        blocks.append(_mass_table(panel))
    if "reading" in panel.attrs:
        blocks += _reading_blocks(panel.attrs["reading"])
    study = stored_study(store)
    gaps = missing_methods(panel, study.model, fitted=bool(study.fit))
    methods = f"The data held the {joined(observed)} of {extent}. {gaps}"
    changing = [name for name, covariate in study.model.covariates.items() if covariate.changes]
    behaviors = changing[:MOST_BEHAVIORS_TOLD]
    answer = [
        _size(waves, extent),
        *(_trend(waves, name) for name in behaviors),
        *change.answer(summary.figures, behaviors),
    ]
    return Section(GROUP, "The data", [" ".join(filter(None, answer))], blocks, methods=methods)


def _size(waves: list[Wave], extent: str) -> str:
    ties = [wave["ties"] for wave in waves]
    if ties[0] is None:
        return f"The data follow {extent}."
    if len(ties) <= 5:
        return f"The data follow {extent}, with {joined(f'{count:,}' for count in ties)} ties."
    return f"The data follow {extent}, with {min(ties):,} to {max(ties):,} ties in a wave."


def _trend(waves: list[Wave], name: str) -> str:
    """Every level's share in the first and last wave that has answers. Of two levels, one says it all."""
    asked = [wave for wave in waves if any(wave["levels"][name].values())]
    if len(asked) < 2:
        return ""
    first, last = asked[0]["levels"][name], asked[-1]["levels"][name]
    if len(first) > MOST_LEVELS_TOLD or None in (*first.values(), *last.values()):  # too many, or withheld
        return ""
    labels = list(first)[1:] if len(first) == 2 else list(first)
    before, after = (
        joined(percent(holders[label] / sum(holders.values())) for label in labels)
        for holders in (first, last)
    )
    return (
        f"The {'share' if len(labels) == 1 else 'shares'} with {name} = {joined(labels)} went from {before} in wave "
        f"{asked[0]['wave']} to {after} in wave {asked[-1]['wave']}."
    )


def _counts_table(waves: list[Wave], panel: xr.Dataset) -> Tabular:
    counts = {"Actors": "actors", "Joiners": "joiners", "Leavers": "leavers"}
    if "ties" in panel:
        counts |= {"Non-respondents": "nonrespondents", "Ties": "ties"}
    series = [(Col(heading, "count", key), [wave[key] for wave in waves]) for heading, key in counts.items()]
    for name, labels in waves[0]["levels"].items():
        for label in labels:
            heading = f"{name} = {label}"
            series.append((Col(heading, "count", heading), [wave["levels"][name][label] for wave in waves]))
        missing = (
            (panel["present"] & (panel["level"].sel(covariate=name) == MISSING)).sum("actor").values.tolist()
        )
        if any(missing):
            series.append((Col(f"{name} missing", "count", f"{name} missing"), missing))
    note = "Joiners and leavers are counted against the wave before."
    if "group" in panel:
        note += " These are totals over the groups; one that misses a wave counts as leaving."
    if any(None in holders.values() for wave in waves for holders in wave["levels"].values()):
        note += " A dash is a count that is withheld, as it is small or would give a small one away."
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
    return [Paragraph(text, personal=True), table]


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
        Paragraph(text, personal=True),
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
