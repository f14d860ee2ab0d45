"""Actor-oriented schools as panels, and the recommended model for them: what the benchmarks on such schools share."""

import numpy as np
import xarray as xr
from actor_oriented import School, World, school

import stepp_flow as stepp
from stepp_flow.drafting.recommended import ADJUSTMENT, BEHAVIOR, CONTROL_WITH_LEVELS, DIRECTED_TIES, SPACE
from stepp_flow.panel.groups import join_groups
from stepp_flow.panel.variables import make_panel

TREATED, TREND_SD = 10, 0.7


def model_for(levels: int, adjusted: bool = True) -> stepp.Model:
    """The recommended one; without hidden likeness unless it is `adjusted`."""
    kind = {"persistence": "by_level"} if levels == 2 else {"ordered": True}
    drinks = stepp.Covariate(list(range(levels)), **kind, **BEHAVIOR, **ADJUSTMENT if adjusted else {})
    sex = stepp.Covariate([0, 1], persistence="fixed", **CONTROL_WITH_LEVELS)
    return stepp.Model(**SPACE, ties=DIRECTED_TIES, covariates={"drinks": drinks, "sex": sex})


def panel_of(one: School, levels: int) -> xr.Dataset:
    waves, actors = one.level.shape
    return make_panel(
        waves=range(1, waves + 1),
        actors=[str(actor) for actor in range(actors)],
        levels={"drinks": [str(level) for level in range(levels)], "sex": ["0", "1"]},
        present=np.ones((waves, actors), np.bool_),
        level=np.stack([one.level, np.tile(one.pupils.sex, (waves, 1))], axis=-1),
        ties=np.argwhere(one.ties),
    )


def classes(world: World, seed: int, count: int = 20, actors: int = 25, waves: int = 3) -> xr.Dataset:
    trends = np.random.default_rng(seed).normal(world.trend, TREND_SD, count)
    made = [
        school(world._replace(trend=trend), 1_000 * seed + g, actors, waves) for g, trend in enumerate(trends)
    ]
    return join_groups({str(g + 1): panel_of(one, world.levels) for g, one in enumerate(made)})
