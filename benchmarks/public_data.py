"""Joint fits of a study at its own settings for several seeds: convergence, cost, agreement and goodness of fit.

Usage: public_data.py STUDY.toml SEED [SEED ...]. The studies of the public data are in docs/studies/public.
"""

import argparse
import time
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

import stepp_flow as stepp
from stepp_flow.inference.results.draws import table_in
from stepp_flow.panel.variables import DYAD_LISTS
from stepp_flow.pipeline.prepare import prepare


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


def main(options: argparse.Namespace) -> None:
    prepared, fits = prepare(options.study), []
    model, panel = prepared.study.model, prepared.panel
    budget = {key: value for key in ("warmup", "max_sweeps") if (value := getattr(options, key))}
    stepp.fit(model, panel, chains=2, warmup=20, max_sweeps=20)  # loads the kernels
    for seed in options.seeds:
        data = dealt_out(panel, options.shuffle, seed) if options.shuffle else panel
        data, start = reordered(data, seed) if options.reorder else data, time.process_time()
        fits.append(fit := stepp.fit(model, data, seed=seed, **budget))
        others = pd.DataFrame(table_in(fit, "background") | table_in(fit, "effect")).T
        rhat, ess = np.append(fit["rhat"], others["rhat"]), np.append(fit["ess"], others["ess"])
        print(
            f"\nSeed {seed}: converged {bool(fit['converged'])}, {fit.sizes['chain']} x {int(fit['sweeps']):,} "
            f"sweeps, {time.process_time() - start:.0f} CPU s, R-hat {rhat.max():.3f}, ESS {ess.min():.0f}"
        )
        print(fit, others.round(3), sep="\n", flush=True)
        if options.simulations:
            checks = stepp.goodness_of_fit(fit, replicates=options.simulations, seed=seed)
            print("Goodness of fit:", checks["p_value"].to_series().round(3).to_dict())
            shown = checks["statistic_family"].isin(
                ["tie_persistence", "reciprocity", "transitivity", "density"]
            )
            print(
                checks[["observed", "mean"]].isel(statistic=shown).to_pandas()[["observed", "mean"]].round(3)
            )
    gaps = [
        (a["estimate"] - b["estimate"]) / np.sqrt(a["se"] ** 2 / a["ess"] + b["se"] ** 2 / b["ess"])
        for a, b in combinations(fits, 2)
    ]
    if gaps and not options.shuffle:
        print(
            f"\nSeeds differ by {np.sqrt(np.mean(np.square(gaps))):.2f} Monte Carlo errors (root mean square),"
        )
        print(f"and by at most {np.abs(gaps).max():.2f} in {np.size(gaps)} comparisons.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study")
    parser.add_argument("seeds", type=int, nargs="+")
    parser.add_argument("--simulations", type=int, default=500, help="for goodness of fit; 0 for none")
    parser.add_argument("--shuffle", metavar="COVARIATE", help="deal its histories out at random")
    parser.add_argument("--reorder", action="store_true", help="put the actors in a random order")
    parser.add_argument("--warmup", type=int)
    parser.add_argument("--max-sweeps", type=int)
    with threadpool_limits(1):
        main(parser.parse_args())
