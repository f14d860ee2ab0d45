"""Readings of ties that cannot be what was meant."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from stepp_flow.errors import InputError, listing
from stepp_flow.readers.grids.cells import Cells, shown
from stepp_flow.readers.groups.signs import components, matching_column, say_the_group
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties.matching import Mask, Matched
from stepp_flow.readers.ties.network import ABSENT, TIE

LEAST_TIES = 10


def refuse_blocks(match: Matched, present: Mask, columns: Callable[[], Mapping[str, Cells]]) -> None:
    """Refuse structural zeros that wall off parts of a network, as SIENA has several classes in one matrix."""
    network = match.network
    pairs = match.actors[np.stack([network.source, network.target], axis=1)[network.meaning == ABSENT]]
    pairs = pairs[((pairs >= 0) & present[pairs]).all(axis=1)]
    if len(pairs) < present.sum():
        return
    possible = present[:, None] & present
    possible[pairs[:, 0], pairs[:, 1]] = False
    parts = components(np.argwhere(possible & possible.T), len(present))
    sizes = np.bincount(parts)
    if (sizes > 1).sum() > 1:
        names = matching_column(columns(), parts, sizes[parts] > 1)
        raise InputError(
            f"{network.file}: its blocks of structural zeros make {(sizes > 1).sum()} separate groups, of "
            f"{listing(sizes[sizes > 1], 5)} actors. In one space, each would affect the others. "
            f"{say_the_group(names, match.reading)}"
        )


def check_sense(matched: Sequence[Matched], reading: Reading) -> None:
    """Refuse a reading in which, over all waves and groups, most ties are of a kind that few real ones are."""
    tables = [match for match in matched if match.network.layout != "graph"]
    total = popular = repeated = strange = 0
    for match in tables:
        network = match.network
        source, target = (end[network.meaning == TIE] for end in (network.source, network.target))
        distinct = np.unique(np.stack([source, target], axis=1)[source != target], axis=0)
        total += len(source)
        if len(network.ids) > 4:
            popular += np.bincount(distinct[:, 1]).max(initial=0) if len(distinct) > 3 else 0
        if network.layout == "nominations":
            repeated += len(source) - len(distinct)
            strange += int((match.actors[target] < 0).sum())
    if total < LEAST_TIES:
        return
    first = max(tables, key=lambda match: len(match.network.source))
    network = first.network
    commonest = np.bincount(network.target[network.meaning == TIE], minlength=1).argmax()
    if 2 * repeated > total:
        problem = "most are repeats within a row, or name the row's own actor"
    elif 2 * popular > total - repeated:
        problem = f"most point at one actor, such as {shown(network.ids[commonest])} in wave {first.wave}"
    elif strange > 0.9 * total and not reading.spec.drop_outside_ties:
        problem = f"nearly all name somebody like {shown(network.ids[commonest])}, who is not in {first.roster.file}"
    else:
        return
    text = f"of the ties as they were read ({network.layout}), {problem}."
    if reading.spec.tie_layout:
        reading.warn(network.file, f"{text} Check tie_layout and tie_codes.")
        return
    raise InputError(
        f"{network.file}: {text} If that is a code for no answer, list it as in tie_codes = {{ missing = [99] }}. If "
        'the columns are classmates, write tie_layout = "roster". If the reading is right, confirm it with '
        f'tie_layout = "{network.layout}" under [data].'
    )
