"""Whether a pilot predicts the power of a survey, in an actor-oriented world that the model is wrong about.

    true        surveys of the world itself, each with the short fit of a power study
    predicted   pilots of 20 classes from the world, and a few surveys drawn from the fit of each
    full        surveys drawn from one pilot, each with both a short fit and an ordinary one

The pilots have short chains, since only their estimates are used. Each result is appended to a file as it ends, so a
run can be stopped and taken up again. With a count of 0, the file is only tabulated.
"""

import argparse
import json
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from actor_oriented import World
from selection_or_influence import classes, model_for
from threadpoolctl import threadpool_limits

from stepp_flow.inference.methods.joint.short import short_fit
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.effects import effect_names
from stepp_flow.inference.results.intervals import Z95
from stepp_flow.panel.recode import recode
from stepp_flow.runner.memory import MemoryRunner
from stepp_flow.stages.fit import fit_with
from stepp_flow.stages.power import PlannedStudies, planned_studies
from stepp_flow.study.spec import Study

WORLD, MODEL, GROUPS, DRAWN_PER_PILOT = World(selection=0.6, influence=1.5), model_for(2), 8, 4
FIT = FitOptions(method="joint", closure=True)
INFLUENCE = effect_names(MODEL).index("drinks.influence")


@cache
def pilot_fit(seed: int) -> xr.Dataset:
    options = FIT.model_copy(update={"chains": 2, "warmup": 100, "max_sweeps": 60})
    fit = fit_with(MODEL, classes(WORLD, seed), options, seed, MemoryRunner(), brief=True)
    return fit.assign_attrs(options=FIT.model_dump_json())  # so that its surveys' chains are not cut as short


def surveys(seed: int, groups: int) -> PlannedStudies:
    """Those that are drawn from the pilot with this seed."""
    tables = {"data": {"actors": "simulated"}, "model": MODEL, "fit": FIT}
    study = Study.parse(tables | {"simulation": {"groups": groups, "steps": 2}}, "the benchmark")
    return planned_studies(study, pilot_fit(seed), seed)


def verdicts(fits: xr.Dataset) -> dict[str, Any]:
    total = fits.sel(effect="drinks.influence")
    z = total["effect_estimate"] / total["effect_se"]
    return {"found": float((total["effect_lower"] > 0).mean()), "z": float(z.mean())}


def true(seed: int) -> dict[str, Any]:
    estimate, se, _ = short_fit(MODEL, recode(classes(WORLD, seed, GROUPS), MODEL), FIT, [], seed)
    z = float(estimate[INFLUENCE] / se[INFLUENCE])
    return {"found": float(z > Z95), "z": z}


def predicted(seed: int) -> dict[str, Any]:
    return verdicts(surveys(1_000 + seed, GROUPS)(range(DRAWN_PER_PILOT)))


def full(seed: int) -> dict[str, Any]:
    batch, one = surveys(1_101, GROUPS // 2), range(seed, seed + 1)
    short, whole = verdicts(batch(one)), verdicts(replace(batch, short=False)(one))
    gap = {"z of short less full": short["z"] - whole["z"], "same": float(short["found"] == whole["found"])}
    return whole | {"found by short": short["found"]} | gap


def main(options: argparse.Namespace) -> None:
    options.out.parent.mkdir(parents=True, exist_ok=True)
    options.out.touch()
    rows = [json.loads(line) for line in options.out.read_text().splitlines()]
    for seed in range(options.first_seed, options.first_seed + options.count):
        if not any((row["part"], row["seed"]) == (options.part, seed) for row in rows):
            rows.append({"part": options.part, "seed": seed} | PARTS[options.part](seed))
            with options.out.open("a") as file:
                print(json.dumps(rows[-1]), file=file)
    for part, own in pd.DataFrame(rows).groupby("part"):
        figures = own.drop(columns=["part", "seed"]).dropna(axis=1).astype(np.float64)
        print(f"{part}: {len(own)}", figures.agg(["mean", "sem", "std"]).round(3).to_string(), sep="\n")


PARTS = {"true": true, "predicted": predicted, "full": full}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=list(PARTS))
    parser.add_argument("count", type=int)
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--out", type=Path, default=Path("build/survey_power.jsonl"))
    with threadpool_limits(1):
        main(parser.parse_args())
