"""Schools from the actor-oriented model, as panels."""

import numpy as np

from stepp_flow.panel.variables import make_panel


def drinking_panel(school, **more):
    waves, actors = school.level.shape
    return make_panel(
        waves=range(waves),
        actors=range(actors),
        levels={"drinks": ["no", "yes"]},
        present=np.ones((waves, actors), bool),
        level=school.level[..., None],
        ties=np.argwhere(school.ties),
        **more,
    )
