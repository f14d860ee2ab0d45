"""Tables with a row for each tie or pair: which way a tie runs, and which column is its value."""

from collections import Counter
from itertools import combinations

from stepp_flow.drafting.asking import NONE
from stepp_flow.drafting.draft import Draft
from stepp_flow.drafting.files.pieces import MOST_CODES
from stepp_flow.drafting.tables.families import TableFamily, group_columns, id_column, repeats
from stepp_flow.drafting.tables.rows import separating_column
from stepp_flow.drafting.ties.codes import settle_nomination_codes, settle_tie_codes
from stepp_flow.errors import listing
from stepp_flow.readers import words
from stepp_flow.readers.grids.cells import as_codes, as_heading, is_number
from stepp_flow.readers.grids.table import Header, Table
from stepp_flow.readers.ties.layouts import is_edge_header
from stepp_flow.readers.ties.relations import RELATION
from stepp_flow.readers.ties.rosters import TICKS

SOURCE, TARGET, VALUE = (f"data.columns.{role}" for role in ("source", "target", "value"))
EVERY_ROW = f"{NONE} (every row is a tie)"


def is_edge_list(family: TableFamily, draft: Draft) -> bool:
    table = family.table(draft)
    header = table.header
    if _is_network_canvas(header):
        return True
    if is_edge_header(header):
        # With a row for each actor and further columns, it is a sheet in which each names one friend.
        return not (_has_one_row_each(table) and header.find("actor") is not None and table.body.width > 3)
    return _ends(family, draft) is not None


def settle_ends(family: TableFamily, known: set[str], draft: Draft) -> None:
    """Name the columns of who names whom, where they have unusual names."""
    table = family.table(draft)
    header = table.header
    if is_edge_header(header):
        return
    if _is_network_canvas(header):
        own = header.names[id_column(table) or 0]
        hits = {
            name: sum(cell in known for cell in family.values(name))
            for name in family.names
            if name not in ("nodeID", own)
        }
        if hits:
            best = max(hits, key=hits.__getitem__)
            draft.set(TARGET, best, because=f"'{best}' names the most actors")
        return
    if (ends := _ends(family, draft)) is None:
        return

    first, second = ends
    lean = _sounds_like_sender(first, header) - _sounds_like_sender(second, header)
    source, target = (second, first) if lean < 0 else (first, second)
    if abs(lean) == 2:
        draft.set(SOURCE, source, because=f"by its heading, '{source}' names the other")
        draft.set(TARGET, target, because=f"by its heading, '{target}' is named")
        return
    if draft.get(SOURCE) in ends or draft.get(TARGET) in ends:
        source = first if first == draft.get(SOURCE) or second == draft.get(TARGET) else second
        draft.set(SOURCE, source, because="the other end was given")
        draft.set(TARGET, second if source == first else first, because="the other end was given")
        return
    text = f"In {table.file}, which column is the one who names the other?"
    answer = draft.asker.one(text, ends, source, SOURCE)
    draft.set(SOURCE, answer.value, because=answer)
    draft.set(TARGET, second if answer.value == first else first, because=answer)


def settle_values(family: TableFamily, known: set[str], draft: Draft) -> None:
    """Find the column that says whether a row is a tie, if there is one, and what its codes mean."""
    header = family.table(draft).header
    sources, targets = (family.values(header.names[header.find(end) or 0]) for end in ("source", "target"))
    every_pair = _lists_most_pairs(family.table(draft))
    if header.find("value") is None and not _is_network_canvas(header):
        _settle_value_column(family, every_pair, draft)
    if (at := family.table(draft).header.find("value")) is not None:
        settle_tie_codes(Counter(family.values(header.names[at])), draft, every_pair)
    else:
        settle_nomination_codes(Counter(targets), known | set(sources), draft)
    if every_pair and (silent := sorted(known & set(targets) - set(sources))):
        draft.asker.notice(
            f"{family.pieces[0].name} has rows for most pairs, but none from {listing(silent)}. This was read as "
            "naming nobody. If they did not answer, list them in data.nonrespondents."
        )


