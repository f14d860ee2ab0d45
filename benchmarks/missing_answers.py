"""How missed surveys bias the influence term, with and without `skip_missing_starts`.

Each study has 100 actor-oriented classes. It is fitted whole, and again after each pupil has missed each survey at
random. Without hidden likeness the levels do not depend on the positions, so only their posterior is drawn.
"""

import argparse
from itertools import islice

import numpy as np
import pandas as pd
import xarray as xr
from actor_oriented import World
from selection_or_influence import classes, model_for
from threadpoolctl import threadpool_limits

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.unadjusted import LevelPosterior
from stepp_flow.inference.options import Priors
from stepp_flow.panel.recode import recode
from stepp_flow.panel.variables import MISSING

CLASSES, DRAWS = 100, 250


def with_missed_surveys(panel: xr.Dataset, share: float, seed: int) -> xr.Dataset:
    missed, panel = np.random.default_rng(seed).random(panel["present"].shape) < share, panel.copy(deep=True)
    panel["level"].data[missed, 0], panel["respondent"].data[missed] = MISSING, False
    wave, source, _ = panel["ties"].to_numpy().T
    return panel.isel({panel["ties"].dims[0]: ~missed[wave, source]})


def influence_in(panel: xr.Dataset, skip: bool, seed: int) -> float:
    """The posterior mean of the term."""
    model = model_for(2, adjusted=False)
    drinks = model.covariates["drinks"].model_copy(update={"skip_missing_starts": skip})
    model = model.model_copy(update={"covariates": model.covariates | {"drinks": drinks}})
    design = Design(model, recode(panel, model), ties=False)
    place = [parameter.name for parameter in design.fixed].index("drinks.influence")
    chain = LevelPosterior(design, Priors()).chain(np.random.default_rng(seed))
    return float(np.mean([vector[place] for vector in islice(chain, DRAWS)]))


def one_study(influence: float, share: float, seed: int) -> dict[str, float]:
    whole = classes(World(selection=0.6, influence=influence), seed, CLASSES)
    gappy, complete = with_missed_surveys(whole, share, seed), influence_in(whole, False, seed)
    return {
        "complete": complete,
        "bias, counted": influence_in(gappy, False, seed) - complete,
        "bias, skipped": influence_in(gappy, True, seed) - complete,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="+")
    parser.add_argument("--share", type=float, default=0.2, help="of the surveys that are missed")
    options = parser.parse_args()
    with threadpool_limits(1):
        for influence in (0.0, 1.5):
            studies = pd.DataFrame([one_study(influence, options.share, seed) for seed in options.seeds])
            print(f"Influence {influence}", studies.agg(["mean", "sem"]).round(3), sep="\n")
