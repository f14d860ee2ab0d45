"""Which of the files hold the ties."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from stepp_flow.drafting.draft import Draft
from stepp_flow.drafting.files.pieces import Piece
from stepp_flow.drafting.files.series import Series, as_series
from stepp_flow.drafting.tables.families import TableFamily
from stepp_flow.drafting.ties.codes import settle_nomination_codes, settle_tie_codes
from stepp_flow.drafting.ties.edge_lists import settle_values
from stepp_flow.readers import words
from stepp_flow.readers.ties.lists import names_in
from stepp_flow.readers.ties.rosters import TICKS

KEY = "data.ties"


class TieSource(NamedTuple):
    """`family` is None for matrices and graphs. `slots` is the most nominations that a sheet has room for."""

    series: Series
    family: TableFamily | None = None
    slots: int = 0


def settle_source(
    networks: Sequence[Piece], families: Sequence[TableFamily], known: set[str], draft: Draft
) -> TieSource | None:
    """The files of the ties, if there are any. Their codes are settled on the way."""
    options: dict[str, TableFamily | None] = {networks[0].name: None} if networks else {}
    for role in ("sheet", "edges"):
        options |= {family.pieces[0].name: family for family in families if family.role == role}
    if not options:
        return None
    family = options[_chosen(list(options), draft)]

    if family is None:
        series = as_series(networks, networks[0].waves > 1, KEY, draft)
        codes = sum((piece.codes for piece in series.pieces), Counter[str]())
        in_whole_rows = sum((piece.in_whole_rows for piece in series.pieces), Counter[str]())
        every_pair = series.pieces[0].is_matrix
        settle_tie_codes(codes, draft, every_pair=every_pair, in_whole_rows=in_whole_rows)
        return TieSource(series)
    series = as_series(family.pieces, family.holds_waves(draft), KEY, draft)
    family.pieces = series.pieces  # without the files of other relations
    if family.role == "edges":
        settle_values(family, known, draft)
        return TieSource(series, family)
    return TieSource(series, family, _settle_sheet_codes(family, known, draft))


def _chosen(names: list[str], draft: Draft) -> str:
    given = [name for name in names if name in draft.reading().spec.ties]
    if len(names) == 1 or draft.is_given(KEY):
        return (given or names)[0]
    text = "Ties are in several kinds of file. Which is to be studied, with those like it?"
    return draft.asker.one(text, names, words.friendliest(names) or names[0], KEY).value


def _settle_sheet_codes(family: TableFamily, known: set[str], draft: Draft) -> int:
    """Returns how many nominations a wave has room for; 0 for a roster, or for lists of friends in one cell."""
    sheets = [sheet for piece in family.pieces if (sheet := family.sheet(draft, piece))]
    cells: Counter[str] = Counter()
    for sheet in sheets:
        cells.update(sheet.table.body.cells[:, [slot.at for slot in sheet.slots]].ravel().tolist())
    if sheets[0].is_roster:
        # Some programs write the classmate's name for a tick.
        marks = Counter({cell: count for cell, count in cells.items() if cell not in known or cell.isdigit()})
        settle_tie_codes(marks, draft, every_pair=True, plain=TICKS)
        return 0
    settle_nomination_codes(cells, known, draft)
    if any(len(names_in(cell, known)) > 1 for cell in cells):
        return 0
    return max(max(Counter(slot.wave for slot in sheet.slots).values()) for sheet in sheets)
