"""The triad census: how many sets of three actors have each pattern of ties (Holland and Leinhardt, 1970).

A pair is mutual (M), asymmetric (A, from row to column) or null (N). For matrices X, Y and Z of such pairs,
`(X @ Y)[Z].sum()` counts the ordered triples i, k, j with i–k in X, k–j in Y and i–j in Z. Each type of triad is one
such sum, divided by the number of orders in which it matches (as in Moody, 1998, Social Networks 20, 291–299). A
pair that is not known in both directions is in no matrix, so only triads that were observed whole are counted.
"""

import numpy as np
from numpy.typing import NDArray

from stepp_flow.inference.evidence.graphs import Dyads, graph_of
from stepp_flow.inference.evidence.tally import Statistics

# By each type's name: its X, Y and Z, and its symmetries. "B" is A transposed. The name counts the mutual,
# asymmetric and null pairs, and its letter says whether the ties go down, up, in a cycle or transitively.
_DIRECTED = {
    "003": ("NNN", 6),
    "012": ("NNA", 1),
    "102": ("NNM", 2),
    "021D": ("BAN", 2),
    "021U": ("ABN", 2),
    "021C": ("AAN", 1),
    "111D": ("AMN", 1),
    "111U": ("BMN", 1),
    "030T": ("AAA", 1),
    "030C": ("AAB", 3),
    "201": ("MMN", 2),
    "120D": ("BAM", 2),
    "120U": ("ABM", 2),
    "120C": ("AAM", 1),
    "210": ("MMA", 1),
    "300": ("MMM", 6),
}
_UNDIRECTED = {"no tie": ("NNN", 6), "one tie": ("NNM", 2), "two ties": ("MMN", 2), "triangle": ("MMM", 6)}


def triad_census(ties: Dyads, known: Dyads, directed: bool) -> Statistics:
    """The count of each type, summed over the waves of `ties` and `known`, which are (wave, source, target)."""
    types = _DIRECTED if directed else _UNDIRECTED
    counts = dict.fromkeys(types, 0.0)
    for tied, seen in zip(ties, known, strict=True):
        pairs = _pairs(tied, seen & seen.T)
        paths = {xy: _paths(pairs, xy) for xy in {pattern[:2] for pattern, _ in types.values()}}
        for name, (pattern, symmetries) in types.items():
            counts[name] += paths[pattern[:2]][pairs[pattern[2]]].sum(dtype=float) / symmetries
    return dict(counts)


def _pairs(tied: Dyads, known: Dyads) -> dict[str, Dyads]:
    """Among the actors who have a known pair."""
    if not (counted := known.any(axis=0)).all():
        tied, known = tied[counted][:, counted], known[counted][:, counted]
    asymmetric = known & tied & ~tied.T
    return {"M": known & tied & tied.T, "A": asymmetric, "B": asymmetric.T, "N": known & ~tied & ~tied.T}


def _paths(pairs: dict[str, Dyads], xy: str) -> NDArray[np.float32]:
    """X @ Y. Most pairs are null, so N @ N is taken from its sparse complement: 1 @ N − (1 − N) @ N."""
    second = pairs[xy[1]].astype(np.float32)
    if xy == "NN":
        return np.asarray(second.sum(axis=0) - graph_of(~pairs["N"]) @ second)
    return np.asarray(graph_of(pairs[xy[0]]) @ second)
