"""Which columns of a sheet hold nominations, by their names, and of which wave."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stepp_flow.errors import listing
from stepp_flow.readers.actors.wide import split_names, without_wave
from stepp_flow.readers.choice import Choice
from stepp_flow.readers.grids.cells import as_heading, each, is_missing, shown
from stepp_flow.readers.grids.patterns import PLACEHOLDER, matching_columns
from stepp_flow.readers.grids.table import NOMINATION_STEMS, Header, Table
from stepp_flow.readers.ties.network import no_answer_codes
from stepp_flow.readers.waves.dates import is_year
from stepp_flow.readers.waves.names import wave_key

_NUMBERS = r"_?(?:\[?(\d+)\]?(?:_(\d+))?(?:_text)?)?"
_LISTS = r"(?:(?:best|close|good)_?)?(?:friend|nomination|nominee|alter|choice)(?:s|_?ids?|_?list|_?names)"


class Slot(NamedTuple):
    """A column of a sheet. `key` is the number of its nomination or, in a roster, its classmate.

    `other` is a second number in its name, while it is not known which of the two is the wave.
    """

    at: int
    stem: str
    key: str = ""
    wave: str = ""
    group: str = ""
    other: str = ""


def named_slots(header: Header) -> list[Slot]:
    """The columns that `columns.nominations` means, or else those that are called friend1 or the like."""
    spec = header.reading.spec
    given = spec.columns.get("nominations", ())
    found = {
        at: Slot(
            at,
            pattern,
            parts.get("actor", parts.get("slot", "")),
            parts.get("wave", ""),
            parts.get("group", ""),
        )
        for pattern in filter(PLACEHOLDER.search, given)
        for at, parts in matching_columns(pattern, header.names, spec.waves).items()
    }
    whole = [as_heading(name) for name in given if not PLACEHOLDER.search(name)]
    stems = [re.escape(stem.rstrip("_")) + r"(?!\d)" * stem[-1:].isdigit() for stem in whole]
    pattern = re.compile(f"({'|'.join(stems if given else (_LISTS, *NOMINATION_STEMS)) or '(?!)'}){_NUMBERS}")
    for at, key in enumerate(header.keys):
        bare, wave = without_wave(key, spec.waves)
        if key in whole and (parts := re.fullmatch(f"(.*?){_NUMBERS}", bare)):
            found[at] = Slot(at, parts[1], parts[2] or "", wave, other=parts[3] or "")
        elif (parts := pattern.fullmatch(bare)) and (given or parts[1] not in (header.reading.wanted or ())):
            found.setdefault(at, Slot(at, parts[1], parts[2] or "", wave, other=parts[3] or ""))
    slots = [found[at] for at in sorted(found)]
    return slots if given else _of_one_kind(slots)


def _of_one_kind(slots: list[Slot]) -> list[Slot]:
    """Beside friend1 and friend2, a column such as `friends` is a count or a remark."""
    for kind in ([s for s in slots if s.key and s.stem in NOMINATION_STEMS], [s for s in slots if s.key]):
        if kind:
            return kind
    return slots


def check_one_question(slots: Sequence[Slot], table: Table) -> None:
    stems = list(dict.fromkeys(slot.stem for slot in slots))
    if len(stems) > 1 and "nominations" not in table.header.reading.spec.columns:
        text = f"{table.file}: it has columns for {listing(map(shown, stems))}, which may be different relations."
        raise Choice(text, "columns", "nominations", stems)


def with_waves(slots: list[Slot], table: Table, lists: bool) -> list[Slot]:
    """The slots with their waves, where only a number in their names can be that. `lists` fill single cells."""
    header = table.header
    if header.find("wave") is not None:
        return [slot._replace(wave="") for slot in slots]
    if all(slot.wave for slot in slots):
        return slots
    if any(slot.wave for slot in slots):
        # Columns without a mark are of the one wave that the study lists and no other column has.
        marked = {wave_key(slot.wave) for slot in slots}
        spare = [wave for wave in header.reading.spec.waves if wave_key(wave) not in marked]
        if len(spare) == 1 and table.holds_every_wave:
            return [slot._replace(wave=slot.wave or spare[0]) for slot in slots]
        return [slot for slot in slots if not slot.wave]
    if not table.holds_every_wave:
        return slots
    if all(slot.other for slot in slots):
        pairs = [(slot.key, slot.other) for slot in slots]
        ways = [pairs, [(second, first) for first, second in pairs]]
    elif lists and all(slot.key for slot in slots):
        return [slot._replace(wave=slot.key) for slot in slots]
    else:
        keys = [slot.key for slot in slots]
        ways = [[(key[:1], key[1:]) for key in keys], [(key[-1:], key[:-1]) for key in keys]]
        if not (all(len(key) > 1 for key in keys) and any(map(_is_full, ways))):
            return slots
    first, second = (
        [s._replace(wave=w, key=k) for s, (w, k) in zip(slots, way, strict=True)] for way in ways
    )
    return _likelier(first, second, table)


def _is_full(pairs: list[tuple[str, str]]) -> bool:
    """Whether these are several waves, each with the nominations 1, 2 and so on."""
    by_wave = defaultdict(list)
    for wave, key in pairs:
        by_wave[wave].append(int(key))
    return len(by_wave) > 1 and all(
        sorted(keys) == list(range(1, len(keys) + 1)) for keys in by_wave.values()
    )


def _likelier(first: list[Slot], second: list[Slot], table: Table) -> list[Slot]:
    """The reading that the evidence allows: `first` has the wave first, and `second` has it last."""
    header, spec = table.header, table.header.reading.spec
    taken = {slot.at for slot in first}
    others = {split.wave for split in split_names(header, spec.waves) if split.at not in taken}
    waves = [{slot.wave.lstrip("0") for slot in way} for way in (first, second)]
    faults = [_faults(way, table) for way in (first, second)]
    evidence = {
        "it is a year": [all(map(is_year, found)) for found in waves],
        "the other has one value": [len(found) > 1 for found in waves],
        "it matches the other waves": [
            found == {w.lstrip("0") for w in spec.waves or others} for found in waves
        ],
        "the nominations then fill their columns from the left, without repeats": [
            4 * own < other for own, other in (faults, faults[::-1])
        ],
    }
    votes = {why: found.index(True) for why, found in evidence.items() if sum(found) == 1}
    name = header.names[first[-1].at]
    stem, mark = re.split(r"\d+", name)[0], re.findall(r"(?<=\d)\D+(?=\d)|$", name)[0]
    patterns = [f"{stem}{{wave}}{mark}{{slot}}", f"{stem}{{slot}}{mark}{{wave}}"]
    if len(set(votes.values())) != 1:
        text = f"{table.file}: in a name such as {shown(name)}, either number may be the wave."
        raise Choice(text, "columns", "nominations", patterns)
    why, choice = next(iter(votes.items()))
    header.reading.warn(
        table.file,
        f"in names such as {shown(name)}, the {('first', 'last')[choice]} number was taken as the wave, since {why}. "
        f'To confirm that, write columns = {{ nominations = "{patterns[choice]}" }} under [data].',
    )
    return (first, second)[choice]


def _faults(slots: list[Slot], table: Table) -> int:
    """How often, within a wave, a nomination follows a gap or is made twice."""
    gaps = {"0", "-", *no_answer_codes(table.header.reading)}
    faults = 0
    for wave in {slot.wave for slot in slots}:
        cells = table.body.cells[:, [s.at for s in sorted(slots, key=lambda s: int(s.key)) if s.wave == wave]]
        named = ~each(lambda cell: is_missing(cell) or cell in gaps, cells, bool)
        faults += int(np.sum(named[:, 1:] & ~named[:, :-1]))
        faults += sum(int(kept.sum()) - len(set(row[kept])) for row, kept in zip(cells, named, strict=True))
    return faults
