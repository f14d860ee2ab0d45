"""The section that opens a report: selection and influence, as totals and as chances."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from stepp_flow.errors import cautioned
from stepp_flow.inference.methods.registry import METHODS
from stepp_flow.inference.results.chances import CASES
from stepp_flow.inference.results.unadjusted import UNADJUSTED, adjusted_effects
from stepp_flow.model.spec import Model
from stepp_flow.report import figures
from stepp_flow.report.blocks import Block, Col, Figure, Paragraph, Section, Tabular
from stepp_flow.report.references import CONFOUNDING, LATENT_LOCATIONS, SELECTION_AND_INFLUENCE
from stepp_flow.report.sections.effects import likeness, moderation, words
from stepp_flow.report.sections.effects.totals import Total
from stepp_flow.report.sections.effects.words import Chance
from stepp_flow.report.wording import defined
from stepp_flow.stages.job import Summary, stored_study
from stepp_flow.storage.store import Store

NAME = "effects"
MOST_ROWS_DRAWN = 12
_KINDS = {"selection": "Selection", "influence": "Influence", UNADJUSTED: "Unadjusted influence"}

READING = (
    "Friends can be alike for two reasons. In selection, actors choose friends who are already like them. In "
    "influence, they become like the friends they have. Several waves tell the two apart, by showing which came "
    "first: the likeness or the friendship."
)
SIMILARITY = (
    "Two actors have a similarity of 100% if they hold the same level, and of 0% if they do not. On a scale, or "
    "for a number, it falls evenly from 100% to 0% between equal values and the two ends. A total is the "
    "percentage points that one step adds to the mean similarity of friends, against a step in which the covariate "
    "is shuffled among the actors."
)
CONFOUNDED = (
    f"{words.HIDDEN_CAUSE} If something that was not measured, such as a shared club or street, brings actors "
    "together and also changes their behavior, this model counts that as influence. Adding what was "
    "measured to the covariate's predictors narrows this doubt, and so does hidden_likeness = true. Only an "
    "experiment removes it."
)


def section(store: Store, summary: Summary) -> Section | None:
    """Of the fit's `summary`; None for a model that has neither term."""
    model, fit = stored_study(store).model, summary.figures
    totals, chances = words.totals_of(model, fit), words.chances_of(model, fit)
    if not totals:
        return None
    measured = [total for total in totals if total.in_points]
    blocks: list[Block] = [Paragraph(READING)]
    if measured:
        blocks += [Paragraph(SIMILARITY), _totals_table(measured)]
    adjusted = likeness.both_estimates(totals, fit)
    if adjusted_effects(model):
        blocks += likeness.blocks(adjusted)
    if chances:
        blocks += [_chances_table(chances), *moderation.blocks(model, fit)]
    if model.has_influence and not words.is_adjusted(model):
        blocks.append(Paragraph(CONFOUNDED))
    methods, references = _methods(model, fit["method"], bool(measured), bool(chances))
    return Section(
        NAME,
        "Selection and influence",
        words.answer(model, totals, chances, fit["converged"], adjusted),
        blocks,
        methods=methods,
        references=references,
        picture=effects_figure(model, fit),
    )


def _methods(model: Model, method: str, totals: bool, chances: bool) -> tuple[str, list[Any]]:
    sentences, references = [], []
    if totals:
        references.append(SELECTION_AND_INFLUENCE)
        sentences.append(
            f"Selection and influence ({SELECTION_AND_INFLUENCE.short}) were each measured as the percentage points "
            "that one step added to friends' mean similarity, against a step with the covariate shuffled among the "
            "actors."
        )
    if chances:
        source = "the posterior" if METHODS[method].is_bayesian else "a normal approximation to the estimates"
        sentences.append(
            f"Chances of changing level were averaged over the observed steps, with intervals from {source}."
        )
    if adjusted_effects(model):
        references.append(LATENT_LOCATIONS)
        sentences.append(likeness.METHODS)
    if model.has_influence:
        references.append(CONFOUNDING)
        unseen = " that the positions do not reflect" * words.is_adjusted(model)
        sentences.append(
            f"An unmeasured cause of both ties and behavior{unseen} cannot be told from influence in such data "
            f"({CONFOUNDING.short})."
        )
    return " ".join(sentences), references


def _totals_table(totals: Sequence[Total]) -> Tabular:
    columns = [
        Col("Covariate", "text"),
        Col("Total", "text"),
        Col("Percentage points", key="estimate"),
        Col("95% interval", key="lower"),
        Col("Upper", key="upper", place="upper"),
    ]
    rows = [[t.covariate, t.kind, *(t.found[key] for key in ("estimate", "lower", "upper"))] for t in totals]
    if all(defined(total.found.get("rhat")) for total in totals):
        columns += [Col("R-hat", "text", "rhat"), Col("Effective draws", "count", "ess")]
        rows = [[*row, f"{t.found['rhat']:.3f}", t.found["ess"]] for row, t in zip(rows, totals, strict=True)]
    note = (
        "Selection counts both the covariate's term in the ties and any forces of its own. These can stand in for each "
        "other, so their total is better known than either."
    )
    title = "What selection and influence add to friends' similarity in one step"
    return Tabular("effects_totals", title, columns, rows, note, [total.caution for total in totals])


