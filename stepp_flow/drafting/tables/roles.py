"""What each family of tables is for."""

from collections.abc import Sequence

from stepp_flow.drafting.draft import Draft
from stepp_flow.drafting.tables import rows
from stepp_flow.drafting.tables.families import TableFamily
from stepp_flow.drafting.tables.wave_marks import name_marked_covariates, settle_wave_marks
from stepp_flow.drafting.ties.edge_lists import is_edge_list, settle_ends
from stepp_flow.drafting.ties.nominations import settle_nominations
from stepp_flow.readers import words


def find_roles(families: Sequence[TableFamily], has_networks: bool, draft: Draft) -> set[str]:
    """Give each family its role, and name its columns where they have unusual names.

    `has_networks` says that other files hold matrices or graphs. Returns the IDs and names of the actors.
    """
    for family in families:
        rows.settle_wave_column(family, draft)
        if is_edge_list(family, draft):
            family.role = "edges"
        else:
            rows.settle_id_column(family, rows.known_actors(families, draft), draft)
            rows.settle_wave_column(family, draft)

    known = rows.known_actors(families, draft)
    ties_elsewhere = has_networks or any(family.role == "edges" for family in families)
    for family in families:
        table = family.table(draft)
        if family.role == "edges":
            settle_ends(family, known, draft)
            rows.settle_wave_column(family, draft)
        elif known and table.header.find("actor") is None and not table.body.row_names:
            family.role = "other"  # such as notes, or a codebook
        elif words.NONRESPONDENTS.search(family.pieces[0].label):
            family.role = "nonrespondents"
        else:
            marks_are_waves = settle_wave_marks(family, draft)
            settle_nominations(family, known, ties_elsewhere, draft)
            if marks_are_waves:
                name_marked_covariates(family, marks_are_waves, draft)
            family.role = "sheet" if family.sheet(draft) else "actors"
            rows.settle_repeated_ids(family, draft)
    return known
