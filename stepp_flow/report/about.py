"""What the report says of the study as a whole: its title, its methods paragraph and its provenance."""

import json
from collections.abc import Sequence
from typing import Any

from stepp_flow.kernels.likely_friends import EXPECTED_SHARE
from stepp_flow.model.covariate import directions_of
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.report.blocks import Section
from stepp_flow.report.page import Report
from stepp_flow.report.references import PAPER
from stepp_flow.report.sections.simulation.grid import ACTORS, STEPS
from stepp_flow.report.shareable import NOTICE as SHAREABLE_NOTICE
from stepp_flow.report.wording import counted, joined
from stepp_flow.stages.job import stored_study
from stepp_flow.storage.store import Store
from stepp_flow.study.spec import Study

PERSISTENCE = {
    "shared": "one persistence parameter",
    "by_level": "a persistence parameter for each level",
    "fixed": "levels that never change",
}
ORDERED = "ordered levels, with a reluctance to change and a preference for each"
INFLUENCE = {
    "friends": "its mean similarity to the levels of the friends whom the actor had named in the wave before",
    "likely_friends": "its mean similarity to the levels of the actor's likely friends",
    "neighbors": "its mean similarity to the levels of the actor's nearest neighbors in the wave before",
}
LIKELY_FRIENDS = (
    f" As a likely friend, each other actor was weighted by {1 - EXPECTED_SHARE:g} if named in the wave before, plus "
    f"{EXPECTED_SHARE:g} times the chance of being named in the next, from a logistic regression on the earlier "
    "network and on likeness in each covariate."
)
PERSONAL_NOTICE = (
    "This page and the files beside it hold the actors' IDs, their answers and their friends. Pupils are minors: guard "
    "all this as you do the survey, and do not attach it to a paper. For a version with nothing about any one actor, "
    "run “stepp report --shareable” on this folder."
)
# The methods tell things in the order in which they were done, and the page does not.
TOLD_FIRST = ("fit", "groups", "chains", "effects")


def assemble(
    store: Store, sections: Sequence[Section], alerts: Sequence[str], warnings: Sequence[str], shareable: bool
) -> Report:
    study, attrs = stored_study(store), store.attrs
    versions = attrs.get("versions", {})
    software = " ".join(filter(None, ["stepp-flow", versions.get("stepp-flow")]))
    seed = _seed(attrs.get("seeds", {"study": study.seed}))
    methods = [
        *(section.methods for section in sections if section.name == "data"),
        "\n",
        _model_sentences(study.model),
        "\n",
        *(section.methods for name in TOLD_FIRST for section in sections if section.name == name),
        "\n",
        *(section.methods for section in sections if section.name not in ("data", *TOLD_FIRST)),
        f"Computations used {software}{f' with seed {seed}' if seed else ''}.",
    ]
    provenance = {
        "Seed": seed,
        "Input files and their checksums": "\n".join(
            f"{file}: {digest}" for file, digest in attrs.get("inputs", {}).items()
        ),
        "Software": ", ".join(f"{name} {version}" for name, version in versions.items()),
        "Processors": ", ".join(attrs.get("processors", [])),
        "Beside this page": "summary.json and tables/ hold these figures at full precision"
        + ("." if shareable or "stages" in attrs else ", and study.zarr everything that was computed."),
    }
    # The keys of the data, and the scenarios, can name files, groups and actors.
    unshared: Any = (
        {"data": True, "interventions": {"scenarios"}, "trial": {"scenario"}} if shareable else None
    )
    settings = study.model_dump(mode="json", exclude_none=True, exclude=unshared)
    return Report(
        notice="" if not study.data else SHAREABLE_NOTICE if shareable else PERSONAL_NOTICE,
        personal=bool(study.data) and not shareable,
        title=_title(study),
        subtitle=" · ".join(filter(None, [attrs.get("name"), _source(study), software])),
        alerts=alerts,
        warnings=warnings,
        sections=sections,
        methods=" ".join(filter(None, methods)),
        references=sorted({PAPER, *(work for section in sections for work in section.references)}),
        provenance={name: text for name, text in provenance.items() if text},
        settings=json.dumps(settings, indent=2, ensure_ascii=False),
    )


