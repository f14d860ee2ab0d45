"""The report's comparison of interventions: the ranked answer, and what stands behind it."""

import numpy as np
import xarray as xr

from stepp_flow.report.blocks import Block, Heading, Paragraph, Section
from stepp_flow.report.sections.interventions import figures, groups, tables
from stepp_flow.report.sections.interventions.words import (
    MISSING_AT_START,
    answer,
    assumptions,
    group_count,
    methods,
    outcome_words,
)
from stepp_flow.stages.interventions.plan import spec_of
from stepp_flow.stages.interventions.result import INTERVALS
from stepp_flow.stages.interventions.stage import stored_effects
from stepp_flow.stages.job import Summary
from stepp_flow.storage.store import Store

NAME, TITLE = "interventions", "Which programme, aimed at whom"


def section(store: Store, summary: Summary) -> Section | None:
    if (effects := stored_effects(store)) is None:
        return None
    spec, ranked = spec_of(effects), _ranked(effects)
    if not ranked:
        return Section(NAME, TITLE, blocks=[Paragraph("No scenario has finished a replicate yet.")])
    caution, from_data = effects.attrs["caution"], store.read("data") is not None
    blocks: list[Block] = [
        Paragraph(
            "Each programme was run in the model and compared with doing nothing. Its effect is the change "
            f"in the {outcome_words(spec)}, averaged over the steps that follow the start. A step "
            f"is the time between two waves. The intervals show {INTERVALS[effects.attrs['uncertainty']]}."
        ),
        *map(Paragraph, assumptions(effects)),
        *([Paragraph(MISSING_AT_START)] if from_data else []),
        tables.programmes(effects, spec),
        tables.ranking(effects, spec, ranked, caution),
        figures.effects_and_parts(effects, spec, ranked, caution),
        tables.parts(effects, ranked, caution),
    ]
    if len(ranked) > 1:
        blocks.append(tables.differences(effects, ranked, caution))
    if group_count(effects) > 1:
        blocks += groups.blocks(effects, spec, ranked, caution)
    blocks += [
        Heading("How the effects develop"),
        figures.trajectories(effects, spec, ranked, caution),
        tables.trajectories(effects, ranked, caution),
    ]
    if swept := [scenario for scenario in spec.scenarios if scenario.sweep and scenario.name in ranked]:
        blocks += [
            Heading("How many to treat"),
            figures.sweeps(effects, spec, swept, caution),
            tables.sweeps(effects, swept, caution),
        ]
        if any(scenario.universal for scenario in spec.scenarios):
            blocks.append(tables.break_even(effects, spec, swept, caution))
    blocks += [
        Heading("Whom to treat, and where the effect spreads"),
        *tables.targets(effects, spec, ranked),
        figures.maps(effects, spec, ranked, caution),
        tables.actors(effects, spec, ranked, caution),
    ]
    return Section(
        NAME, TITLE, answer(effects, spec, ranked), blocks, methods=methods(effects, spec, from_data)
    )


def _ranked(effects: xr.Dataset) -> list[str]:
    """The scenarios that have an effect so far, best first."""
    loss = effects["effect"].to_numpy() * (-1 if effects.attrs["goal"] == "increase" else 1)
    return [
        str(effects["scenario"].to_numpy()[i])
        for i in np.argsort(loss, kind="stable")
        if np.isfinite(loss[i])
    ]
