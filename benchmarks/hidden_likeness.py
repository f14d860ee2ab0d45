"""How often the recommended model claims selection and influence, with and without the adjustment for hidden likeness.

Each world but one is actor-oriented, so the model is wrong about it. "own-model" is simulated from the model itself,
and shows how often intervals cover the truth. A study's chains run until its two totals have converged, whatever the
other quantities do. Each study is appended to a file as it ends, so a run can be stopped, taken up again, extended,
or shared out among processes by worlds or seeds. With 0 studies, the file is only tabulated.
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from actor_oriented import World, school
from selection_or_influence import classes, model_for, panel_of
from threadpoolctl import threadpool_limits
from until_totals import FIT, draws_in, rounds_until_totals

import stepp_flow as stepp
from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.chain import THIN
from stepp_flow.inference.methods.joint.diagnostics import TOTALS_CONVERGED, Line, diagnose
from stepp_flow.inference.methods.joint.summary import posterior_figures
from stepp_flow.inference.methods.joint.unadjusted import unadjusted_totals
from stepp_flow.inference.results.draws import Draw
from stepp_flow.inference.results.effects import Totals
from stepp_flow.kernels.draws import stream
from stepp_flow.model.parameters import parameter_names
from stepp_flow.panel.recode import recode
from stepp_flow.simulation.world import World as OwnWorld
from stepp_flow.simulation.world import one_replicate

HIDDEN = World(selection=0.6, hidden_ties=0.6, hidden_level=1.2)
# A world whose name ends in "classes" has 20 classes of 25 and 3 waves. Any other is a school of 100 with 4 waves.
# A world's seeds depend on its place here, so add new ones at the end.
WORLDS = {
    "hidden": HIDDEN,
    "hidden-classes": HIDDEN._replace(hidden_ties=1.0, hidden_level=1.0),
    "hidden-five-levels": HIDDEN._replace(levels=5),
    "hidden-streets": HIDDEN._replace(hidden_ties=0.0, nearby=1.5, hidden_by_street=True),
    "hidden-changing": HIDDEN._replace(hidden_memory=0.7),
    "neither": World(),
    "selection": World(selection=0.6),
    "influence": World(selection=0.6, influence=2.0),
    "influence-classes": World(selection=0.6, influence=1.5),
    "hidden-and-influence": HIDDEN._replace(influence=1.5),
    "own-model": None,
}
OWN_TRUTH = {
    "basic_drift": 5.0,
    "drinks.persistence.0": 0.8,
    "drinks.persistence.1": 0.75,
    "ties.reciprocity": 2.0,
    "ties.memory": 2.0,
    "ties.returned": 0.5,
    "ties.no_past": 0.7,
    "ties.activity_sd": 0.3,
    "ties.popularity_sd": 0.3,
    "drinks.selection": 0.6,
    "drinks.already_alike": 0.4,
    "sex.selection": 0.7,
    "drinks.influence": 1.5,
    "drinks.baseline_sd": 0.3,
    "ties.baseline_sd": 0.2,
}
TERMS = ("drinks.selection", "drinks.influence")
TRUE_TOTAL_RUNS = 50

Row = dict[str, Any]


def figures(name: str, draws: np.ndarray) -> Row:
    """Of one quantity's `draws` (chain, draw)."""
    return {f"{name} {key}": float(value[0]) for key, value in posterior_figures(draws[..., None]).items()}


def fitted(model: stepp.Model, panel: xr.Dataset, seed: int, settings: Row) -> Row:
    """The figures of the two totals and of their terms, and of the unadjusted influence."""
    options, line = (
        FIT.model_copy(update={key: settings[key] for key in ("warmup", "max_sweeps")}),
        Line(settings["rhat"], settings["ess"]),
    )
    panel = recode(panel, model)
    values, totals = draws_in(rounds_until_totals(model, panel, options, seed, line))
    unadjusted = unadjusted_totals(model, panel, FIT.priors, seed, line)
    converged = all(diagnose(each).within(line).all() for each in (totals, unadjusted))
    row = {"converged": converged, "sweeps": THIN * values.shape[1]}
    row |= figures("selection", totals[..., 0]) | figures("influence", totals[..., 1])
    for term in TERMS:
        row |= figures(term, values[..., parameter_names(model).index(term)])
    return row | figures("unadjusted", unadjusted[..., 0])


def with_trait_known(model: stepp.Model, panel: xr.Dataset, trait: np.ndarray, seed: int, line: Line) -> Row:
    """The influence that a study would find, unadjusted, if it had measured the hidden `trait` (actor)."""
    drinks = model.covariates["drinks"].model_copy(update={"predictors": ("trait",)})
    covariates = model.covariates | {"drinks": drinks, "trait": stepp.Covariate(numeric=True)}
    model = model.model_copy(update={"covariates": covariates})
    number = np.tile(trait[:, None], (panel.sizes["wave"], 1, 1))
    panel = panel.assign(number=(("wave", "actor", "numeric"), number)).assign_coords(numeric=["trait"])
    return figures("known", unadjusted_totals(model, recode(panel, model), FIT.priors, seed, line)[..., 0])