def _settle_value_column(family: TableFamily, every_pair: bool, draft: Draft) -> None:
    table = family.table(draft)
    header = table.header
    keys = [*map(header.find, ("source", "target", "wave")), *group_columns(table)]
    pairs_repeat = repeats(table, keys) > 0
    options, yes_or_no = [], []
    for at, name in enumerate(header.names):
        codes = as_codes(set(family.values(name)))
        is_direction = "directed" in name.casefold() or codes <= {"directed", "undirected"}
        if not name or at in keys or is_direction or RELATION.fullmatch(as_heading(name)):
            continue
        has_gaps = len(family.values(name)) < family.rows
        if codes <= set(TICKS) and (len(codes) > 1 or has_gaps):
            yes_or_no.append(name)
            options.append(name)
        # Words that tell a pair's rows apart are relations, about which the readers ask.
        elif 1 < len(codes) <= MOST_CODES and (all(map(is_number, codes)) or not pairs_repeat):
            options.append(name)
    if not options:
        return

    named = [name for name in options if words.friendliest([name]) or words.TIE_VALUE.search(name)]
    named = [name for name in named if not words.ENMITY.search(name)]
    if every_pair and options == named == yes_or_no and len(options) == 1:
        draft.set(VALUE, options[0], because=f"most pairs have a row, and '{options[0]}' says yes or no")
        return
    # In a list of nominations alone, a further column only describes the tie, as best_friend or rank does.
    likely = (named or yes_or_no or options) if every_pair else []
    text = f"Which column of {table.file} says whether a row is a tie?"
    readings = {**{name: name for name in options}, EVERY_ROW: None}
    draft.choose(VALUE, text, readings, likely[0] if likely else EVERY_ROW)


def _lists_most_pairs(table: Table) -> bool:
    """Whether the rows are of all pairs within a class, and not only of the tied ones.

    If so, those whom a source's targets have rows for are nearly all the source's own targets too.
    """
    source, target = (table.body.cells[:, table.header.find(end) or 0] for end in ("source", "target"))
    alters: dict[str, set[str]] = {}
    for ego, alter in zip(source, target, strict=True):
        alters.setdefault(ego, set()).add(alter)
    shared = reached = 0
    for ego, own in alters.items():
        for alter in sorted(own)[:10]:  # a few are enough, and keep a large list quick
            theirs = alters.get(alter, set()) - {ego}
            shared += len(theirs & own)
            reached += len(theirs)
    return shared > 0.8 * reached


def _ends(family: TableFamily, draft: Draft) -> tuple[str, str] | None:
    """The one pair of columns that hold largely the same values, as the two ends of ties do."""
    table = family.table(draft)
    if _has_one_row_each(table):
        return None
    others = (table.header.find("wave"), *group_columns(table))
    values = {
        name: set(family.values(name))
        for at, name in enumerate(table.header.names)
        if name and at not in others
    }
    pairs = [
        (first, second)
        for first, second in combinations(values, 2)
        if 2 * len(values[first] & values[second]) >= len(values[first] | values[second]) > 4
    ]
    # If a third column tells the rows of an ID apart, they are that actor's waves and not its ties.
    if len(pairs) != 1 or separating_column(table) not in (None, *pairs[0]):
        return None
    return pairs[0]


def _sounds_like_sender(name: str, header: Header) -> int:
    """1 for a heading such as nominator or named_by, -1 for one such as nominee, and otherwise 0."""
    if words.SENDER.search(name):
        return 1
    if words.RECEIVER.search(name):
        return -1
    return 1 if header.named(name) == header.find("source") else 0


def _has_one_row_each(table: Table) -> bool:
    ids = id_column(table)
    return ids is not None and not repeats(table, [ids, table.header.find("wave"), *group_columns(table)])


def _is_network_canvas(header: Header) -> bool:
    """Whether this is Network Canvas's table of alters."""
    return header.named("networkCanvasEgoUUID") is not None and header.find("actor") is None
