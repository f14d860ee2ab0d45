"""What surveys tend to call things: the one home of such words.

A word only suggests a reading. The readers use it for a warning, and `stepp new` to rank the readings that it
offers. Patterns ignore case. Those with `^` and `$` are for a whole name, in the form that `as_heading` gives.
"""

import re
from collections.abc import Iterable, Sequence

from stepp_flow.readers.grids.cells import as_heading


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.IGNORECASE)


def _word(text: str) -> re.Pattern[str]:
    """A pattern for any of these words, unless it is part of a longer one."""
    return _pattern(rf"(?<![a-z])({text})(?![a-z])")


# Actors

_PUPIL = "pupil|student|child|respondent|participant|subject|person"
ID = _pattern(
    rf"^(record|{_PUPIL}|case|p|s)?_?(id|nr|no|num|number|code)$|^({_PUPIL}|leerling|schueler)$",
)
OTHER_ID = _pattern(r"(^|_)(nr|no|num|number|code)$|id$")
NAME = _pattern(r"name|naam")
FIRST_NAME = _pattern(r"^(first|given|fore|vor|voor)_?na+me?$")
LAST_NAME = _pattern(r"^(last|sur|family|nach|achter)_?na+me?$")

# Groups

_GROUP = _pattern(
    r"^((ego|source|from|sender)_)?(class(room)?|school|sch|group|grp|cohort|site|homeroom|klas|klasse|schule|"
    r"classe|ecole|clase|escuela|groep|gruppe)_?(id|nr|no|num|number|code|name)?$"
)
LARGE_GROUP = _pattern(r"sch|site|cohort")
GROUP_MARK = _pattern(r"^(class|school|group|klas|klasse|c|g)$")  # before a number in a file's name

# Waves

WAVE = _pattern(
    r"^(wave\w*|time(_?point)?|t|year|term|semester|round|period|occasion|date|welle|meting|\w*event(_name)?)$"
)
WAVE_MARK = _pattern(r"^(w|t|wave|time|term|q|welle|meting|round|y|yr|year)$")  # likewise
COLUMN_WAVE_MARKS = "wave|welle|meting|time|term|round|year|yr|grade|sem|tp|w|t|y|r"  # as in y1_alcohol
_TIMES = (
    "pre|pretest|pre_test|before|baseline|base|bl|start|first",
    "mid|midline|middle|second",
    "post|posttest|post_test|after|end|endline|third",
    "follow_?up|fu|fourth|last|final",
)
TIME_WORDS = "|".join(_TIMES)
SEASONS = ("fall", "autumn", "winter", "spring", "summer")  # in the order of a school year

# Ties

FRIENDSHIP = _pattern(
    r"friend|^pal|budd|^bff|^nom|freund|vriend|^amig?[eos]*(?![a-z])|(?<![a-z])lik(e|ing)|support"
)
ENMITY = _pattern(r"dislik|enem|bull(y|i)|hate|avoid|reject|least|negative")
SENDER = _pattern(
    r"nominat(or|ing)|sender|chooser|selector|rater|reporter|respondent|source|(?<![a-z])(ego|from|by)(?![a-z])"
)
RECEIVER = _pattern(
    r"nominee|nominated|named|receiver|recipient|chosen|selected|rated|ratee|target|friend|peer|"
    r"(?<![a-z])(alter|to)(?![a-z])"
)
TIE_VALUE = _pattern(r"(?<![a-z])(tie|tied|link|edge|value|score|chosen|named)(?![a-z])|close|rating")

# Covariates

SEX = _word("sex|gender|female|male|girl|boy|geslacht|geschlecht|sexe|sexo")
AGE = _word("age|leeftijd|edad")
# What may stand beside such a word without changing whose it is, as in pupil_sex, is_girl and age_in_years.
_OWN = _word(f"{_PUPIL}|ego|own|your|is|in|at|years?|yrs?|months?|baseline|wave|w|t|y|f|m")
SOMEONE_ELSE = _pattern(r"teacher|tutor|mother|father|parent|sibling|partner|friend|peer|alter|interviewer")
EVENT = _word("first|1st|onset|start(ed)?|began|initiation|debut|ever|had|same|opposite")
PAPERWORK = _pattern(r"date|timestamp|duration|progress|finished|complete|status|consent|session")
# The behaviors that are most often studied, the commonest first.
BEHAVIORS = [
    _pattern("alc|drink|drunk"),
    _pattern("smok|tobac|cigar|vap"),
    _pattern("delinq|aggress"),
    _pattern("cannab|drug|marij"),
    _pattern("depress|sport"),
]

