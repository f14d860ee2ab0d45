"""Chains run in rounds. Each round goes on from where the one before stopped, and can be stored on its own."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.chain import THIN, MarkovChain, Sample, draw_of, quantities_in
from stepp_flow.inference.methods.joint.hamiltonian.chain import HamiltonianChain
from stepp_flow.inference.methods.joint.metropolis import MetropolisChain
from stepp_flow.inference.methods.joint.priors import quantities_of
from stepp_flow.inference.options import JOINT_DRAWS, FitOptions
from stepp_flow.inference.results.effects import Totals, effect_names
from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.draws import child, generator
from stepp_flow.model.spec import Model
from stepp_flow.panel.variables import text

# Draws per draw of the totals, which cost a sweep or several. A first round that may well be the last has them all.
_TOTALS_THIN = 5
_FIRST_ROUND, _LONGEST_ROUND = 500, 20_000  # sweeps
_GROWTH = 1.25
_CHECKPOINT = ("state_", "tuning_")  # how its variables' names begin


def schedule(max_sweeps: int) -> Iterator[range]:
    """The draws of each round. A larger budget repeats the rounds of a smaller one, but for its last."""
    start, end = 0, max_sweeps // THIN
    while start < end:
        length = min(max(_FIRST_ROUND // THIN, round(start * (_GROWTH - 1))), _LONGEST_ROUND // THIN)
        yield range(start, min(start + length, end))
        start += length


def checkpoints_in(finished: xr.Dataset) -> xr.Dataset:
    return finished[[name for name in map(str, finished) if name.startswith(_CHECKPOINT)]]


def values_of(rounds: Sequence[xr.Dataset]) -> tuple[Floats, Floats]:
    """Every draw so far of the quantities (chain, draw, quantity), and of the totals (chain, draw, effect)."""
    values, count = (
        np.concatenate([r["value"].to_numpy() for r in rounds], axis=1),
        rounds[0].attrs["quantities"],
    )
    thin = _TOTALS_THIN if len(rounds) > 1 else rounds[0].attrs.get("totals_thin", 1)
    return values[..., :count], values[:, ::thin, count:]


@dataclass(frozen=True)
class Round:
    """A campaign's batch function, whose replicates are chains. The first round begins with the warm-up."""

    model: Model
    panel: xr.Dataset
    options: FitOptions
    chains: int
    key: int
    draws: range
    checkpoints: xr.Dataset | None  # what the round before left
    cores: Callable[[], int] | None = None  # how many all the chains may use, asked where one runs

    @cached_property
    def design(self) -> Design:
        return Design(self.model, self.panel, closure=bool(self.options.closure))

    @cached_property
    def snapshots(self) -> list[int]:
        """The draws whose positions are kept: as dense as they must be if this round is the last."""
        spacing = max(self.draws.stop // math.ceil(JOINT_DRAWS / self.chains), 1)
        return list(self.draws[::-spacing][::-1])

    @property
    def totals_thin(self) -> int:
        is_cut_short = THIN * self.draws.stop < _FIRST_ROUND
        return 1 if self.checkpoints is None and (is_cut_short or not self.model.is_smooth) else _TOTALS_THIN

    def __call__(self, chains: range) -> xr.Dataset:
        design = self.design
        quantities = [quantity.name for quantity in quantities_of(design)]
        names = [*quantities, *effect_names(self.model)]
        with self._chain(design) as chain:
            blanks = self._blanks(design, chain, len(names))
            arrays = {
                name: np.repeat(blank[None], len(chains), axis=0) for name, (_, blank) in blanks.items()
            }
            for row, index in enumerate(chains):
                self._run(index, design, chain, {name: array[row] for name, array in arrays.items()})
        return xr.Dataset(
            {name: (("replicate", *dims), arrays[name]) for name, (dims, _) in blanks.items()},
            {"draw": self.draws, "snapshot": self.snapshots, "quantity": text(names)},
            {"quantities": len(quantities)}
            | ({"totals_thin": self.totals_thin} if self.model.is_smooth else {}),
        )

    @contextmanager
    def _chain(self, design: Design) -> Iterator[MarkovChain]:
        """The one place that chooses the sampler."""
        if not self.model.is_smooth:
            yield MetropolisChain(design, self.options.priors)
            return
        chain = HamiltonianChain(design, self.options.priors)
        with chain.target.threads(lambda: self.cores() // self.chains if self.cores else 1):
            yield chain

    def _blanks(
        self, design: Design, chain: MarkovChain, quantities: int
    ) -> dict[str, tuple[Sequence[str], np.ndarray]]:
        """One chain's variables, with their dimensions."""
        kept, shape = len(self.snapshots), (*design.present.shape, self.model.dimensions)
        blanks: dict[str, tuple[Sequence[str], np.ndarray]] = {
            "value": (("draw", "quantity"), np.full((len(self.draws), quantities), np.nan)),
            "position": (("snapshot", "wave", "actor", "axis"), np.zeros((kept, *shape), np.float32)),
            "coefficients": (("snapshot", "coefficient"), np.zeros((kept, len(design.family)))),
        }
        if self.model.is_smooth and design.closure:
            blanks["order"] = (("snapshot",), np.zeros(kept, np.int64))
        if self.model.has_hidden_likeness:
            dims = ("snapshot", "group", "score", "axis")
            blanks["likeness"] = (dims, np.zeros((kept, *design.places["likeness"].shape)))
        for name, array in chain.checkpoint().items():
            if array.size:
                blanks[name] = ([f"{name}_{axis}" for axis in range(array.ndim)], array)
        return blanks

    def _run(self, index: int, design: Design, chain: MarkovChain, out: dict[str, np.ndarray]) -> None:
        """Fill in one chain's draws, snapshots and checkpoint."""
        rng = generator(child(child(self.key, index), self.draws.start))
        if self.checkpoints is None:
            chain.start(self.options.warmup, rng)
        else:
            chain.resume(
                {str(name): array.to_numpy()[index] for name, array in self.checkpoints.items()}, rng
            )
        totals, count, traces = Totals(design), len(quantities_of(design)), []
        for row, draw in enumerate(self.draws):
            sample = chain.advance(draw, rng)
            traces.append(
                (sample.theta, sample.coefficients[: len(design.fixed)].copy(), sample.sds, sample.spread)
            )
            if draw in self.snapshots:
                for name in {"position", "coefficients", "order", "likeness"} & set(out):
                    out[name][self.snapshots.index(draw)] = getattr(sample, name)
            if totals.effects and draw % self.totals_thin == 0:
                out["value"][row, count:] = totals(draw_of(design, sample), rng)
        theta, coefficients, sds, spread = (np.array(trace) for trace in zip(*traces, strict=True))
        out["value"][:, :count] = quantities_in(design, Sample(theta, coefficients, sds, spread, np.empty(0)))
        for name, array in chain.checkpoint().items():
            if array.size:
                out[name][:] = array
