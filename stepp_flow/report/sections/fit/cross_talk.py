"""A warning for terms that take up each other's effects, as `benchmarks/terms.py` shows them to.

Ties and levels both change between two waves, and the model sees only the wave before. So what moves a behavior can
show in the ties as well, as if actors chose by the level that they still had then.
"""

from stepp_flow.model.spec import Model
from stepp_flow.report.wording import joined

_ENDS = ("sender", "receiver", "difference")


def cross_talk(model: Model) -> list[str]:
    """One sentence, if the ties have a term in who names, or is named, by a covariate that can change."""
    named = [
        term.source
        for term in model.tie_terms
        if not term.optional
        and any(use.factor.name in _ENDS and model.covariates[use.argument].changes for use in term.factors)
    ]
    if not named:
        return []
    return [
        f"Read {joined(dict.fromkeys(named), 4)} with care. Behavior also changes between the waves, which can give "
        "such terms a small effect that is not there. In simulated classes they were falsely claimed in 20% to 60% "
        "of studies, with odds ratios of about 0.8 to 1.2."
    ]
