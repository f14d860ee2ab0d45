"""Selection and influence, in words that claim no more than their intervals."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from stepp_flow.errors import cautioned
from stepp_flow.inference.methods.maximum_likelihood.fit import UNCONVERGED
from stepp_flow.inference.results.chances import CASES
from stepp_flow.model.parameters import parameters_of
from stepp_flow.model.spec import Model
from stepp_flow.panel.degeneracy import ONE_VALUE
from stepp_flow.report.sections.effects.likeness import BothEstimates, in_words
from stepp_flow.report.sections.effects.totals import Total, side_of_zero, size_in_words
from stepp_flow.report.wording import defined, joined, percent

MOST_TOTALS_NAMED = 6
HIDDEN_CAUSE = "A hidden common cause of both friendship and behavior looks just like influence."
LIKELY_FRIENDS = (
    "Likely friends are those an actor named, and those it can be expected to name by the next wave."
)
_WIDER = 2.576 / 1.96  # a 99% interval against a 95% one


class Chance(NamedTuple):
    covariate: str
    level: str
    peers: str  # friends, likely friends, or neighbors
    found: dict[str, Any]
    caution: str


def totals_of(model: Model, fit: dict[str, Any]) -> list[Total]:
    """Those that the model can have, behaviors first."""
    totals = []
    for name, covariate in sorted(
        model.covariates.items(), key=lambda item: model.peers_of(item[0]) == "none"
    ):
        wanted = {
            "selection": model.has_selection(name) or covariate.has_forces,
            "influence": model.peers_of(name) != "none",
        }
        for kind in filter(wanted.get, wanted):
            total, term = (
                fit.get("effects", {}).get(name, {}).get(kind),
                fit["parameters"].get(f"{name}.{kind}"),
            )
            caution = cautioned("" if fit["converged"] else UNCONVERGED, term["caution"] if term else "")
            if total and defined(total["estimate"]):
                totals.append(Total(name, kind, total, True, caution))
            elif term and ONE_VALUE not in caution:
                totals.append(Total(name, kind, term, False, caution))
    return totals


def chances_of(model: Model, fit: dict[str, Any]) -> list[Chance]:
    """Each carries the cautions of its covariate's terms."""
    chances = []
    for name, by_level in fit.get("chances", {}).items():
        own = [p for p in parameters_of(model) if p.covariate == name and p.part != "ties" and not p.is_force]
        caution = cautioned(*(fit["parameters"][p.name]["caution"] for p in own))
        peers = model.peers_of(name).replace("_", " ")
        chances += [Chance(name, level, peers, found, caution) for level, found in by_level.items()]
    return chances


def answer(
    model: Model,
    totals: Sequence[Total],
    chances: Sequence[Chance],
    converged: bool,
    adjusted: Sequence[BothEstimates] = (),
) -> list[str]:
    """The sentences of the front page."""
    hidden = [_hidden_cause(model)] * model.has_influence
    if not converged:
        lead = (
            "The fit did not converge, so it gives no answer yet. This is where it stopped: do not quote it."
        )
        stopped = [
            f"{t.kind.capitalize()}, {t.covariate}: {size_in_words(t)}." for t in totals[:MOST_TOTALS_NAMED]
        ]
        return [lead, *stopped, *hidden, *_one_sided(model)]
    main = [total for total in totals if model.covariates[total.covariate].changes] or totals
    lines = []
    for total in main[:MOST_TOTALS_NAMED]:
        lines.append(_verdict(model, total))
        lines += [in_words(both) for both in adjusted if both.adjusted is total]
        own = [chance for chance in chances if chance.covariate == total.covariate]
        if total.kind == "influence" and own:
            lines.append(_in_chances(model, own[0], side_of_zero(total.found) != 0))
    if len(main) > MOST_TOTALS_NAMED:
        lines.append("The tables have the rest.")
    lines += hidden
    if controls := [f"by {t.covariate}, at {size_in_words(t)}" for t in totals if t not in main]:
        lines.append(f"The model also allows for selection {joined(controls, MOST_TOTALS_NAMED)}.")
    return [*lines, *_one_sided(model)]


