"""Withholding the counts of answers that would give a few actors away."""

from collections.abc import Mapping
from typing import Any

FEWEST_HOLDERS = 5  # a smaller count of actors with an answer is withheld


def withhold_small_counts(waves: list[dict[str, Any]], steps: list[dict[str, Any]]) -> None:
    """In the `waves` and `steps` of the summary's `data`, put None for each count that is not to be shown.

    A count can also follow from others. Two waves' counts, less the changes between them, leave the answers of those
    who answered in only one: a single newcomer's, say. So the changes are withheld if those are few, and a covariate
    that never changes keeps only the counts of the first wave.
    """
    for step, before, after in zip(steps, waves, waves[1:], strict=False):
        for name, moves in step["levels"].items():
            holders = before["levels"][name], after["levels"][name]
            in_one_wave = [sum(counts.values()) - sum(moves.values()) for counts in holders]
            has_small = any(None in withheld(counts).values() for counts in (moves, *holders))
            if has_small or 0 < sum(in_one_wave) < FEWEST_HOLDERS:
                step["levels"][name] = dict.fromkeys(moves)
    first, changing = waves[0]["levels"], steps[0]["levels"] if steps else {}
    for wave in waves:
        wave["levels"] = {
            name: withheld(counts) if name in changing or counts == first[name] else dict.fromkeys(counts)
            for name, counts in wave["levels"].items()
        }


def withheld(counts: Mapping[str, int]) -> dict[str, int | None]:
    """Counts that add up to a known total, with None for each small one and for enough others to hide it.

    If everyone has the same answer, the counts tell each one's, so all are withheld.
    """
    held = sorted((label for label in counts if counts[label]), key=counts.__getitem__)
    if len(held) == 1:
        return dict.fromkeys(counts)
    hidden = [label for label in held if counts[label] < FEWEST_HOLDERS]
    for label in held[len(hidden) :]:
        if len(hidden) == 1 or 0 < sum(counts[each] for each in hidden) < FEWEST_HOLDERS:
            hidden.append(label)
    return {label: None if label in hidden else count for label, count in counts.items()}