# Answers

# A label may begin with its code, as in "(97) Refused".
NO_ANSWER = _pattern(
    r"^(\?+|-+|(\(?-?\d+[\s).:=]+)?(missing|unknown|refused?|declined|no answer|not answered|not applicable|"
    r"skipped|legitimate skip|dk|(i )?(do not|don['’]?t) know|prefer not to (say|answer)))$"
)
# Numbers that codebooks use for no answer: 6 to 9, 55 to 99, 94 to 98, and these in more digits.
NO_ANSWER_NUMBER = _pattern(r"^(9*[6-9]|9+[45]|([5-8])\2+|9+\.9+)$")
_SCALES = (
    (
        "no|n|false|nein|nee|non|never|none|not_at_all",
        "tried(_once)?|once|only_once",
        "rarely|seldom|hardly_ever|a_little",
        "yearly|once_or_twice(_a_year)?",
        "occasional(ly)?|some(times)?|light",
        "monthly|once_a_month|moderate(ly)?",
        "weekly|once_a_week|often|regular(ly)?|frequently",
        "more_than_(weekly|once_a_week)|very_often|a_lot|heavy",
        "daily|every_day|always",
        "yes|y|true|ja|oui",
    ),
    ("very_low", "low", "medium|mid|middle|average", "high", "very_high"),
    ("strongly_disagree", "disagree", "neutral|neither.*", "agree", "strongly_agree"),
)

# Files, sheets and R objects

NOT_DATA = _pattern(
    r"^[.~]|^(readme|codebook|license|expected|source)\b|\.(toml|md|pdf|docx?|html?|r|py|sh|do|sps)$"
)
NOTES = _pattern(r"^(about|notes?|info|read ?me|code ?book|legend|key|variables|dictionary|instructions)$")
BACKGROUND = _pattern(r"demogr|background|attrib")
NONRESPONDENTS = _pattern(r"non_?-?resp|missing|no_?answer")
COMPOSITION = _pattern(r"presen[tc]|composition|joiners")


def is_group_name(name: str) -> bool:
    """Whether a column of this name holds classes, schools or the like."""
    return bool(_GROUP.search(as_heading(name)))


def behavior_rank(name: str) -> int | None:
    """The place in `BEHAVIORS` of the first that the name sounds like; None if there is none."""
    return next((rank for rank, pattern in enumerate(BEHAVIORS) if pattern.search(name)), None)


def is_own(name: str, trait: re.Pattern[str]) -> bool:
    """Whether the name is that of a trait such as `SEX` and says no more, as pupil_sex is and teacher_sex is not."""
    rest = _OWN.sub("", trait.sub("", name))
    return bool(trait.search(name)) and not any(letter.isalpha() for letter in rest)


def friendliest(names: Iterable[str]) -> str | None:
    """The first that sounds like friendship."""
    return next((name for name in names if FRIENDSHIP.search(name) and not ENMITY.search(name)), None)


def in_time(names: Sequence[str]) -> list[str] | None:
    """Names such as pre and post, in order; None if they are not such."""
    return _in_order_of(_TIMES, names)


def on_scale(labels: Sequence[str]) -> list[str] | None:
    """Answers such as never and often, from low to high; None if they are not such."""
    for scale in _SCALES:
        if ordered := _in_order_of(scale, labels):
            return ordered
    return None


def _in_order_of(steps: Sequence[str], names: Sequence[str]) -> list[str] | None:
    """The names in the order of the steps' patterns, if each matches a step of its own."""
    by_step = {}
    for name in dict.fromkeys(names):
        step = next((at for at, pattern in enumerate(steps) if re.fullmatch(pattern, as_heading(name))), None)
        if step is None or step in by_step:
            return None
        by_step[step] = name
    return [by_step[step] for step in sorted(by_step)]
