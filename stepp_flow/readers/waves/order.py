"""The order of waves in time. Names that allow several orders never overrule the file's own."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise, permutations
from typing import Any, NamedTuple

from stepp_flow.errors import InputError, listing
from stepp_flow.readers.grids.cells import as_code, is_number
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.waves import dates

SAY_THE_ORDER = 'List them in order under [data], as in waves = ["first", "second"].'
UNEQUAL = 2.5  # the longest gap over the shortest; a summer holiday between terms stays below it


class WaveOrder(NamedTuple):
    names: list[str]
    why: str
    sure: bool = True


def in_order(names: list[str], file: str, reading: Reading) -> WaveOrder:
    """`names` are in the order in which they first appear."""
    possible = _by_number(names) or _by_date(names, file) or _by_moment(names) or _by_template(names)
    if possible and all(order.sure and order.names == possible[0].names for order in possible):
        order = possible[0]
        if (
            order.names != names
            and order.why == "by their numbers"
            and set(dates.RECURRING) & set(dates.words_of(names[0]))
        ):
            text = f"the waves have no years, and were put in the order {listing(order.names)}, unlike the file's."
            reading.warn(file, f"{text} If they span two years: {SAY_THE_ORDER}")
        return order
    if possible and not any(order.names == names for order in possible):
        raise InputError(
            f"{file}: the names {listing(names)} do not settle the waves' order. {SAY_THE_ORDER}"
        )
    reading.warn(
        file,
        f"the waves were taken in the order in which they first appear: {listing(names)}. If that is not "
        f"their order in time, the results are wrong. {SAY_THE_ORDER}",
    )
    return WaveOrder(names, "as they first appear", sure=False)


def _sorted(names: list[str], keys: Iterable[Any], why: str) -> WaveOrder:
    found = dict(zip(names, keys, strict=True))
    return WaveOrder(sorted(names, key=found.__getitem__), why, len(set(found.values())) == len(names))


def _by_number(names: list[str]) -> list[WaveOrder]:
    if not all(map(is_number, names)):
        return []
    plain = _sorted(names, (float(as_code(name)) for name in names), "by their numbers")
    # 9.2020 and 092020 are months, and 2020.10 may come after 2020.9.
    for pattern in (
        r"(?P<part>\d\d?[.,]|0\d|1[012])(?P<year>(19|20)\d\d)",
        r"(?P<year>\d{4})[.,](?P<part>\d|1[012])",
    ):
        if len(found := [m for name in names if (m := re.fullmatch(pattern, name))]) == len(names):
            keys = [(int(m["year"]), int(m["part"].rstrip(".,"))) for m in found]
            return [_sorted(names, keys, "by year, and then within the year")]
    return [plain, *(_sorted(names, years, "by year") for years in _across_2000(names))]


def _across_2000(numbers: Sequence[str]) -> list[list[int]]:
    """The numbers as years, if they could be such as 98, 99 and 00."""
    if all(re.fullmatch(r"[0-2][0-9]|[89][0-9]", number) for number in numbers):
        return [[(int(number) + 50) % 100 for number in numbers]]
    return []


def _by_date(names: list[str], file: str) -> list[WaveOrder]:
    orders = [
        _sorted(names, way, "by date")
        for way in dates.as_dates(names, (*dates.DAY_FORMATS, *dates.MONTH_FORMATS))
    ]
    year_first = names == sorted(names) and all(dates.as_date(name, ["%y %m %d"]) for name in names)
    if orders and (orders[0].names != orders[-1].names or (year_first and orders[0].names != names)):
        doubt = "the day or the month" if orders[0].names != orders[-1].names else "the day or the year"
        raise InputError(
            f"{file}: the order of the waves {listing(names)} depends on whether {doubt} comes "
            f"first. Write them as 2024-03-01. Or: {SAY_THE_ORDER}"
        )
    return orders[:1]


def _by_moment(names: list[str]) -> list[WaveOrder]:
    moments = [moment for moment in map(dates.as_moment, names) if moment]
    if len(moments) < len(names):
        return []
    years, parts = [m.year for m in moments], [m.part for m in moments if m.part is not None]
    if len(set(years)) == len(years) or len(parts) < len(years) or len({m.named for m in moments}) > 1:
        return [_sorted(names, years, "by year")]
    calendar, ways = moments[0].calendar, [parts]
    if moments[0].named:
        in_school_year = [(part - 8) % 12 for part in parts]
        ways.append([13 if part == dates.WINTER else part for part in parts])
        ways = {"school": [in_school_year], "unsure": [*ways, in_school_year]}.get(calendar, ways)
    orders = [
        _sorted(names, zip(years, way, strict=True), "by year, and then within the year") for way in ways
    ]
    # Where a school year starts in the autumn, its term 1 follows term 3 of the same calendar year.
    in_turn = years == sorted(years) and all(b in (a + 1, 1) for a, b in pairwise(parts))
    terms = not calendar and not {"q", "quarter", "m", "month"} & set(dates.words_of(names[0]))
    return orders + [WaveOrder(names, "")] * (in_turn and terms and not moments[0].named and len(names) > 2)


def _by_template(names: list[str]) -> list[WaveOrder]:
    """Names that differ only in their numbers. Any number may be the one that counts most."""
    words = [dates.words_of(name) for name in names]
    numbers = [[word for word in name if word.isdigit()] for name in words]
    if len({"".join(word for word in name if not word.isdigit()) for name in words}) > 1:
        return []
    if len(set(map(len, numbers))) > 1:
        return [_sorted(names, (tuple(map(int, row)) for row in numbers), "by their numbers")]
    columns = [column for column in zip(*numbers, strict=True) if len(set(column)) > 1]
    if not columns:
        return []
    years = [column for column in columns if all(map(dates.is_year, column))]
    if dates.is_year(numbers[0][0]) or words[0][0] in ("wave", "w") or len(columns) > 4:
        ranks = [tuple(columns)]
    else:
        ranks = [rank for rank in permutations(columns) if not years or rank[0] in years]
    ways = [[list(map(int, column)) for column in rank] for rank in ranks]
    ways += [
        [first, *way[1:]] for rank, way in zip(ranks, ways, strict=True) for first in _across_2000(rank[0])
    ]
    return [_sorted(names, zip(*way, strict=True), "by their numbers") for way in ways]


def warn_of_gaps(names: Sequence[str], file: str, reading: Reading) -> None:
    gaps = [after - before for before, after in pairwise(dates.as_days(names))]
    if gaps and 0 < UNEQUAL * min(gaps) <= max(gaps):
        unit, days = ("months", 30.44) if min(gaps) >= 28 else ("days", 1)
        reading.warn(
            file,
            f"the gaps between the waves are very unequal ({listing(round(gap / days) for gap in gaps)} {unit}), but "
            "the model treats each as one equal step. Its estimates are then for an average step, and a predicted "
            "step has no fixed length in time. To keep evenly spaced waves, list them in waves under [data].",
        )
