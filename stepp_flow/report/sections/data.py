"""The section on the data: who was there in each wave (the paper's Table 2), and who came and went."""

from typing import Any

import xarray as xr

from stepp_flow.report.blocks import Block, Col, Paragraph, Section, Tabular
from stepp_flow.report.wording import counted, joined, percent
from stepp_flow.simulation.migration import estimate_migration
from stepp_flow.stages.data import GROUP
from stepp_flow.stages.job import Summary
from stepp_flow.storage.store import Store

MOST_WAVES_ACROSS = 10

Wave = dict[str, Any]


def section(store: Store, summary: Summary) -> Section | None:
    panel, waves = store.read(GROUP), summary.figures["waves"]
    if panel is None:
        return None
    actors = counted(int(panel["present"].any("wave").sum()), "actor")
    extent = f"{actors} over {counted(len(waves), 'wave')}"
    observed = ["positions"] if "position" in panel else []
    if "ties" in panel:
        observed.append(f"{'directed' if panel.attrs['directed'] else 'undirected'} ties")
    blocks: list[Block] = [_counts_table(waves, panel)]
    if any(wave["joiners"] or wave["leavers"] for wave in waves):
        blocks.append(_migration_table(panel))
    elif len(waves) > 1:
        blocks.append(Paragraph("The same actors were present in every wave: nobody joined or left."))
    if "mass" in panel:
        blocks.append(_mass_table(panel))
    methods = f"The data held the {joined(observed)} of {extent}."
    return Section(GROUP, "The data", [" ".join(_answer(waves, extent))], blocks, methods=methods)


def _answer(waves: list[Wave], extent: str) -> list[str]:
    ties = [wave["ties"] for wave in waves]
    if ties[0] is None:
        sentences = [f"The data follow {extent}."]
    elif len(ties) <= 5:
        sentences = [f"The data follow {extent}, with {joined(f'{count:,}' for count in ties)} ties."]
    else:
        sentences = [f"The data follow {extent}, with {min(ties):,} to {max(ties):,} ties in a wave."]
    for name in list(waves[0]["levels"])[:4]:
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
