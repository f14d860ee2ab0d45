"""Waves in a wide table's headings, such as y1_alc, alc_pre, or a first wave with no mark at all.

The readers know marks such as _w1 and t2_. For any other, the evidence is that the same questions come again under
each mark. The study then spells the columns out in `columns`.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

from stepp_flow.drafting.asking import Answer
from stepp_flow.drafting.draft import Draft, dotted
from stepp_flow.drafting.tables.families import TableFamily, WaveMarks, holds_waves
from stepp_flow.drafting.waves import in_order_of_time
from stepp_flow.errors import listing
from stepp_flow.readers import words
from stepp_flow.readers.actors.wide import without_wave
from stepp_flow.readers.grids.cells import as_heading

UNMARKED = ""
_SEPARATOR = r"[\s._-]"
_START = r"(?:(?<![a-zA-Z])|(?<=[a-z])(?=[A-Z]))"  # of a word, also in smokeT1


def _apart(marks: str) -> re.Pattern[str]:
    """For a mark that stands between separators, or at an end of the heading."""
    return re.compile(rf"(?:^|(?<={_SEPARATOR}))(?P<wave>{marks})(?={_SEPARATOR}|$)", re.IGNORECASE)


_PLAIN_MARKS = [
    *(
        re.compile(rf"{_START}(?i:{mark}){_SEPARATOR}?(?P<wave>\d+)")
        for mark in words.COLUMN_WAVE_MARKS.split("|")
    ),
    _apart(
        rf"(?:follow_?up|fu|post)\d+|\d+(?:m|mo|months?)|m\d+|{words.TIME_WORDS}|{'|'.join(words.SEASONS)}"
    ),
]
# These as often mark a question's parts, so they count only where a behavior is among the questions.
_WEAK_MARKS = [_apart(r"(?:19|20)\d\d"), _apart("[a-hxy]")]
# The readers take this one for a wave or a nomination's number. It counts here only beside columns without it.
_LAST_NUMBER = re.compile(rf"(?<={_SEPARATOR})(?P<wave>\d)$")


def settle_wave_marks(family: TableFamily, draft: Draft) -> Answer | None:
    """Find the marks, and ask whether they are waves. If so, they go into `family`, and the answer is returned."""
    table = family.table(draft)
    if table.header.find("wave") is not None:
        return None
    found = [_marks(family, pattern, draft) for pattern in (*_PLAIN_MARKS, *_WEAK_MARKS, _LAST_NUMBER)]
    marks = max(filter(None, found), key=lambda marks: len(marks.wave), default=None)
    if marks is None or _readers_know(marks) or holds_waves(table.without(marks.wave)):
        return None

    examples = {wave: name for name, wave in reversed(marks.wave.items())}
    text = f"In {table.file}, are {listing(examples[wave] for wave in marks.waves)} from one wave each?"
    if UNMARKED in marks.waves:
        text += " The columns without a mark would be a wave of their own."
    answer = draft.asker.one(text, ["yes", "no"], "yes", "data.columns")
    if answer.value == "no":
        return None

    family.marks = marks = _in_order(marks, draft)
    if not all(wave.isdecimal() for wave in marks.waves) or UNMARKED in examples:
        draft.set("data.waves", marks.waves, because=answer)
    return answer


def name_marked_covariates(family: TableFamily, answer: Answer, draft: Draft) -> None:
    """Give each question that has marks, other than the nominations, its entry in `columns`."""
    marks, sheet = family.marks, family.sheet(draft)
    assert marks is not None
    nominations = {sheet.table.header.names[slot.at] for slot in sheet.slots} if sheet else set()
    by_question: dict[str, dict[str, str]] = defaultdict(dict)
    for name, question in marks.question.items():
        if name not in nominations and not words.is_group_name(question):
            by_question[question][marks.wave[name]] = name
    for question, by_wave in by_question.items():
        patterns = {marks.pattern[name] for name in by_wave.values()}
        if len(patterns) == 1:
            draft.set(dotted("data.columns", question), patterns.pop(), because=answer)
        elif set(by_wave) >= set(marks.waves):
            columns = [by_wave[wave] for wave in marks.waves]
            draft.set(dotted("data.columns", question), columns, because=answer)


def _marks(family: TableFamily, mark: re.Pattern[str], draft: Draft) -> WaveMarks | None:
    """The columns with this kind of mark, if the same questions come again under it."""
    question, wave, pattern = {}, {}, {}
    for name in family.table(draft).header.names:
        found = mark.search(name)
        if found and (rest := as_heading(f"{name[: found.start()]}_{name[found.end() :]}").strip("_")):
            question[name], wave[name] = rest, found["wave"].casefold()
            pattern[name] = name[: found.start("wave")] + "{wave}" + name[found.end("wave") :]

    asked = set(question.values())
    unmarked = [name for name in family.names if name not in wave and as_heading(name) in asked]
    lacks_a_first_wave = len(set(wave.values())) == 1 or all(
        label.isdecimal() and int(label) > 1 for label in wave.values()
    )
    # A few columns without a mark, beside a full set of waves, are summaries such as sex beside sex_w1.
    if unmarked and (lacks_a_first_wave or 2 * len(unmarked) > len(asked)):
        question = {name: as_heading(name) for name in unmarked} | question
        wave = dict.fromkeys(unmarked, UNMARKED) | wave
        pattern = {name: name for name in unmarked} | pattern
    elif mark is _LAST_NUMBER:
        return None

    waves_asked = defaultdict(set)
    for name, rest in question.items():
        waves_asked[rest].add(wave[name])
    repeated = [rest for rest, waves in waves_asked.items() if len(waves) > 1]
    has_behavior = any(words.behavior_rank(rest) is not None for rest in repeated)
    if mark in _WEAK_MARKS:
        enough = has_behavior and not family.holds_waves(draft)
    else:
        enough = len(repeated) > 1 or (len(repeated) == 1 and len(family.pieces) == 1)
    return WaveMarks(list(dict.fromkeys(wave.values())), question, wave, pattern) if enough else None


def _readers_know(marks: WaveMarks) -> bool:
    if UNMARKED in marks.waves:
        return False
    return all(without_wave(as_heading(name), ())[1] == wave for name, wave in marks.wave.items())


def _in_order(marks: WaveMarks, draft: Draft) -> WaveMarks:
    """The same with its waves in order of time, and with a name for the wave that has no mark."""
    unmarked = _name_for_unmarked([wave for wave in marks.waves if wave != UNMARKED])
    waves = [wave or unmarked for wave in marks.waves]
    if not draft.is_given("data.waves"):
        waves = in_order_of_time(waves, "data.waves", draft)
    elif set(given := [str(wave).casefold() for wave in draft.reading().spec.waves]) <= set(waves):
        waves = given
    by_column = {name: wave or unmarked for name, wave in marks.wave.items()}
    return WaveMarks(waves, marks.question, by_column, marks.pattern)


def _name_for_unmarked(marked: Sequence[str]) -> str:
    if all(wave.isdecimal() for wave in marked):
        return str(min(map(int, marked)) - 1)
    return "unmarked" if "baseline" in marked else "baseline"
