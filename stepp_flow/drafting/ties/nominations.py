"""Which columns of a table with a row for each actor hold its nominations.

Columns whose names differ only in their numbers are *siblings*, as Buddy1Code and Buddy2Code are. They are one
question, and are taken or left together.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from difflib import SequenceMatcher

from stepp_flow.drafting.draft import Draft
from stepp_flow.drafting.tables.families import TableFamily, id_column, repeats
from stepp_flow.drafting.ties.codes import is_no_answer
from stepp_flow.errors import listing
from stepp_flow.readers import words
from stepp_flow.readers.actors.wide import without_wave
from stepp_flow.readers.choice import Choice
from stepp_flow.readers.grids.cells import as_heading
from stepp_flow.readers.grids.table import Header
from stepp_flow.readers.ties.lists import names_in
from stepp_flow.readers.ties.sheets import find_sheet, may_be_sheet
from stepp_flow.readers.ties.slots import named_slots

KEY = "data.columns.nominations"
LEAST_KNOWN = (
    0.7  # the share of a column's cells that must be actors, for it to show a question of nominations
)
SHORT_SCALE, TOP_OF_A_SCALE = 7, 21


def settle_nominations(family: TableFamily, known: set[str], ties_elsewhere: bool, draft: Draft) -> None:
    """Name the columns of nominations, where the readers would not find them all.

    `known` are the actors' IDs and names. `ties_elsewhere` says that other files hold ties.
    """
    if draft.get(KEY) is not None or _is_roster(family, draft):
        return
    header = family.table(draft).header
    questions = _questions_that_name_actors(family, known, draft)
    usual = [header.names[slot.at] for slot in named_slots(header)]
    if usual and not family.marks:
        _add_to_usual(usual, questions, family, draft)
        return
    if not questions and (target := header.find("target")) is not None:
        questions = {header.keys[target]: [header.names[target]]}
    if not questions:
        return

    if len(questions) == 1 and not ties_elsewhere and not words.ENMITY.search(next(iter(questions))):
        columns = next(iter(questions.values()))
        because = f"of all the columns, only {listing(columns, 3)} name actors"
        draft.set(KEY, _spelled(columns, family, draft), because=because)
        return
    best = _likely_questions(questions, family, known)
    if ties_elsewhere and not words.friendliest(best):
        best = []
    text = f"These questions of {family.pieces[0].name} may name actors. Which together are the ties?"
    answer = draft.asker.some(text, list(questions), best, KEY, least=0)
    if columns := [name for stem in answer.chosen for name in questions[stem]]:
        draft.set(KEY, _spelled(columns, family, draft), because=answer)


def _is_roster(family: TableFamily, draft: Draft) -> bool:
    table = family.table(draft)
    try:
        sheet = find_sheet(table) if may_be_sheet(table.header) else None
    except Choice:
        return not family.marks  # the readers' own question will say which columns are meant
    return bool(sheet and sheet.is_roster)


def _add_to_usual(
    usual: list[str], questions: dict[str, list[str]], family: TableFamily, draft: Draft
) -> None:
    """Beside friend1 and friend2, other columns that name actors may be misspelt, or another relation."""
    others = {stem: [name for name in names if name not in usual] for stem, names in questions.items()}
    others = {stem: names for stem, names in others.items() if names and not words.ENMITY.search(stem)}
    if not others:
        return
    own = _stem(usual[0], family)
    misspelt = [stem for stem in others if stem != own and SequenceMatcher(None, stem, own).ratio() >= 0.8]
    labels = {listing(names, 3): stem for stem, names in others.items()}
    text = f"The ties are in {listing(usual, 3)}. Which of these columns, which name actors too, belong with them?"
    best = [label for label, stem in labels.items() if stem in misspelt]
    answer = draft.asker.some(text, list(labels), best, KEY, least=0)
    if more := [name for label in answer.chosen for name in others[labels[label]]]:
        draft.set(KEY, [name for name in family.names if name in usual + more], because=answer)


def _questions_that_name_actors(family: TableFamily, known: set[str], draft: Draft) -> dict[str, list[str]]:
    """By their stem, the sets of siblings of which at least one column names actors."""
    table = family.table(draft)
    header, own = table.header, id_column(table)
    siblings = defaultdict(list)
    for name in family.names:
        at = header.named(name)
        if not (words.is_group_name(name) or (at is not None and at in (own, header.find("wave")))):
            siblings[_stem(name, family)].append(name)

    def is_second_id(name: str) -> bool:
        """A second ID, or a name, goes one to one with the first."""
        at = header.named(name)
        if at is None or len(family.values(name)) < family.rows:
            return False
        return repeats(table, [own]) == repeats(table, [own, at]) == repeats(table, [at])

    questions = {}
    for stem, names in siblings.items():
        named = {name: _named_in(name, family, known) for name in names}
        telling = [name for name in names if named[name] and _share_known(named[name], known) >= LEAST_KNOWN]
        if not words.FRIENDSHIP.search(stem):
            scales = [name for name in names if _is_scale(named[name], known)]
            # A late nomination that few make has few values too, so only a well-filled column shows a scale.
            has_a_scale = any(len(named[name]) > family.rows / 2 for name in scales)
            telling = [name for name in telling if name not in scales and not is_second_id(name)]
            if has_a_scale or len(stem) == 1:  # a stem such as v, in V1 to V40, is no question
                names = telling
        if telling:
            questions[stem] = names
    return questions


def _named_in(column: str, family: TableFamily, known: set[str]) -> list[str]:
    """All that a column's cells name, without gaps and codes for no answer."""
    cells = [cell for cell in family.values(column) if cell in known or not is_no_answer(cell)]
    return [name for cell in cells if cell != "0" for name in names_in(cell, known)]


