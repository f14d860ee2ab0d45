"""The families of statistics that describe one group's ties."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from stepp_flow.inference.evidence.graphs import Dyads, Graph, graph_of
from stepp_flow.inference.evidence.tally import Spans, Statistics

# Fixed in advance: cut points chosen from the observed network would set it apart from the simulated ones.
DEGREES = (0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 30, 50, 100, 200, 500)
LONGEST_PATH = 5


def tie_statistics(
    ties: Dyads, known: Dyads, directed: bool, levels: dict[str, NDArray[np.int8]], spans: Spans, largest: int
) -> dict[str, Statistics]:
    """Each family's statistics, over the `known` dyads alone. `levels` has each covariate's (wave, actor).

    `largest` is the size of the largest group, which decides the degrees that are counted.
    """
    ties = ties & known
    later, seen = ties[1:], known[1:]
    graphs = [graph_of(wave) for wave in later]
    found = {
        "tie_persistence": spans.ratios(_count(ties[:-1] & later), _count(ties[:-1] & seen)),
        "density": spans.ratios(_count(later), _count(seen)),
    }
    if directed:
        found["outdegrees"] = _degrees(later, seen, largest, axis=2)
        found["indegrees"] = _degrees(later, seen, largest, axis=1)
        found["reciprocity"] = spans.ratios(
            _count(later & later.transpose(0, 2, 1)), _count(later & seen.transpose(0, 2, 1))
        )
    else:
        found["degrees"] = _degrees(later, seen, largest, axis=2)
    found["transitivity"] = _transitivity(graphs, later, seen, spans)
    found["geodesic_distances"] = _geodesics(graphs, directed)
    found["same_level_ties"] = {}
    for name, level in levels.items():
        source, target = level[1:, :, None], level[1:, None, :]
        labelled = later & (source >= 0) & (target >= 0)
        found["same_level_ties"] |= spans.ratios(
            _count(labelled & (source == target)), _count(labelled), f"{name}, "
        )
    return found


def _count(dyads: Dyads) -> NDArray[np.int64]:
    return dyads.sum(axis=(1, 2))


def _degrees(ties: Dyads, known: Dyads, largest: int, axis: int) -> Statistics:
    """The cumulative distribution over all waves, among actors with a known dyad in that direction."""
    degrees = ties.sum(axis=axis)[known.any(axis=axis)]
    within = np.bincount(degrees, minlength=largest).cumsum()
    return {f"≤ {most}": float(within[most]) for most in DEGREES if most < largest - 1}


def _transitivity(graphs: list[Graph], ties: Dyads, known: Dyads, spans: Spans) -> Statistics:
    """The share of two-step paths that a tie closes, among those whose closing dyad is known."""
    closed, closable = [], []
    for graph, tied, seen in zip(graphs, ties, known, strict=True):
        paths = graph @ tied.astype(np.float32)
        closed.append(paths[tied].sum(dtype=float))
        closable.append(paths[seen].sum(dtype=float))
    return spans.ratios(closed, closable)


def _geodesics(graphs: list[Graph], directed: bool) -> Statistics:
    """The pairs within each path length over all waves, with a tie passable in either direction."""
    within = np.zeros(LONGEST_PATH + 1)
    for graph in graphs:
        either_way = graph + graph.T if directed else graph
        actors = graph.shape[0]
        reached = np.eye(actors, dtype=np.bool_)
        for length in range(LONGEST_PATH):
            reached |= either_way @ reached.astype(np.float32) > 0
            within[length] += (np.count_nonzero(reached) - actors) / 2
        within[-1] += _connected_pairs(either_way, reached)
    labels = [f"≤ {length + 1}" for length in range(LONGEST_PATH)] + ["any"]
    return dict(zip(labels, within.tolist(), strict=True))


def _connected_pairs(graph: Graph, reached: Dyads) -> float:
    """The number of pairs that any path joins.

    `reached` (actor, actor) has those within some length. Squaring it doubles that length, until nothing is added.
    """
    if sparse.issparse(graph):
        sizes = np.bincount(connected_components(graph, directed=False)[1])
        return float((sizes * (sizes - 1)).sum() / 2)
    while ((further := np.matmul(reached, reached, dtype=np.float32) > 0) != reached).any():
        reached = further
    return (np.count_nonzero(reached) - len(reached)) / 2