def is_adjusted(model: Model) -> bool:
    """Whether it has influence, and all of that is adjusted for hidden likeness."""
    influenced = [covariate for name, covariate in model.covariates.items() if model.peers_of(name) != "none"]
    return bool(influenced) and all(covariate.hidden_likeness for covariate in influenced)


def _hidden_cause(model: Model) -> str:
    if is_adjusted(model):
        return (
            "A hidden cause that leaves no mark on the friendships, or that changes between waves, would still look "
            "like influence."
        )
    return f"{HIDDEN_CAUSE} These data cannot rule one out."


def not_separated(model: Model, has_ties: bool) -> list[str]:
    """What a model with neither term cannot say, if it has a behavior."""
    changing = [name for name, covariate in model.covariates.items() if covariate.changes]
    if not changing or model.has_influence or any(map(model.has_selection, model.covariates)):
        return []
    keys = 'selection = true and influence = "friends"' if has_ties else 'influence = "neighbors"'
    return [
        "This model does not separate selection (choosing friends like oneself) from influence (becoming like "
        f"one's friends): a covariate's force stands for both. To separate them, add {keys} to "
        f"[model.covariates.{changing[0]}]."
    ]


def _one_sided(model: Model) -> Iterator[str]:
    for name, covariate in model.covariates.items():
        chooses, follows = model.has_selection(name) or covariate.has_forces, model.peers_of(name) != "none"
        if covariate.changes and chooses != follows:
            lacks, key = (
                ("influence", 'influence = "friends"') if chooses else ("selection", "selection = true")
            )
            yield (
                f"The model has no {lacks} term for {name}, so it does not separate the two there. Add {key} to "
                f"[model.covariates.{name}]."
            )


def _verdict(model: Model, total: Total) -> str:
    found, sign = total.found, side_of_zero(total.found)
    like = "unlike" if sign < 0 else "like"
    claim = f"actors choose friends who are {like} them in {total.covariate}"
    if total.kind == "influence":
        peers = "neighbors" if model.peers_of(total.covariate) == "neighbors" else "friends"
        claim = f"actors become {like} their {peers} in {total.covariate}"
    if sign:
        nearer = found["lower" if sign > 0 else "upper"]
        clear = sign * (found["estimate"] + _WIDER * (nearer - found["estimate"])) > 0
        verdict = f"there is {'clear' if clear else 'some'} evidence that {claim}"
    else:
        verdict = f"the data {'leave open' if defined(found['lower']) else 'cannot tell'} whether {claim}"
    if not total.in_points:
        return f"{total.kind.capitalize()}: {verdict}. Its term is estimated at {size_in_words(total)}."
    lead = (
        "From one wave to the next this" if sign else "By the best estimate, from one wave to the next this"
    )
    return (
        f"{total.kind.capitalize()}: {verdict}. {lead} adds {size_in_words(total)} to how alike friends are."
    )


def _in_chances(model: Model, chance: Chance, established: bool) -> str:
    labels, held = model.covariates[chance.covariate].labels, f"{chance.covariate} = {chance.level}"
    alike, unlike = (
        f"{percent(found['estimate'])} ({percent(found['lower'])} to {percent(found['upper'])})"
        for found in (chance.found[case] for case in CASES)
    )
    change, kind = "changing it", "another level"
    if len(labels) == 2:
        other = labels[1 - labels.index(chance.level)]
        change, kind = f"changing to {other}", f"{chance.covariate} = {other}"
    elif model.covariates[chance.covariate].ordered and chance.level == labels[0]:
        change, kind = "moving up", "a higher level"
    example = ""
    if len(labels) > 2:
        why = (
            "lowest level, from which a habit is taken up" if change == "moving up" else "first level listed"
        )
        example = f" That is the {why}; the figure and the tables have every level."
    return (
        f"For an actor with {held}, the chance of {change} by the next wave is {unlike} if all of their "
        f"{chance.peers} have {kind}, and {alike} if none do."
        + (f" {LIKELY_FRIENDS}" if chance.peers == "likely friends" else "")
        + example
        + ("" if established else " The difference may be chance.")
        + (f" Caution: {chance.caution}." if chance.caution else "")
    )