def _share_known(named: Sequence[str], known: set[str]) -> float:
    return sum(name in known for name in named) / len(named)


def _is_scale(named: Sequence[str], known: set[str]) -> bool:
    """Whether these are small numbers that only happen to be IDs: few, or all among the lowest IDs."""
    if not all(name.isdecimal() and int(name) <= TOP_OF_A_SCALE for name in named):
        return False
    top = max(map(int, named), default=0)
    ids = [int(name) for name in known if name.isdecimal()]
    return len(set(named)) <= SHORT_SCALE or 3 * sum(actor > top for actor in ids) > len(ids)


def _likely_questions(questions: dict[str, list[str]], family: TableFamily, known: set[str]) -> list[str]:
    """The friendliest or longest question, with any whose nominees are other actors, as with boys and girls."""
    stems = [stem for stem in questions if not words.ENMITY.search(stem)] or list(questions)
    first = words.friendliest(stems) or max(stems, key=lambda stem: len(questions[stem]))
    nominees = {
        stem: known & {name for column in questions[stem] for name in _named_in(column, family, known)}
        for stem in stems
    }
    likely, taken = [first], nominees[first]
    for stem in stems:
        # A few slips, or IDs that each class counts anew, may be in both.
        if stem != first and len(nominees[stem] & taken) <= 0.1 * len(nominees[stem]):
            likely.append(stem)
            taken = taken | nominees[stem]
    return likely


def _stem(name: str, family: TableFamily) -> str:
    """The name without its wave and the number of its nomination: q5 for Q5_1, and pal for pal21."""
    if family.marks and name in family.marks.question:
        bare = family.marks.question[name]
    else:
        bare, _ = without_wave(as_heading(name), ())
    question = re.fullmatch(r"(q\d+)_\d+.*", bare)
    return question[1] if question else re.sub(r"_?\d+", "", bare).strip("_")


def _spelled(columns: list[str], family: TableFamily, draft: Draft) -> str | list[str]:
    """The shortest value of `columns.nominations` that means these columns."""
    if family.marks:
        patterns = [family.marks.pattern.get(name, name) for name in columns]
        names = list(dict.fromkeys(re.sub(r"\d+(?=\D*$)", "{slot}", pattern) for pattern in patterns))
        return names if len(names) > 1 else names[0]
    stem = _stem(columns[0], family)
    header = Header.of(family.names, draft.reading(columns={"nominations": stem}))
    if len(stem) > 1 and {header.names[slot.at] for slot in named_slots(header)} == set(columns):
        return stem
    return columns if len(columns) > 1 else columns[0]
