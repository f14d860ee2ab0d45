"""The speed targets of docs/speed.md. Each figure is a ratio to a yardstick timed in the same run.

Usage: speed.py [ROW ...], with rows from: replicate study large commands joint planning.
Use an idle machine.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.spatial import cKDTree
from survey_power import pilot_fit
from threadpoolctl import threadpool_limits

import stepp_flow as stepp
from stepp_flow.clusters.connecting import connect
from stepp_flow.inference.options import FitOptions
from stepp_flow.kernels.center import FROM_FIRST_WAVE, center_of
from stepp_flow.kernels.step import advance
from stepp_flow.model.layout import layout_of
from stepp_flow.model.parameters import parameter_vector
from stepp_flow.panel.states import states_of
from stepp_flow.pipeline.prepare import prepare
from stepp_flow.pipeline.run import open_run
from stepp_flow.simulation.world import World
from stepp_flow.stages.refitting import Refitting
from stepp_flow.storage.folder import Folder

ROOT = Path(__file__).resolve().parents[1]
PUBLIC_DATA, PUBLIC_STUDIES = ROOT.parent / "shared" / "data", ROOT / "docs" / "studies" / "public"
TABLE1 = ROOT / "stepp_flow" / "examples" / "table1" / "study.toml"
STEPP = str(Path(sys.executable).with_name("stepp"))
ROUNDS = 7
STUDY_REPLICATES = 100_000


class Row(NamedTuple):
    work: str
    figure: float
    unit: str
    target: str  # such as ">= 80"
    detail: str

    def __str__(self) -> str:
        sense, _, bound = self.target.partition(" ")
        met = self.figure >= float(bound) if sense == ">=" else self.figure <= float(bound)
        verdict = f"target {self.target}: {'met' if met else 'MISSED'}"
        return f"{self.work:<44}{self.figure:>9,.2f} {self.unit:<22}{verdict:<24}{self.detail}"


def unit_seconds(replicates: int = 30) -> float:
    """The baseline's CPU time for one Table 1 replicate."""
    command = [sys.executable, str(ROOT / "benchmarks" / "baseline.py"), str(replicates)]
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return float(subprocess.check_output(command, env=os.environ | threads).split()[-1])


