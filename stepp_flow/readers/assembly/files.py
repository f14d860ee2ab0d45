"""Every file of a data set, read on its own: what each says, before they are set against each other."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stepp_flow.errors import InputError, listing, suggest
from stepp_flow.panel.names import natural
from stepp_flow.readers.actors.blocks import Block, axis_of
from stepp_flow.readers.actors.roster import Roster
from stepp_flow.readers.actors.side_files import COMPOSITION, SideFile
from stepp_flow.readers.actors.tables import actor_table, ids_of, table_blocks, variables_of
from stepp_flow.readers.containers.sources import load, load_grids, load_one_each
from stepp_flow.readers.grids.cells import numbered, shown, spelt_alike
from stepp_flow.readers.grids.grid import Grid
from stepp_flow.readers.grids.table import ROLES, Table, no_column
from stepp_flow.readers.grids.where import check_where
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties.layouts import read_ties
from stepp_flow.readers.ties.network import TieList
from stepp_flow.readers.ties.sheets import find_sheet, may_be_sheet
from stepp_flow.readers.waves.names import Named, Waves, When, settle_waves, split_by_wave, when_of


@dataclass(frozen=True)
class Files:
    """`blocks` are those of the actors `tables`. `own_sheet` says that the tie files are those tables too.

    Each piece is about one group, or about all where its `group` is empty.
    """

    tables: list[Table]
    blocks: list[Block]
    networks: list[TieList]
    has_ties: bool
    own_sheet: bool
    nonrespondents: list[Block]
    sides: list[SideFile]


def open_files(reading: Reading) -> Files:
    spec = reading.spec
    _check_names(reading)
    grids = load_grids(spec.actors, "actors", reading)
    tables = [actor_table(grid, reading) for grid in grids]
    sources = load(spec.ties, "ties", reading)
    if not spec.ties and all(
        may_be_sheet(table.header) and find_sheet(table, of_ties=False) for table in tables
    ):
        sources = list(grids)
    ties = read_ties(sources, reading)
    own_sheet = bool(sources) and spec.actors in (spec.ties or spec.actors, ())
    if not tables and len(ties.sheets) == len(sources):
        tables = [actor_table(grid, reading) for grid in ties.sheets]
    wanted = reading.wanted
    sides = [
        side
        for name, source in spec.covariates.items()
        if source.file and (wanted is None or name in wanted or axis_of(name) is not None)
        for side in SideFile.open(source.file, name, reading)
    ]
    sides += SideFile.open(spec.composition, COMPOSITION, reading) if spec.composition else []
    silent = load_one_each(spec.nonrespondents, "nonrespondents", reading) if spec.nonrespondents else []
    listed = [block for grid in silent for block in _nonrespondents(grid, reading)]
    check_where(reading)
    tables = [
        part
        for table in _filled(tables, reading)
        for part in table.without(ties.columns.get(table.file, ())).groups()
    ]
    known = list(
        dict.fromkeys([*spec.waves, *(n.when.name for n in ties.networks if isinstance(n.when, Named))])
    )
    series = sources[0].origin.of if sources else 1
    blocks = [
        b
        for table in tables
        for b in _blocks(table, known or (numbered(series) if series > 1 else []), reading)
    ]
    _check_variables(blocks, tables, sides, reading)
    return Files(tables, blocks, ties.networks, bool(sources), own_sheet, listed, sides)


def _check_names(reading: Reading) -> None:
    if reading.wanted is not None:
        known = [*ROLES, "nominations", *reading.wanted, *reading.spec.covariates]
        for name in reading.spec.columns:
            if name not in known and axis_of(name) is None:
                raise InputError(
                    f"[data] columns: '{name}' is no column that is read. {suggest(name, known)}"
                )


def _filled(tables: list[Table], reading: Reading) -> list[Table]:
    """The tables with rows. Only `where` may have emptied one, and not all."""
    filled = [table for table in tables if len(table.body)]
    if len(filled) < len(tables) and not (filled and reading.spec.where):
        file = next(table.file for table in tables if not len(table.body))
        remedy = "Check where." if reading.spec.where else "Add one for each actor."
        raise InputError(f"{file}: there are no rows under the header. {remedy}")
    return filled


def _blocks(table: Table, known: list[str], reading: Reading) -> list[Block]:
    when = None if table.holds_every_wave else when_of(table.body.origin, table.file, "actors")
    blocks = table_blocks(table, variables_of(reading), known, when)
    rows = "actor and wave" if table.header.find("wave") is not None else "actor"
    reading.account.layout(table.file, f"a table of actors, with a row for each {rows}")
    return [replace(block, group=table.group) for block in blocks]


def _check_variables(
    blocks: list[Block], tables: list[Table], sides: list[SideFile], reading: Reading
) -> None:
    """Refuse a variable that is in no file."""
    found = {name for block in blocks for name in block.values} | {side.name for side in sides}
    for name in reading.spec.covariates if reading.wanted is None else reading.wanted:
        if name not in found:
            if tables:
                raise no_column(tables[0].file, name, tables[0].header)
            raise InputError(
                f"[data]: no file gives '{name}'. Name a table of actors that has this column, or add "
                f'{name} = {{ file = "its file" }} under [data.covariates].'
            )


def _nonrespondents(grid: Grid, reading: Reading) -> list[Block]:
    reading.account.layout(grid.file, "a list of non-respondents")
    blocks = []
    for table in actor_table(grid, reading).groups():
        ids, every_row = ids_of(table), np.arange(len(table.body))
        named = [(when_of(grid.origin, grid.file, "nonrespondents"), every_row)]
        for when, rows in named if grid.origin.wave else split_by_wave(table.need("wave")):
            blocks.append(Block(when, ids[rows], {}, roll=True, group=table.group))
    return blocks


def waves_of(files: Files, reading: Reading) -> Waves:
    rolls = [block.when for block in files.blocks if block.roll and block.when]
    of_ties: list[When] = [network.when for network in files.networks]
    of_columns = [block.when for block in files.blocks if block.when and not block.roll]
    return settle_waves(reading, rolls, [of_ties, of_columns])


def roster_of(files: Files, reading: Reading) -> Roster:
    """The actors of the actors table; without one, everyone whom the other files list."""
    silent = [block.ids.cells for block in files.nonrespondents] if files.own_sheet else []
    if files.blocks:
        lists = list({id(block.ids): block.ids.cells for block in files.blocks}.values())
        return Roster([*lists, *silent], files.blocks[0].ids.file)
    sides = files.sides
    tables = [ids_of(side.table) for side in sides if side.table]
    named = [network for network in files.networks if network.named]
    lists = [n.ids[n.members] for n in named if n.layout != "edges"]
    if tables:
        return Roster([*(pd.unique(ids.cells) for ids in tables), *lists], tables[0].file)
    file = files.networks[0].file if files.networks else reading.spec.ties[0]
    if lists:
        return Roster([*lists, *silent], file)
    if unnamed := [network for network in files.networks if not network.named]:
        return Roster([unnamed[0].ids], unnamed[0].file, named=False)
    ends = {actor for ids in (*(network.ids for network in named), *silent) for actor in ids}
    everyone = numbered(min((side.count_rows(reading) for side in sides), default=0))
    if everyone and ends <= set(everyone):
        return Roster([np.array(everyone, dtype=object)], file, named=False)
    senders = {actor for network in named for actor in network.ids[network.source]}
    if codes := sorted(ends & {"0", "99", "999", "9999"} - senders):
        reading.warn(
            file,
            f"{listing(codes)} names nobody, and was read as an actor. If it is a code for no answer, list it as in "
            "tie_codes = { missing = [99] }.",
        )
    if alike := spelt_alike(ends):
        pairs = listing((" and ".join(map(shown, ids)) for ids in alike), 5)
        reading.warn(file, f"{pairs} were read as different actors. If they are one, spell them alike.")
    reading.warn(
        file,
        "the actors are those who appear in it, taken as present in every wave. To count those without "
        "ties, or to say who joined and left, add a table of actors.",
    )
    return Roster([np.array(sorted(ends, key=natural), dtype=object)], file)
