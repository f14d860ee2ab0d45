"""One wave's ties as a matrix that is quick to multiply."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

MOST_DENSE = 200  # actors; above it, products of sparse matrices are the quicker

Dyads = NDArray[np.bool_]
Graph: TypeAlias = NDArray[np.float32] | sparse.csr_array


def graph_of(ties: Dyads) -> Graph:
    return ties.astype(np.float32) if len(ties) <= MOST_DENSE else sparse.csr_array(ties, dtype=np.float32)