def timed(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    start = clock()
    work()
    return clock() - start


def command_seconds(*arguments: object) -> float:
    command = [STEPP, *map(str, arguments)]
    return timed(partial(subprocess.run, command, check=True, capture_output=True), time.perf_counter)


def peak_bytes(work: Callable[[], object]) -> int:
    """Of what NumPy and the kernels allocate."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def replicate() -> Iterator[Row]:
    study = prepare(TABLE1).study
    world = World(study.model, study.parameters, study.population, steps=5)
    batch = Refitting(world, FitOptions(method="observed"), key=1, keep_states=True)
    batch(range(1))
    pairs = [(unit_seconds(), timed(partial(batch, range(3000))) / 3000) for _ in range(ROUNDS)]
    unit, ours = np.median(pairs, axis=0)
    detail = f"{ours * 1e3:.3f} ms against {unit * 1e3:.1f} ms"
    yield Row("One Table 1 replicate", median(a / b for a, b in pairs), "x the baseline", ">= 80", detail)


def study() -> Iterator[Row]:
    def stage_seconds(workers: int) -> float:
        prepared = prepare(TABLE1, {"simulation.replicates": STUDY_REPLICATES})
        with (
            tempfile.TemporaryDirectory() as out,
            connect(workers) as client,
            open_run(prepared, Folder(out), client, progress=False) as run,
        ):
            return timed(partial(run.stage, "simulation"), time.perf_counter)

    with tempfile.TemporaryDirectory() as out:
        options = ("--no-prefect", "--workers", 2, "--set")
        command_seconds("run", TABLE1, "--out", f"{out}/warm", *options, "simulation.replicates=2")
        before = unit_seconds(100)
        wall = command_seconds(
            "run", TABLE1, "--out", f"{out}/a", *options, f"simulation.replicates={STUDY_REPLICATES}"
        )
        unit = (before + unit_seconds(100)) / 2
    ratio, detail = unit * STUDY_REPLICATES / (2 * wall), f"{wall:.1f} s, unit {unit * 1e3:.1f} ms"
    yield Row("stepp run, 100,000 replicates, 2 workers", ratio, "x the baseline a core", ">= 40", detail)
    pairs = [(stage_seconds(1), stage_seconds(2)) for _ in range(3)]
    detail = "{:.1f} s and {:.1f} s".format(*np.median(pairs, axis=0))
    yield Row("Two workers against one", median(a / b for a, b in pairs), "x", ">= 1.8", detail)


def large() -> Iterator[Row]:
    table1 = prepare(TABLE1).study
    model, parameters = table1.model, table1.parameters

    def works(actors: int) -> dict[str, Callable[[], object]]:
        population = stepp.Population(actors=actors, spread=(actors / 50) ** 0.5)  # as dense as Table 1
        panel = stepp.simulate(model, parameters, population, steps=1).isel(replicate=0)
        states, held = states_of(panel), np.zeros((actors, 1), dtype=np.bool_)
        position, level = states.position[0], states.level[0, :, 0]
        pools = [
            (position, model.neighbors + 1),
            *((position[level == x], model.neighbors + 1) for x in (0, 1)),
        ]
        return {
            "step": partial(
                advance,
                layout_of(model),
                parameter_vector(model, parameters),
                center_of(states.position, FROM_FIRST_WAVE),
                states,
                0,
                1,
                held,
                np.empty((0, 0)),
            ),
            "observed fit": partial(stepp.fit, model, panel),
            "tree": lambda: [cKDTree(pool).query(position, k, workers=1) for pool, k in pools],
        }

    small, big = works(10_000), works(100_000)
    for work in small.values():
        work()
    seconds = {
        name: np.array([(timed(small[name]), timed(big[name])) for _ in range(ROUNDS)]) for name in big
    }
    ours, tree = (float(np.median(seconds[name][:, 1])) for name in ("step", "tree"))
    yield Row(
        "One step of 100,000 actors",
        ours / tree,
        "x cKDTree's time",
        "<= 1",
        f"{ours:.2f} s against {tree:.2f} s",
    )
    for name in ("step", "observed fit"):
        work, (low, high) = f"From 10,000 to 100,000 actors: {name}", np.median(seconds[name], axis=0)
        yield Row(work, high / low, "x the time", "<= 13", f"{low:.3f} s and {high:.3f} s")
        low, high = peak_bytes(small[name]), peak_bytes(big[name])
        yield Row(work, high / low, "x the memory", "<= 11", f"{low / 1e6:.1f} MB and {high / 1e6:.1f} MB")


def converged_fit(work: str, model: stepp.Model, panel: xr.Dataset, target: int) -> Row:
    stepp.fit(model, panel, chains=2, warmup=20, max_sweeps=20)  # loads the kernels
    fits, before = [], unit_seconds(100)
    seconds = timed(lambda: fits.append(stepp.fit(model, panel)))
    (fit,), unit = fits, (before + unit_seconds(100)) / 2
    detail = (
        f"{seconds:.0f} s, unit {unit * 1e3:.1f} ms, {fit.sizes['chain']} x {int(fit['sweeps']):,} sweeps"
    )
    return Row(work, seconds / unit if fit["converged"] else np.inf, "units", f"<= {target}", detail)


def joint() -> Iterator[Row]:
    design = prepare(ROOT / "docs" / "studies" / "joint.toml").study
    population = design.population.model_copy(update={"actors": 150})
    school = stepp.simulate(design.model, design.parameters, population, steps=2, network=design.network)
    school = school.isel(replicate=0).drop_vars("position")
    yield converged_fit("The paper's model, 150 simulated actors", design.model, school, 6000)


def planning() -> Iterator[Row]:
    """From a pilot of 20 simulated classes of 25. Each replicate costs as much as the next, so a tenth are timed."""
    fit = pilot_fit(1)
    scenario = stepp.Scenario(name="most named", target="central", count=5, set={"drinks": 0})
    surveys = partial(stepp.plan_survey, fit)
    trials = partial(stepp.plan_trial, fit, scenario, groups=40, outcome={"drinks": 1}, steps=2)
    surveys(groups=2, replicates=1), trials(replicates=1)  # loads the kernels
    before = unit_seconds(100)
    of_surveys = 10 * timed(partial(surveys, groups=[5, 10, 20, 40], replicates=10))
    of_trials, unit = timed(partial(trials, replicates=1000)), (before + unit_seconds(100)) / 2
    for work, seconds, target in (
        ("100 surveys each of 5, 10, 20, 40 classes", of_surveys, 300_000),
        ("1,000 trials of 40 classes", of_trials, 5_000),
    ):
        yield Row(work, seconds / unit, "units", f"<= {target}", f"{seconds:.0f} s, unit {unit * 1e3:.1f} ms")

    def wall_seconds(workers: int) -> float:
        with connect(workers) as client:
            surveys(groups=5, replicates=2 * workers, client=client)
            return timed(partial(surveys, groups=5, replicates=100, client=client), time.perf_counter)

    one, two = wall_seconds(1), wall_seconds(2)
    yield Row("Surveys: two workers against one", one / two, "x", ">= 1.8", f"{one:.1f} s and {two:.1f} s")


def commands() -> Iterator[Row]:
    yield Row("stepp --help", median(command_seconds("--help") for _ in range(ROUNDS)), "s", "<= 0.5", "")
    if PUBLIC_DATA.is_dir():
        seconds = median(command_seconds("check", PUBLIC_STUDIES / "s50.toml") for _ in range(ROUNDS))
        yield Row("stepp check on s50", seconds, "s", "<= 3", "")


def main() -> None:
    if not PUBLIC_DATA.is_dir():
        print(f"The rows on public data are left out: they need those in {PUBLIC_DATA}.")
    with threadpool_limits(1):
        for rows in (replicate, study, large, commands, joint, planning):
            if rows.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                for row in rows():
                    print(row, flush=True)


if __name__ == "__main__":
    main()
