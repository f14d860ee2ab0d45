"""Whether a panel holds enough to fit a model to. Compiles nothing, so that it can run before any work."""

import numpy as np
import xarray as xr

from stepp_flow.errors import InputError
from stepp_flow.model.spec import Model
from stepp_flow.panel.dyads import observed_dyads, tie_matrices
from stepp_flow.panel.groups import group_slices, split_groups


def check_steps(panel: xr.Dataset) -> None:
    """Refuse data in which no actor takes a step from one wave to the next."""
    present = panel["present"].to_numpy()
    stays = present[:-1] & present[1:]
    if len(present) < 2:
        raise InputError("the data have one wave, and the model is about change. Give at least two waves.")
    if not stays.any():
        raise InputError(
            "nobody is present in two consecutive waves, so there is no step to learn from. "
            "Check that actors keep their IDs from wave to wave."
        )


def check_ties_vary(panel: xr.Dataset, purpose: str) -> None:
    """Refuse ties that are all absent or all present. `purpose` completes "so nothing …"."""
    observed = (tie_matrices(part)[observed_dyads(part)] for part in split_groups(panel).values())
    ties, dyads = np.sum([(tied.sum(), len(tied)) for tied in observed], axis=0)
    if not ties:
        raise InputError(
            f"no tie was observed, so nothing {purpose}. Check tie_codes and the non-respondents."
        )
    if ties == dyads:
        raise InputError("every observed dyad is a tie, so nothing sets actors apart. Check tie_codes.")


def check_friends(model: Model, panel: xr.Dataset) -> None:
    if model.follows_friends and "ties" not in panel:
        key = "likely_friends" if model.has_likely_friends else "friends"
        raise InputError(f'influence = "{key}" needs ties. Add them, or use influence = "neighbors".')
    if model.has_likely_friends:
        answered = np.asarray(panel.get("respondent", panel["present"]))
        if not (answered[:-1] & answered[1:]).any():
            raise InputError(
                'influence = "likely_friends" learns how friendships change, and nobody named friends in two '
                'waves running. Add such a wave, or use influence = "friends".'
            )


def check_spread(model: Model, panel: xr.Dataset) -> None:
    """Refuse given positions from which a stationary model could take no spread to keep."""
    if not model.stationary or "position" not in panel:
        return
    present, position = panel["present"].to_numpy(), panel["position"].to_numpy()
    for name, actors in group_slices(panel).items():
        wave = present[:, actors].any(axis=1).argmax()
        first = position[wave, actors][present[wave, actors]]
        if len(first) > 1 and (first == first[0]).all():
            whose = f"the actors of group '{name}'" if name else "the actors"
            raise InputError(
                f"stationary = true keeps the spread of the first wave, and {whose} all have the same position "
                f"in wave {panel['wave'].to_numpy()[wave]}. Give them positions of their own, or remove stationary."
            )


def check_terms(model: Model, panel: xr.Dataset) -> None:
    """Refuse terms that no method can evaluate on these data."""
    check_friends(model, panel)
    if model.has_tie_terms and "ties" not in panel:
        raise InputError(
            "the model has tie terms, and the data no ties. Add ties, or remove [model.ties] and selection."
        )
