"""Whether a panel holds enough to fit a model to. Compiles nothing, so that it can run before any work."""

import numpy as np
import xarray as xr

from stepp_flow.errors import InputError
from stepp_flow.panel.dyads import observed_dyads, tie_matrices
from stepp_flow.panel.groups import split_groups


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
        observed = (tie_matrices(part)[observed_dyads(part)] for part in split_groups(panel).values())
        ties, dyads = np.sum([(tied.sum(), len(tied)) for tied in observed], axis=0)
        if not ties:
            raise InputError(
                "no tie was observed, so nothing places the actors. Check tie_codes and the non-respondents."
            )
        if ties == dyads:
            raise InputError("every observed dyad is a tie, so nothing sets actors apart. Check tie_codes.")
    elif "position" not in panel:
        raise InputError(
            'method "observed" needs positions. Add the columns z1, z2, … to the actors, or use method = "joint".'
        )
    elif not np.diff(panel["position"].to_numpy(), axis=0)[stays].any():
        raise InputError(
            "nobody moves between waves, so the forces would be infinite. Give each wave its own positions."
        )
