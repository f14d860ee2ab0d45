"""What the rounds of a joint fit ask of a sampler's chain, and how its state becomes a draw."""

from typing import NamedTuple, Protocol

import numpy as np

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.priors import quantities_of
from stepp_flow.inference.results.draws import Draw
from stepp_flow.kernels.closure import FIXED_ORDER
from stepp_flow.kernels.compiling import Floats
from stepp_flow.model.parameters import INTERCEPT, SPREAD, step_parameters

THIN = 2  # sweeps per draw

Checkpoint = dict[str, np.ndarray]


class Sample(NamedTuple):
    """Where a chain is."""

    theta: Floats  # (parameter of the step); only the forces count, as persistence is among the coefficients
    coefficients: Floats
    sds: Floats
    spread: Floats  # (1)
    position: Floats  # (wave, actor, axis); NaN if absent
    order: int = FIXED_ORDER  # the key of the order of turns
    likeness: Floats | None = None  # γ (group, score, axis), if the model has hidden likeness


class MarkovChain(Protocol):
    """One chain at a time, on one design. It is started or resumed, and then advanced."""

    def start(self, warmup: int, rng: np.random.Generator) -> None:
        """From a random point, through a warm-up of so many sweeps."""

    def resume(self, checkpoint: Checkpoint, rng: np.random.Generator) -> None:
        """From where a chain with this `checkpoint` stopped."""

    def advance(self, draw: int, rng: np.random.Generator) -> Sample:
        """On by THIN sweeps, to the draw with this number."""

    def checkpoint(self) -> Checkpoint:
        """All that it needs to go on, and any counts so far. Before it has started, blanks of the same shapes."""


def quantities_in(design: Design, sample: Sample) -> Floats:
    """The value of each of `quantities_of`, as the last axis. The parts of the `sample` may have leading axes."""
    named = {
        parameter.name: sample.theta[..., p] for p, parameter in enumerate(step_parameters(design.model))
    }
    named |= design.named(sample.coefficients, sample.sds) | {SPREAD.name: sample.spread[..., 0]}
    return np.stack([named[quantity.name] for quantity in quantities_of(design)], axis=-1)


def draw_of(design: Design, sample: Sample) -> Draw:
    random_effects = design.random_effects(sample.coefficients)
    if sample.likeness is not None:
        random_effects = random_effects._replace(likeness=sample.likeness)
    return Draw(
        theta=quantities_in(design, sample)[: len(design.parameters)],
        intercept=float(sample.coefficients[design.fixed.index(INTERCEPT)]),
        random_effects=random_effects,
        position=sample.position,
        spread=float(sample.spread[0]),
        order=sample.order,
    )
