"""What must be said about a combined fit. Errors that all groups share do not average out, however many there are."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from stepp_flow.errors import listing
from stepp_flow.inference.methods.base import BIASED, FitMethod
from stepp_flow.inference.methods.maximum_likelihood.fit import UNCONVERGED, UNDETERMINED
from stepp_flow.inference.separate.quantities import Quantity
from stepp_flow.kernels.compiling import Floats

SOME_GROUPS, BOUNDED, PRIORS = "not from every group", "some groups on a boundary", "pulled toward the prior"
_SHARED = 'pooling = "shared" does not have this fault.'
_EXPLANATIONS = {
    UNDETERMINED: 'Fewer than two groups determine {}, so the value shown has no interval. Use pooling = "shared".',
    SOME_GROUPS: (
        "Some groups do not determine {}, and are left out of its mean. That biases it if they are the groups "
        f"where it is most extreme. {_SHARED}"
    ),
    BOUNDED: (
        "Some groups' estimates of {} lie on a boundary, which they cannot err beyond. So the mean is biased away "
        f"from the boundary, and an interval that leaves it out shows nothing. {_SHARED}"
    ),
    PRIORS: (
        "Each group's estimate of {} is pulled toward its prior, and so is their mean, however narrow its interval. "
        f"It does not show that a force is there. The totals rest on the priors too, but far less. {_SHARED}"
    ),
}


def of_parameters(
    parameters: Sequence[Quantity], kept: xr.Dataset, groups: Floats, method: FitMethod
) -> list[str]:
    """Each parameter's caution, from the `kept` rows and the number of `groups` (quantity) that count."""
    if not kept["converged"].all():
        return [UNCONVERGED] * len(parameters)
    notes = []
    for parameter, estimates, count in zip(
        parameters, kept["figures"].sel(figure="estimate").data.T, groups, strict=False
    ):
        applies = {
            BIASED: method.is_biased and parameter.sort in ("drift", "force"),
            UNDETERMINED: count < 2,
            SOME_GROUPS: 2 <= count < len(estimates),
            BOUNDED: np.isin(estimates, (parameter.lower, parameter.upper)).mean() > 0.05,
            PRIORS: method.is_bayesian and parameter.is_bounded,
        }
        notes.append("; ".join(note for note, flag in applies.items() if flag))
    return notes


def warnings_of(
    parameters: Sequence[Quantity],
    notes: Sequence[str],
    names: np.ndarray,
    reasons: np.ndarray,
    converged: np.ndarray,
    method: FitMethod,
) -> list[str]:
    """The fit's warnings: about groups that failed or did not converge, and about each of the parameters' `notes`.

    `names`, `converged` and `reasons` are (group). A reason says why a group is left out, and is empty if it is not.
    """
    used, found = reasons == "", method.warnings("fit")
    remedy = "Raise max_sweeps in [fit], or use" if method.is_bayesian else "Use"
    remedy += ' pooling = "shared", in which the groups support each other.'
    for behind, consequence in (
        (used & ~converged, "Do not rely on the combined estimates."),
        (reasons == UNCONVERGED, "They are left out of every result."),
    ):
        if behind.any():
            found.append(
                f"The fits of {behind.sum():,} of the {len(names):,} groups did not converge: "
                f"{listing(names[behind])}. {consequence} {remedy}"
            )
    if (failed := ~used & (reasons != UNCONVERGED)).any():
        found.append(
            f"{failed.sum():,} of the {len(names):,} groups could not be fitted, and are left out of every result. "
            f"{failures(names[failed], reasons[failed])}"
        )
    for note, explanation in _EXPLANATIONS.items():
        if named := [p.name for p, own in zip(parameters, notes, strict=True) if note in own.split("; ")]:
            found.append(explanation.format(listing(named)))
    return found


def of_sizes(steps: Floats) -> list[str]:
    """A warning if the groups are small for their number. `steps` (group) counts the steps of their actors.

    With n steps in each of k groups, the bias of the mean is of the order 1/n, and its standard error 1/√(n k). So the
    bias matters once k nears n.
    """
    if len(steps) <= np.median(steps) / 4:
        return []
    return [
        f"The groups are small for their number: typically {np.median(steps):,.0f} steps of actors in each of "
        f"{len(steps):,}. A small group's estimates are biased, and their mean keeps that bias while its interval "
        f"narrows, so the intervals may miss the truth. {_SHARED}"
    ]


def failures(names: np.ndarray, reasons: np.ndarray) -> str:
    """Sentences that name the groups, by reason."""
    distinct = list(dict.fromkeys(reasons))
    said = [f"{listing(names[reasons == reason])}: {reason.rstrip('.')}." for reason in distinct[:3]]
    return " ".join(said + ["Others failed for other reasons."] * (len(distinct) > 3))
