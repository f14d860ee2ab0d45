"""The one place that chooses the paper's compiled path."""

from stepp_flow.model.layout import drawn_apart
from stepp_flow.model.spec import Model


def takes_compiled_path(model: Model, groups: int) -> bool:
    """Whether this is the paper's own model, with no terms and no spring to the center, in one group.

    Whole batches of its replicates are then drawn, and fitted on their positions, without leaving compiled code
    (`kernels/replicates.py` and `kernels/newton.py`). Any other model takes the general path, which enters each
    group's waves from Python and fits design matrices. The two paths give the paper's model the same law.
    """
    return groups == 1 and not model.has_terms and not model.stationary and not drawn_apart(model)
