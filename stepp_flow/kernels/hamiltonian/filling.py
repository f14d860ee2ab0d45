"""From one wave's matrices (source, target) to a block of ties, in the ring order of `arrays.TieBlocks`."""

from stepp_flow.kernels.compiling import Floats, Indices, TieStates, inlined, kernel
from stepp_flow.kernels.hamiltonian.arrays import BATCH
from stepp_flow.kernels.hamiltonian.lanes import LANES, Singles


@inlined
def _pairs_on(k: int, actors: int) -> int:
    """How many pairs are k apart. Opposite actors would otherwise meet twice."""
    return k if 2 * k == actors else actors


@kernel
def fill_states(block: TieStates, states: TieStates, directed: bool) -> None:
    """An undirected pair has only the tie that goes forth."""
    actors = len(states)
    for k in range(1, actors // 2 + 1):
        for i in range(_pairs_on(k, actors)):
            j = i + k if i + k < actors else i + k - actors
            at = (i // LANES * (actors // 2) + k - 1) * 2 * LANES + i % LANES
            block[at], block[at + LANES] = states[i, j], states[j, i] if directed else 0


@kernel
def fill_features(block: Singles, symmetric: int, columns: int, place: Indices, values: Floats) -> None:
    """Write each feature of `values` (source, target, feature) into the column `place` (feature), unless that is -1."""
    actors = len(values)
    for k in range(1, actors // 2 + 1):
        before = (k - 1) // BATCH * BATCH  # vectors in the earlier batches
        stride = min(BATCH, actors // 2 - before) * LANES  # from one feature to the next
        for i in range(_pairs_on(k, actors)):
            j = i + k if i + k < actors else i + k - actors
            batch = (i // LANES * (actors // 2) + before) * (2 * columns - symmetric)
            first = (batch + k - 1 - before) * LANES + i % LANES
            for feature, column in enumerate(place):
                if column >= symmetric:
                    at = first + (2 * column - symmetric) * stride
                    block[at], block[at + stride] = values[i, j, feature], values[j, i, feature]
                elif column >= 0:
                    block[first + column * stride] = values[i, j, feature]