def own_school(model: stepp.Model, seed: int) -> tuple[xr.Dataset, Row]:
    """A school from the model itself, with γ from its prior; and the truth of the totals and their terms."""
    population = stepp.Population(actors=100, start="normal", spread=1.5)
    world, key = (
        OwnWorld(model, OWN_TRUTH, population, 3, network=stepp.Network(intercept=-1.5)),
        stream(seed, "own"),
    )
    panel = world.whole(one_replicate(world.run(np.array([key]))[0], 0), key)
    values, totals, rng = world.values(key), Totals(Design(model, panel)), np.random.default_rng(seed)
    truth = Draw(values.theta, values.intercept, values.random_effects, panel["position"].to_numpy())
    selection, influence, *_ = np.mean([totals(truth, rng) for _ in range(TRUE_TOTAL_RUNS)], axis=0)
    true = {"selection": selection, "influence": influence} | {term: OWN_TRUTH[term] for term in TERMS}
    return panel.drop_vars("position"), {f"{name} true": float(value) for name, value in true.items()}


def study(name: str, seed: int, settings: Row) -> Row:
    world = WORLDS[name]
    model = model_for(world.levels if world else 2)
    if world is None:
        panel, more = own_school(model, seed)
    elif name.endswith("classes"):
        panel, more = classes(world, seed), {}
    else:
        one = school(world, seed)
        panel, more = panel_of(one, world.levels), {}
        if world.influence and world.hidden_level:
            more = with_trait_known(
                model, panel, one.pupils.hidden, seed, Line(settings["rhat"], settings["ess"])
            )
    return fitted(model, panel, seed, settings) | more


def summary_of(studies: pd.DataFrame) -> dict[str, Any]:
    """One world's counts and means. Studies that did not converge are counted too."""
    found = {"studies": len(studies), "converged": studies["converged"].sum()}
    for name in ("selection", "unadjusted", "influence", "known", *TERMS):
        if f"{name} estimate" not in studies:
            continue
        estimate, lower, upper = (studies[f"{name} {key}"] for key in ("estimate", "lower", "upper"))
        if name not in TERMS:
            found[f"{name}: above, below 0"] = f"{(lower > 0).sum()}, {(upper < 0).sum()}"
            found[f"{name}: mean (SE)"] = f"{estimate.mean():.2f} ({estimate.sem():.2f})"
        if f"{name} true" in studies:
            found[f"{name}: covered"] = studies[f"{name} true"].between(lower, upper).sum()
    if "known estimate" in studies:
        adjusted, unadjusted, known = (
            studies[f"{name} estimate"].mean() for name in ("influence", "unadjusted", "known")
        )
        found["share of the bias left"] = f"{(adjusted - known) / (unadjusted - known):.2f}"
    return found | {"CPU seconds for each": round(studies["seconds"].mean())}


def stored_in(path: Path, settings: Row) -> list[Row]:
    rows = map(json.loads, path.read_text().splitlines()) if path.exists() else ()
    return [row for row in rows if row["settings"] == settings]


def main(options: argparse.Namespace) -> None:
    settings = {key: vars(options)[key] for key in ("warmup", "max_sweeps", "rhat", "ess")}
    settings["model"] = model_for(2).model_dump_json(exclude_defaults=True)
    options.out.parent.mkdir(parents=True, exist_ok=True)
    for index in range(options.studies):  # the worlds take turns, so that a stopped run has as many of each
        for name in options.worlds:
            seed = options.first_seed + index + 1_000 * list(WORLDS).index(name)
            if not any(
                (row["world"], row["seed"]) == (name, seed) for row in stored_in(options.out, settings)
            ):
                started, row = time.process_time(), {"world": name, "seed": seed, "settings": settings}
                row |= study(name, seed, settings)
                with options.out.open("a") as file:
                    print(json.dumps(row | {"seconds": time.process_time() - started}), file=file)
    rows = stored_in(options.out, settings)
    by_world = {name: [row for row in rows if row["world"] == name] for name in options.worlds}
    table = {name: summary_of(pd.DataFrame(own)) for name, own in by_world.items() if own}
    print(pd.DataFrame(table).fillna("").to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("studies", type=int, help="for each world")
    parser.add_argument("--worlds", nargs="+", choices=list(WORLDS), default=list(WORLDS), help="which")
    parser.add_argument(
        "--first-seed", type=int, default=1, help="of the first world; each next one's is 1,000 more"
    )
    parser.add_argument("--warmup", type=int, default=FIT.warmup, help="sweeps")
    parser.add_argument("--max-sweeps", type=int, default=FIT.max_sweeps, help="of each chain")
    parser.add_argument("--rhat", type=float, default=TOTALS_CONVERGED.rhat, help="at most, for each total")
    parser.add_argument("--ess", type=float, default=TOTALS_CONVERGED.ess, help="at least, for each total")
    parser.add_argument(
        "--out", type=Path, default=Path("build/hidden_likeness.jsonl"), help="the studies so far"
    )
    with threadpool_limits(1):
        main(parser.parse_args())
