"""Whether a panel holds enough to fit a model to. Compiles nothing, so that it can run before any work."""

import numpy as np
import xarray as xr

from stepp_flow.errors import InputError
from stepp_flow.model.spec import Model
from stepp_flow.panel.dyads import observed_dyads, tie_matrices
from stepp_flow.panel.groups import group_slices, split_groups


def default_method(panel: xr.Dataset) -> str:
    return "observed" if "position" in panel else "joint"


def check_fittable(panel: xr.Dataset, method: str) -> None:
    """Refuse data from which `method` can estimate nothing."""
    present = panel["present"].to_numpy()
    stays = present[:-1] & present[1:]
    if len(present) < 2:
        raise InputError("the data have one wave, and the model is about change. Give at least two waves.")
    if not stays.any():
        raise InputError(
            "nobody is present in two consecutive waves, so there is no step to learn from. "
            "Check that actors keep their IDs from wave to wave."
        )
    if method != "observed":
        if "ties" not in panel:
            raise InputError(f'method "{method}" needs ties. Add them, or use method = "observed".')
        _check_ties_vary(panel, "places the actors")
    elif "position" not in panel:
        raise InputError(
            'method "observed" needs positions. Add the columns z1, z2, … to the actors, or use method = "joint".'
        )
    elif not np.diff(panel["position"].to_numpy(), axis=0)[stays].any():
        raise InputError(
            "nobody moves between waves, so the forces would be infinite. Give each wave its own positions."
        )


def _check_ties_vary(panel: xr.Dataset, purpose: str) -> None:
    observed = (tie_matrices(part)[observed_dyads(part)] for part in split_groups(panel).values())
    ties, dyads = np.sum([(tied.sum(), len(tied)) for tied in observed], axis=0)
    if not ties:
        raise InputError(
            f"no tie was observed, so nothing {purpose}. Check tie_codes and the non-respondents."
        )
    if ties == dyads:
        raise InputError("every observed dyad is a tie, so nothing sets actors apart. Check tie_codes.")


def check_method(model: Model, method: str, shared_groups: bool, limited: bool) -> None:
    """Refuse what `method` cannot fit: the model's terms, groups in one fit, or ties `limited` in number."""
    if method == "two_stage" and model.has_terms:
        raise InputError(
            'method "two_stage" is the paper\'s, which has no terms: no [model.ties], selection, influence, ordered '
            'levels or predictors. Use method = "joint", or remove those.'
        )
    if method == "two_stage" and shared_groups:
        raise InputError(
            'method "two_stage" is the paper\'s, which has one group. Use method = "joint", or fit each group '
            'alone with pooling = "separate".'
        )
    if method == "observed" and model.has_tie_terms and limited:
        raise InputError(
            'method "observed" cannot fit tie terms under a nomination_limit. Use method = "joint", or remove '
            "the tie terms. If hardly anybody reached the limit, you can remove that instead."
        )


def check_friends(model: Model, panel: xr.Dataset) -> None:
    if model.follows_friends and "ties" not in panel:
        raise InputError('influence = "friends" needs ties. Add them, or use influence = "neighbors".')


def check_terms(
    model: Model, panel: xr.Dataset, method: str, pooling: str = "shared", fitting: bool = True
) -> None:
    """Refuse terms and groups that `method` cannot evaluate on these data, or, if `fitting`, estimate."""
    limited = bool(panel.attrs.get("nomination_limit")) and panel.attrs.get("directed", True)
    check_method(model, method, pooling == "shared" and len(group_slices(panel)) > 1, limited)
    check_friends(model, panel)
    if model.has_tie_terms and "ties" not in panel:
        raise InputError(
            "the model has tie terms, and the data no ties. Add ties, or remove [model.ties] and selection."
        )
    if model.has_tie_terms and method == "observed" and fitting:
        _check_ties_vary(panel, "tells of the tie terms")
