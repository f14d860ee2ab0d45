"""Influence with and without the adjustment for hidden likeness, and what a gap between the two means."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from stepp_flow.inference.results.unadjusted import UNADJUSTED
from stepp_flow.model.layout import LIKENESS_SD
from stepp_flow.report.blocks import Block, Col, Paragraph, Tabular
from stepp_flow.report.references import LATENT_LOCATIONS
from stepp_flow.report.sections.effects.totals import Total, side_of_zero, size_in_words
from stepp_flow.report.wording import defined

ADJUSTMENT = (
    "Something that was not measured, such as a shared club or street, may bring actors together and also change "
    "their behavior. That looks just like influence. But it also shows in who is friends with whom, and so in where "
    "actors are in the social space. The adjustment for hidden likeness lets the behavior depend on that place, and "
    "counts as influence only what is left."
)
GAP = (
    "If the adjusted estimate is much the smaller, then actors in one part of the network change alike whatever their "
    "own friends do, and the unadjusted estimate took that for influence. If the two are close, the adjustment found "
    "no such cause. A small gap can arise without one, since the adjustment also takes away a little of any "
    "real influence."
)
BLIND_SPOTS = (
    "The adjustment cannot see a cause that leaves no mark on the friendships, or one that changes between waves. It "
    "follows one direction through each group's space, so it can also miss a cause that forms many small circles. "
    "Where a hidden cause and influence are both at work, it removes only part of the bias. Adding what was measured "
    "to the covariate's predictors narrows this doubt. Only an experiment removes it."
)
METHODS = (
    "Influence was adjusted for latent homophily by letting the log-odds of the next level depend linearly on the "
    f"ego's position before the step ({LATENT_LOCATIONS.short}), with slopes for each group that were normal with "
    f"mean 0 and SD {LIKENESS_SD:g}. The unadjusted estimate is from a fit without these slopes."
)


class BothEstimates(NamedTuple):
    """One behavior's total influence."""

    adjusted: Total
    unadjusted: Total


def both_estimates(totals: Sequence[Total], fit: dict[str, Any]) -> list[BothEstimates]:
    """For each of the `totals` that is adjusted, from a fit's figures as `summary.json` has them."""
    found = []
    for total in totals:
        other = fit.get("effects", {}).get(total.covariate, {}).get(UNADJUSTED)
        if total.kind == "influence" and total.in_points and other and defined(other["estimate"]):
            found.append(BothEstimates(total, total._replace(kind=UNADJUSTED, found=other)))
    return found


def in_words(both: BothEstimates) -> str:
    """What the adjustment does to the verdict. It follows the sentence on the adjusted estimate."""
    adjusted, unadjusted = (side_of_zero(total.found) for total in both)
    if unadjusted and not adjusted:
        meaning = (
            "So the evidence does not survive the adjustment: something unmeasured that friends share could explain "
            "it, though that does not show that there is no influence."
        )
    elif adjusted and adjusted == unadjusted:
        meaning = "So the evidence is there either way."
    elif adjusted:
        meaning = "So the evidence rests on the adjustment, and should be read with care."
    else:
        meaning = "So the question is open either way."
    return (
        "That is adjusted for hidden likeness: unmeasured traits that show in who is friends with whom. Without the "
        f"adjustment it would be {size_in_words(both.unadjusted)}. {meaning}"
    )


def blocks(estimates: Sequence[BothEstimates]) -> list[Block]:
    """The two side by side, between their explanations."""
    if not estimates:
        return [Paragraph(ADJUSTMENT), Paragraph(BLIND_SPOTS)]
    columns = [Col("Covariate", "text")]
    for key, heading in (("adjusted", "Adjusted"), ("unadjusted", "Unadjusted")):
        columns += [
            Col(heading, key=key),
            Col("95% interval", key=f"{key}_lower"),
            Col("Upper", key=f"{key}_upper", place="upper"),
        ]
    rows = [
        [
            both.adjusted.covariate,
            *(total.found[key] for total in both for key in ("estimate", "lower", "upper")),
        ]
        for both in estimates
    ]
    title = "Influence with and without the adjustment for hidden likeness"
    note = "Percentage points added to friends' similarity in one step. All other results are adjusted."
    table = Tabular(
        "effects_likeness", title, columns, rows, note, [both.adjusted.caution for both in estimates]
    )
    return [Paragraph(ADJUSTMENT), table, Paragraph(GAP), Paragraph(BLIND_SPOTS)]
