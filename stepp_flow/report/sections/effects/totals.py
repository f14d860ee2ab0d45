"""A total of selection or influence, as the report reads and quotes it."""

from typing import NamedTuple

from stepp_flow.errors import cautioned
from stepp_flow.report.sections.fit.words import Estimate
from stepp_flow.report.wording import defined, number


class Total(NamedTuple):
    """Selection or influence. Unless it is `in_points`, the fit has no total and its term stands in."""

    covariate: str
    kind: str
    found: Estimate
    in_points: bool
    caution: str


def side_of_zero(found: Estimate) -> int:
    """On which side of zero the interval lies; 0 if on neither, or if there is none."""
    bounded = defined(found["lower"]) and defined(found["upper"])
    return int(found["lower"] > 0) - int(found["upper"] < 0) if bounded else 0


def size_in_words(total: Total) -> str:
    estimate, lower, upper = (total.found[key] for key in ("estimate", "lower", "upper"))
    unit = "percentage points" if total.in_points else "in log-odds"
    bounds = f"95% interval {number(lower, 2)} to {number(upper, 2)}" if defined(lower) else "no interval"
    return f"{number(estimate, 2)} {unit} ({cautioned(bounds, total.caution)})"