def _chances_table(chances: Sequence[Chance]) -> Tabular:
    peers = " or ".join(dict.fromkeys(chance.peers for chance in chances))
    columns = [
        Col("Covariate", "text"),
        Col("Level held", "text", "level"),
        Col("Times held", "count", "steps"),
    ]
    for case, heading in zip(CASES, (f"If all {peers} hold it", "If none does"), strict=True):
        columns += [
            Col(heading, "percent", case),
            Col("95% interval", "percent", f"{case}_lower"),
            Col("Upper", "percent", f"{case}_upper", "upper"),
        ]
    rows = [
        [
            *(chance.covariate, chance.level, chance.found["steps"]),
            *(chance.found[case][key] for case in CASES for key in ("estimate", "lower", "upper")),
        ]
        for chance in chances
    ]
    note = (
        "These are the model's chances, averaged over every time that an actor in the data held the level. Few "
        f"actors may have {peers} who are all of one kind. Those who do not hold the level are taken to hold the "
        "others in the proportions of the data."
    )
    if any(chance.peers == "likely friends" for chance in chances):
        note += (
            f" {words.LIKELY_FRIENDS} Everyone in the group counts a little, so hardly any actor is in either case, "
            "and the two lie further apart than they would for named friends."
        )
    title = "The chance of changing level by the next wave"
    return Tabular("effects_chances", title, columns, rows, note, [chance.caution for chance in chances])


def effects_figure(model: Model, fit: dict[str, Any]) -> Figure | None:
    """The totals beside the chances, from a fit's figures as `summary.json` has them."""
    every = [total for total in words.totals_of(model, fit) if total.in_points]
    totals, chances = totals_to_draw(every, fit), words.chances_of(model, fit)
    if not (totals or chances):
        return None
    caption = "Dots are estimates and lines are 95% intervals."
    if totals:
        caption += " Where a total's line crosses zero, the data leave open whether it is there."
    if max(len(totals), len(chances)) > MOST_ROWS_DRAWN or any(total not in totals for total in every):
        caption += " The tables have the rows that are not drawn."
    totals, chances = totals[:MOST_ROWS_DRAWN], chances[:MOST_ROWS_DRAWN]
    caution = cautioned(*(total.caution for total in totals), *(chance.caution for chance in chances))
    caution = caution if fit["converged"] else "the fit did not converge, so do not quote these"
    height = 1.1 + 0.42 * max(len(totals), len(chances), 2)
    with figures.drawing(bool(totals) + bool(chances), height=height) as (canvas, axes):
        if totals:
            for row, total in enumerate(totals):
                figures.estimate(axes[0], row, total.found, bool(total.caution), color=figures.INK)
            axes[0].axvline(0, color=figures.MUTED, linewidth=0.8)
            figures.name_rows(axes[0], [f"{_KINDS[t.kind]}: {t.covariate}" for t in totals], 20)
            figures.title(axes[0], "What makes friends alike")
            axes[0].set_xlabel("Points of similarity added in a step")
        if chances:
            _draw_chances(axes[-1], chances)
            figures.legend(canvas)
        return figures.finish(canvas, "effects", "Selection and influence", caption, caution)


def totals_to_draw(totals: Sequence[Total], fit: dict[str, Any]) -> list[Total]:
    """Those of the behaviors, with unadjusted influence under the adjusted. A control such as sex would dwarf them."""
    behaviors = {total.covariate for total in totals if total.kind == "influence"}
    drawn = []
    for total in totals:
        if total.covariate in behaviors or not behaviors:
            drawn += [total, *(both.unadjusted for both in likeness.both_estimates([total], fit))]
    return drawn


def _draw_chances(axes: Axes, chances: Sequence[Chance]) -> None:
    peers = " or ".join(dict.fromkeys(chance.peers for chance in chances))
    labels = f"If all {peers} hold that level", f"If no {peers} hold it"
    for index, (case, label) in enumerate(zip(CASES, labels, strict=True)):
        style = {"color": figures.COLORS[index], "marker": figures.MARKERS[index], "label": label}
        for row, chance in enumerate(chances):
            figures.estimate(
                axes, row + 0.3 * index - 0.15, chance.found[case], bool(chance.caution), **style
            )
    figures.name_rows(axes, [f"From {chance.covariate} = {chance.level}" for chance in chances], 20)
    figures.title(axes, "Influence, in chances")
    axes.set_xlim(0, min(axes.get_xlim()[1], 1.02))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_xlabel("Chance of changing by the next wave")
