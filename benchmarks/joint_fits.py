"""Joint fits at the default settings for several seeds: convergence, cost in units, agreement and goodness of fit.

A STUDY is a study file, such as those of the public data in docs/studies/public; or GROUPSxACTORSxWAVES, such as
20x25x3, for simulated actor-oriented schools that each seed draws anew. With --out, each fit is a line of JSON there,
and those that the file already has are not run again.
"""

import argparse
import json
import re
import resource
import time
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from actor_oriented import World
from selection_or_influence import classes, model_for
from speed import unit_seconds
from threadpoolctl import threadpool_limits

import stepp_flow as stepp
from stepp_flow.inference.results.draws import table_in
from stepp_flow.panel.variables import DYAD_LISTS
from stepp_flow.pipeline.prepare import prepare

FIGURES = ["estimate", "se", "lower", "upper", "rhat", "ess"]


def dealt_out(panel: xr.Dataset, covariate: str, seed: int) -> xr.Dataset:
    """With one covariate's whole histories shuffled among the actors who are there in the same waves."""
    level, rng = panel["level"].copy(), np.random.default_rng(seed)
    column = level.sel(covariate=covariate).to_numpy()
    patterns = np.unique(panel["present"].to_numpy(), axis=1, return_inverse=True)[1]
    for pattern in np.unique(patterns):
        alike = np.flatnonzero(patterns == pattern)
        column[:, alike] = column[:, rng.permutation(alike)]
    level.loc[{"covariate": covariate}] = column
    return panel.assign(level=level)


def reordered(panel: xr.Dataset, seed: int) -> xr.Dataset:
    """One group with its actors in a random order, as other IDs would put them."""
    order = np.random.default_rng(seed).permutation(panel.sizes["actor"])
    moved = panel.isel(actor=order).copy(deep=True)
    for name in DYAD_LISTS:
        moved[name].data[:, 1:] = np.argsort(order)[panel[name].data[:, 1:]]
    return moved


def data_of(study: str, seed: int, adjusted: bool, hidden: float = 0.0) -> tuple[stepp.Model, xr.Dataset]:
    if shape := re.fullmatch(r"(\d+)x(\d+)x(\d+)", study):
        world = World(selection=0.6, influence=1.5, hidden_ties=hidden)
        return model_for(2, adjusted), classes(world, seed, *map(int, shape.groups()))
    prepared = prepare(Path(study))
    return prepared.study.model, prepared.panel


def fitted(options: argparse.Namespace, seed: int) -> dict[str, Any]:
    model, panel = data_of(options.study, seed, options.adjusted, options.hidden)
    panel = dealt_out(panel, options.shuffle, seed) if options.shuffle else panel
    panel = reordered(panel, seed) if options.reorder else panel
    budget = {key: value for key in ("warmup", "max_sweeps") if (value := getattr(options, key))}
    before, start = unit_seconds(), time.process_time()
    fit = stepp.fit(model, panel, seed=seed, **budget)
    seconds, unit = time.process_time() - start, (before + unit_seconds()) / 2
    totals = {f"total {name}": row for name, row in table_in(fit, "effect").items()}
    row = {
        "converged": bool(fit["converged"]),
        "sweeps": int(fit["sweeps"]),
        "divergences": int(fit.get("divergences", 0)),
        "CPU s": round(seconds, 1),
        "unit ms": round(1e3 * unit, 1),
        "units": round(seconds / unit),
        "peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
        "estimates": fit.table()[FIGURES].to_dict("index") | table_in(fit, "background") | totals,
    }
    if options.simulations:
        checks = stepp.goodness_of_fit(fit, replicates=options.simulations, seed=seed)
        row["goodness of fit"] = checks["p_value"].to_series().round(3).to_dict()
    return row


def show(rows: dict[int, dict[str, Any]], same_data: bool) -> None:
    tables = {seed: pd.DataFrame(row["estimates"]).T for seed, row in rows.items()}
    print(next(iter(tables.values())).round(3).to_string())
    overall = pd.DataFrame(rows).T.loc[:, "converged":"peak MB"]
    overall["R-hat"] = [table["rhat"].max().round(3) for table in tables.values()]
    overall["ESS"] = [round(table["ess"].min()) for table in tables.values()]
    print(overall.to_string())
    if checks := {seed: row["goodness of fit"] for seed, row in rows.items() if "goodness of fit" in row}:
        print(pd.DataFrame(checks).to_string())
    if same_data and len(tables) > 1:
        pairs = list(combinations(tables.values(), 2))
        gaps = pd.DataFrame([(a["estimate"] - b["estimate"]).abs() for a, b in pairs])
        errors = pd.DataFrame([np.sqrt(a["se"] ** 2 / a["ess"] + b["se"] ** 2 / b["ess"]) for a, b in pairs])
        in_se = (gaps / np.mean([table["se"] for table in tables.values()], axis=0)).max()
        in_errors = np.sqrt(np.mean((gaps / errors.to_numpy()) ** 2))
        print(f"Two seeds differ by {in_errors:.2f} Monte Carlo errors (root mean square),")
        print(f"and by at most {in_se.max():.2f} standard errors, in {in_se.idxmax()}.")


def main(options: argparse.Namespace) -> None:
    design = {key: value for key, value in vars(options).items() if key not in ("seeds", "out")}
    lines = options.out.read_text().splitlines() if options.out and options.out.exists() else []
    rows = {row["seed"]: row for row in map(json.loads, lines) if row["design"] == design}
    if missing := [seed for seed in options.seeds if seed not in rows]:
        small = options.study if options.study.endswith(".toml") else "3x10x3"
        stepp.fit(
            *data_of(small, 0, options.adjusted), chains=2, warmup=20, max_sweeps=20
        )  # loads the kernels
    for seed in missing:
        rows[seed] = fitted(options, seed) | {"seed": seed, "design": design}
        if options.out:
            with options.out.open("a") as file:
                print(json.dumps(rows[seed]), file=file)
    show(
        {seed: rows[seed] for seed in options.seeds}, options.study.endswith(".toml") and not options.shuffle
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study")
    parser.add_argument("seeds", type=int, nargs="+")
    parser.add_argument("--simulations", type=int, default=0, help="for goodness of fit")
    parser.add_argument("--adjusted", action="store_true", help="fit simulated schools with hidden likeness")
    parser.add_argument("--hidden", type=float, default=0.0, help="their World's hidden_ties: a social space")
    parser.add_argument("--out", type=Path)
    parser.add_argument("--shuffle", metavar="COVARIATE", help="deal its histories out at random")
    parser.add_argument("--reorder", action="store_true", help="put the actors in a random order")
    parser.add_argument("--warmup", type=int)
    parser.add_argument("--max-sweeps", type=int)
    with threadpool_limits(1):
        main(parser.parse_args())
