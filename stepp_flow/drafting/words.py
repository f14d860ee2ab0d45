"""What surveys tend to call things. These only suggest a reading, which the user then sees."""

import re
from collections.abc import Iterable

from stepp_flow.readers.grids.cells import as_heading


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.IGNORECASE)


ID = _pattern(
    r"^(record|pupil|student|child|respondent|participant|subject|person|case|p|s)?_?(id|nr|no|num|number|code)$|"
    r"^(pupil|student|child|respondent|participant|subject|person|leerling|schueler)$"
)
WAVE = _pattern(
    r"^(wave\w*|time(_?point)?|t|year|term|semester|round|period|occasion|date|welle|meting|\w*event(_name)?)$"
)
FRIENDSHIP = _pattern(
    r"friend|^pal|budd|^bff|^nom|freund|vriend|^amig?[eos]*(?![a-z])|(?<![a-z])lik(e|ing)|support"
)
ENMITY = _pattern(r"dislik|enem|bull(y|i)|hate|avoid|reject|least|negative")
SEX = _pattern(r"(?<![a-z])(sex|gender|female|male|girl|boy|geslacht|geschlecht|sexe|sexo)(?![a-z])")
AGE = _pattern(r"(?<![a-z])(age|leeftijd|edad)(?![a-z])")
PAPERWORK = _pattern(r"date|timestamp|duration|progress|finished|complete|status|consent|session")
NOTES = _pattern(r"^(about|notes?|info|read ?me|code ?book|legend|key|variables|dictionary|instructions)$")
BACKGROUND = _pattern(r"demogr|background|attrib")
NONRESPONDENTS = _pattern(r"non_?-?resp|missing|no_?answer")
COMPOSITION = _pattern(r"presen[tc]|composition|joiners")
BEHAVIORS = [
    _pattern(text)
    for text in (
        "alc|drink|drunk",
        "smok|tobac|cigar|vap",
        "delinq|aggress",
        "cannab|drug|marij",
        "depress|sport",
    )
]
NO_ANSWER = _pattern(
    r"^(\?+|-+|missing|unknown|refused?|declined|no answer|not answered|not applicable|skipped|dk|"
    r"(i )?(do not|don['’]?t) know|prefer not to (say|answer))$"
)
MISSING_NUMBERS = {"8", "9", "77", "88", "97", "98", "99", "777", "888", "997", "998", "999", "9999"}

_TIMES = (
    "pre|pretest|pre_test|before|baseline|base|start|first",
    "mid|midline|middle|second",
    "post|posttest|post_test|after|end|endline|third",
    "follow_?up|fu|fourth|last|final",
)
_SCALES = (
    (
        "no|n|false|nein|nee|non|never|none|not_at_all", "tried(_once)?|once|only_once",
        "rarely|seldom|hardly_ever|a_little",
        "yearly|once_or_twice(_a_year)?", "occasional(ly)?|some(times)?|light", "monthly|once_a_month|moderate(ly)?",
        "weekly|once_a_week|often|regular(ly)?|frequently", "more_than_(weekly|once_a_week)|very_often|a_lot|heavy",
        "daily|every_day|always", "yes|y|true|ja|oui",
    ),
    ("very_low", "low", "medium|mid|middle|average", "high", "very_high"),
    ("strongly_disagree", "disagree", "neutral|neither.*", "agree", "strongly_agree"),
)  # fmt: skip


def _ranked(names: Iterable[str], ranks: Iterable[str]) -> list[str] | None:
    steps = list(ranks)
    place = {
        n: next((at for at, step in enumerate(steps) if re.fullmatch(step, as_heading(n))), -1) for n in names
    }
    known = -1 not in place.values() and len(set(place.values())) == len(place)
    return sorted(place, key=place.__getitem__) if known else None


def in_time(names: list[str]) -> list[str] | None:
    """Names such as pre and post, in order; None if they are not such."""
    return _ranked(names, _TIMES)


def on_scale(labels: list[str]) -> list[str] | None:
    """Answers such as never and often, from low to high; None if they are not such."""
    return next(filter(None, (_ranked(labels, scale) for scale in _SCALES)), None)


def friendliest(names: Iterable[str]) -> str | None:
    """The first that sounds like friendship."""
    return next((name for name in names if FRIENDSHIP.search(name) and not ENMITY.search(name)), None)