def _seed(seeds: dict[str, int]) -> str:
    """The one seed, or each stage's where results were computed one by one."""
    if len(set(seeds.values())) == 1:
        return str(*set(seeds.values()))
    return (
        joined(f"{seed} for the {stage.replace('_', ' ')}" for stage, seed in seeds.items()) if seeds else ""
    )


def _title(study: Study) -> str:
    model = study.model
    behaviors = [
        name for name in model.covariates if model.has_selection(name) and model.peers_of(name) != "none"
    ]
    if study.simulation and study.simulation.is_from_pilot:
        return "From a pilot to a new study"
    if study.data and study.fit and behaviors:
        return f"Selection and influence: {joined(behaviors, most=4)}"
    if study.data:
        return f"{joined(['Social position', *study.model.covariates], most=5)} over time"
    if study.interventions:
        return f"Simulated interventions on {joined(study.interventions.measured)}"
    if study.simulation and {ACTORS, STEPS} & set(study.simulation.grid) and study.fit:
        return "How large a study has to be"
    return "How well the parameters are recovered" if study.fit else "A simulated group over time"


def _source(study: Study) -> str:
    return (
        "Fitted to data"
        if study.data and study.fit
        else "From data"
        if study.data
        else "Simulated, without data"
    )


def _model_sentences(model: Model) -> str:
    drift = "basic and atomic drift" if model.atomic_drift else "basic drift"
    if model.atomic_drift or any(
        c.has_forces or c.influence == "neighbors" for c in model.covariates.values()
    ):
        drift += (
            f", {counted(model.neighbors, 'nearest neighbor')} and a weight threshold of {model.threshold:g}"
        )
    extension = "an extension of " * (model.has_terms or model.stationary)
    sentences = [
        f"We used {extension}the spatial temporal exponential-family point process (STEPP) model ({PAPER.short}), in "
        f"which actors move through a social space of {counted(model.dimensions, 'dimension')}, with {drift}.",
        *(_covariate_sentence(name, covariate) for name, covariate in model.covariates.items()),
    ]
    if model.stationary:
        sentences.append(
            "The space was stationary: a spring drew each actor toward the center of its group, just strongly "
            "enough to offset the growth in spread that basic drift alone would bring."
        )
    if model.has_influence and not model.is_smooth:
        sentences.append("The forces moved actors, and did not act on their levels.")
    if any(map(model.has_selection, model.covariates)) or model.has_influence:
        sentences.append(
            "Similarity was 1 for equal levels and 0 otherwise; for ordered levels and numbers it was 1 minus the "
            "difference divided by the range."
        )
    if written := [t for t in (*model.tie_terms, *model.level_terms) if t.is_written and not t.optional]:
        sentences.append(
            f"Further terms were {'; '.join(term.label for term in written)}. Each read the wave before, with "
            "covariates centered on their means."
        )
    if model.mass:
        sentences.append(f"The pull of each neighbor was multiplied by its mass ({model.mass}).")
    return " ".join(sentences)


def _covariate_sentence(name: str, covariate: Covariate) -> str:
    if covariate.numeric:
        return f"The covariate {name} was a number, taken as given."
    levels = [
        level if codes == (level,) else f"{level} = {'/'.join(codes)}"
        for level, codes in covariate.levels.items()
    ]
    forces = [f"{kind.name} {direction}" for kind, direction in directions_of(covariate).items()]
    by_level = " for each level" if covariate.differential else ""
    forces_given = f"{joined(forces)}{by_level}, and " if forces else ""
    persistence = ORDERED if covariate.ordered and covariate.changes else PERSISTENCE[covariate.persistence]
    text = f"The covariate {name} ({joined(levels, most=12)}) was modeled with {forces_given}{persistence}."
    if covariate.cuts:
        text += f" Its levels were made by cutting a number at {joined((f'{cut:g}' for cut in covariate.cuts), 12)}."
        if covariate.changes:
            text += " Cutting hides differences within a level, and these can look like influence."
    causes = [INFLUENCE[covariate.influence]] if covariate.influence != "none" else []
    if causes := [*causes, *filter(None, [joined(covariate.predictors)])]:
        text += f" Its next level also depended on {', and on '.join(causes)}."
    if covariate.influence == "likely_friends":
        text += LIKELY_FRIENDS
    if covariate.hidden_likeness:
        text += " To allow for hidden likeness, its next level depended on the actor's position in the social space."
    if covariate.skip_missing_starts:
        text += " Steps that started from a missing level were left out of the likelihood of its changes."
    return text
