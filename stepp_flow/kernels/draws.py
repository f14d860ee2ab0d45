"""Random draws with addresses instead of a state.

A key names a stream. `child(key, i)` names its i-th substream, and `uniform(key, i)` is its i-th draw. A
draw therefore depends on its address alone, never on what else was drawn: that makes results independent
of batching, and gives an intervention and its control common random numbers.

This is a counter-based generator (Salmon and others, 2011), whose hash is SplitMix64 (Steele, Lea and Flood, 2014).
"""

import hashlib
import math

import numpy as np

from stepp_flow.kernels.compiling import inlined

# The numbers of the substreams. Stored results depend on them: add to them, and never renumber.
LEAVE, JOIN, TIES, POPULATION, FITTING = -2, -3, -4, -5, -6  # of a replicate; those from 0 on are its waves
NOMINATIONS, RANDOM_EFFECTS, GROUPS, NUMBERS = -7, -8, -9, -10  # of a replicate too
TURNS = -11  # the key of the order of pairs, which no seed changes
LEVEL, POSITION, MASS = range(3)  # of an actor in a wave
POSITIONS, MASSES, SETTLING, LEVELS = range(4)  # of POPULATION; from LEVELS on, one for each covariate
WORLD, IMPUTATION, LOTTERY, RESPONSE = range(4)  # of a replicate of paired worlds


def stream(seed: int, name: str) -> int:
    """The key of the stream that a stage, or a part of one, draws from."""
    return int.from_bytes(hashlib.sha256(f"{seed}/{name}".encode()).digest()[:8], "little", signed=True)


def generator(key: int) -> np.random.Generator:
    """A NumPy generator seeded by `key`, for draws that need no addresses of their own."""
    return np.random.default_rng(key % 2**64)


@inlined
def child(key: int, index: int) -> int:
    """The key of a substream: SplitMix64's output number `index` from the state `key`."""
    bits = np.uint64(np.int64(key)) + np.uint64(np.int64(index + 1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@inlined
def uniform(key: int, index: int) -> float:
    """Draw number `index` of the stream: 52 bits of its hash, as a number strictly between 0 and 1."""
    return ((child(key, index) & (2**52 - 1)) + 0.5) / 2.0**52


@inlined
def normal_pair(key: int, index: int) -> tuple[float, float]:
    """Pair number `index` of independent standard normal draws, by the polar method (Marsaglia and Bray, 1964).

    A point (a, b) is drawn in the unit disc by rejection. With r = a² + b², the pair is (a, b) · √(−2 log(r) / r).
    """
    attempts, attempt = child(key, index), 0
    while True:
        a, b = 2 * uniform(attempts, attempt) - 1, 2 * uniform(attempts, attempt + 1) - 1
        radius = a * a + b * b
        if radius < 1:
            scale = math.sqrt(-2 * math.log(radius) / radius)
            return a * scale, b * scale
        attempt += 2
