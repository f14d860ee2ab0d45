"""A study of tiny simulated classes that are fitted each alone, by very short chains."""

import numpy as np
import pandas as pd

import stepp_flow as stepp
from stepp_flow.panel.groups import split_groups
from stepp_flow.stages.job import stored_study
from stepp_flow.stages.separate import GROUP, seed_of
from stepp_flow.storage.folder import Folder
from tests.support.networks import MODEL, TRUTH
from tests.support.schools import school

STUDY = """
[data]
actors = "actors.csv"
ties = "ties.csv"
group = "class"

[model.covariates.drinks]
levels = ["no", "yes"]
homophily = "attraction"

[fit]
pooling = "separate"
chains = 2
warmup = 20
max_sweeps = 20
"""


def write_classes(folder, count):
    """The study file, beside its data."""
    panel = school(MODEL, TRUTH, actors=6, steps=1, groups=count, network=stepp.Network(intercept=2))
    (wave, actor), ties = np.nonzero(panel["present"].to_numpy()), panel["ties"].to_numpy().T
    drinks = np.array(["no", "yes"])[panel["level"].to_numpy()[wave, actor, 0]]
    actors = {"class": actor // 6 + 1, "wave": wave + 1, "id": actor % 6 + 1, "drinks": drinks}
    named = {
        "class": ties[1] // 6 + 1,
        "wave": ties[0] + 1,
        "source": ties[1] % 6 + 1,
        "target": ties[2] % 6 + 1,
    }
    for name, columns in (("actors", actors), ("ties", named)):
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def fitted_groups(out):
    """The stored batches of groups, each with the time at which it was written."""
    return {path.name: path.stat().st_mtime_ns for path in (out / "study.zarr" / GROUP).glob("status/c.*")}


def assert_fitted_as_alone(out, places):
    """The groups in these `places` have the numbers of an undisturbed fit in this process."""
    store = Folder(out).store
    study, found, groups = stored_study(store), store.read("fit"), split_groups(store.read("data").load())
    assert not found["left_out"].to_numpy().any()
    own, draws = found["own_estimate"].to_numpy(), found["draw_parameters"].to_numpy()
    for place in places:
        name = list(groups)[place]
        alone = stepp.fit(
            study.model, groups[name], seed=seed_of(study.seed, name), chains=2, warmup=20, max_sweeps=20
        )
        np.testing.assert_array_equal(own[place, : alone.sizes["parameter"]], alone["estimate"])
        np.testing.assert_array_equal(draws[: alone.sizes["draw"], place], alone["draw_parameters"])
