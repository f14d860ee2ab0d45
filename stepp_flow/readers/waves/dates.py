"""The time that a wave's name gives: a day, or a year with a month, term or season."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from stepp_flow.readers.grids.cells import is_number

DAY_FORMATS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%d%b%Y")
MONTH_FORMATS = ("%b %Y", "%B %Y", "%Y %b", "%Y %B", "%m %Y", "%Y %m", "%b %y")
_DAY_FIRST, _MONTH_FIRST = ("%d %m %Y", "%d %m %y"), ("%m %d %Y", "%m %d %y")
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00(\.0+)?)?Z?$")

# In English, German, Dutch, French and Spanish. A month is also known by its first three or more letters.
_MONTHS = (
    "january januar januari janvier enero",
    "february februar februari fevrier febrero",
    "march marz maerz mrz maart mrt mars marzo",
    "april avril abril",
    "may mai mei mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august augustus aout agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
)
WINTER = 0.5
_SEASONS = {
    WINTER: "winter hiver invierno",
    2: "lent hilary",
    4: "spring fruhling fruhjahr lente voorjaar printemps primavera",
    5: "easter trinity",
    7: "summer sommer zomer ete verano",
    10: "autumn fall herbst herfst najaar automne otono michaelmas",
}
_ORDINALS = ("i first one", "ii second two", "iii third three", "iv fourth four")
_YEAR_WORDS = ("year", "yr", "y", "fy", "ay", "grade", "jahr", "jaar")
RECURRING = ("term", "semester", "trimester", "quarter", "q")
_TERM_WORDS = (*RECURRING, "t", "sem", "s", "h", "month", "m")


class Moment(NamedTuple):
    """`part` is a month where the part of the year has a name, and else its number; None if unknown.

    `calendar` is "school" where the year is written as 2020/21, and "unsure" where it is only counted.
    """

    year: int
    part: float | None
    named: bool
    calendar: str


def as_dates(names: Sequence[str], formats: Sequence[str]) -> set[tuple[datetime, ...]]:
    """The ways to read all of the names as dates: with the day first, or with the month."""
    ways = ([as_date(name, (*formats, *order)) for name in names] for order in (_DAY_FIRST, _MONTH_FIRST))
    return {tuple(filter(None, dates)) for dates in ways if all(dates)}


def as_date(name: str, formats: Sequence[str]) -> datetime | None:
    if not is_number(name) and re.search(r"\d\d", name):
        for form in formats:
            with suppress(ValueError):
                return datetime.strptime(re.sub(r"[\s./,-]+", " ", _MIDNIGHT.sub("", name)), form)
    return None


def is_year(text: str) -> bool:
    return bool(re.fullmatch(r"(19|20)[0-9]{2}", text))


def words_of(name: str) -> list[str]:
    """The words and numbers, without case or accents."""
    bare = "".join(c for c in unicodedata.normalize("NFD", name.casefold()) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|[0-9]{1,18}", bare)


def as_moment(name: str) -> Moment | None:
    """The year and its part, in any order and spelling. None if the name has no year, or further numbers."""
    span = re.search(r"(?<![0-9])([0-9]{4}|[0-9]{2})[/–-]([0-9]{4}|[0-9]{2})(?![0-9])", name)
    school = span is not None and (int(span[1]) + 1 - int(span[2])) % 100 == 0
    words = words_of(name.replace(span[0], f" year {span[1]} ") if span and school else name)
    numbers = [at for at, word in enumerate(words) if word.isdigit()]
    named = [part for word in words if (part := _named_part(word)) is not None]
    ordinals = [n for word in words for n, forms in enumerate(_ORDINALS, 1) if word in forms.split()]
    marked = [at for at in numbers if at and words[at - 1] in _YEAR_WORDS]
    has_part = named or ordinals or (len(numbers) == 2 and not set(words).isdisjoint(_TERM_WORDS))
    # A small number after a bare t or s could as well be a month.
    plain = named or re.search(r"['’]\d", name) or not set(words).isdisjoint(RECURRING)
    short = [
        at
        for at in numbers
        if has_part and len(words[at]) == 2 and (plain or int(words[at]) > 12)
        if not at or words[at - 1] not in (*_TERM_WORDS, "week", "day", "wave", "w")
    ]
    years = [at for at in numbers if is_year(words[at])] or marked or short
    others = [int(words[at]) for at in numbers if at not in years]
    if len(years) != 1 or len(others) + len(named[:1]) > 1:
        return None
    year = int(words[years[0]])
    counted = years == marked and not school and not is_year(words[years[0]])
    if year < 100 and not counted:
        year += 1900 if year >= 69 else 2000
    parts = named or others or ordinals
    calendar = "school" if school else "unsure" if counted else ""
    return Moment(year, parts[0] if len(parts) == 1 else None, bool(named), calendar)


def _named_part(word: str) -> float | None:
    months = [n for n, forms in enumerate(_MONTHS, 1) if any(f.startswith(word) for f in forms.split())]
    if len(word) >= 3 and len(months) == 1:
        return months[0]
    return next((month for month, forms in _SEASONS.items() if word in forms.split()), None)


def as_days(names: Sequence[str]) -> list[float]:
    """The time of each wave in days, as far as the names tell it; otherwise nothing."""
    if ways := as_dates(names, (*DAY_FORMATS, *MONTH_FORMATS)):
        forward = [way for way in sorted(ways) if list(way) == sorted(way)]
        return [day.toordinal() for day in max(forward, key=lambda way: way[-1] - way[0], default=())]
    if all(map(is_year, names)):
        return [int(name) * 365.25 for name in names]
    moments = [m for m in map(as_moment, names) if m and m.named and not m.calendar and m.part != WINTER]
    return [(m.year + (m.part or 0) / 12) * 365.25 for m in moments] if len(moments) == len(names) else []
