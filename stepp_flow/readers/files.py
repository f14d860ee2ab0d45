"""Every file of a data set, read on its own: what each says, before they are set against each other."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepp_flow.errors import InputError, suggest
from stepp_flow.panel.names import natural
from stepp_flow.readers.actors.blocks import Block, axis_of
from stepp_flow.readers.actors.roster import Roster
from stepp_flow.readers.actors.side_files import SideFile
from stepp_flow.readers.actors.tables import actor_table, ids_of, table_blocks, variables_of
from stepp_flow.readers.cells import numbered
from stepp_flow.readers.containers.sources import load, load_grid, load_grids
from stepp_flow.readers.grid import Grid
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.table import ROLES, Table, no_column
from stepp_flow.readers.ties.layouts import is_sheet_header, read_ties
from stepp_flow.readers.ties.network import Network
from stepp_flow.readers.waves import Named, Nth, Waves, When, settle_waves, split_by_wave


@dataclass(frozen=True)
class Files:
    """`blocks` are those of the actors table. `own_sheet` says that the tie files are that table too."""

    blocks: list[Block]
    networks: list[Network]
    has_ties: bool
    own_sheet: bool
    nonrespondents: list[Block]
    covariates: dict[str, SideFile]
    composition: SideFile | None


def open_files(reading: Reading) -> Files:
    spec = reading.spec
    _check_names(reading)
    grids = load_grids(spec.actors, "actors", reading)
    tables = [actor_table(grid, reading) for grid in grids]
    sources = load(spec.ties, "ties", reading)
    if not spec.ties and all(is_sheet_header(table.header) for table in tables):
        sources = list(grids)
    ties = read_ties(sources, reading)
    own_sheet = bool(sources) and spec.actors in (spec.ties or spec.actors, ())
    if not tables and len(ties.sheets) == len(sources):
        tables = [actor_table(grid, reading) for grid in ties.sheets]
    known = [*spec.waves, *(n.when.name for n in ties.networks if isinstance(n.when, Named))]
    blocks = _blocks(tables, known or (numbered(len(sources)) if len(sources) > 1 else []), reading)
    wanted = reading.wanted
    covariates = {
        name: SideFile.open(source.file, name, reading)
        for name, source in spec.covariates.items()
        if source.file and (wanted is None or name in wanted or axis_of(name) is not None)
    }
    _check_variables(blocks, tables, covariates, reading)
    silent = load_grid(spec.nonrespondents, "nonrespondents", reading) if spec.nonrespondents else None
    composition = SideFile.open(spec.composition, "composition", reading) if spec.composition else None
    listed = _nonrespondents(silent, reading) if silent else []
    return Files(blocks, ties.networks, bool(sources), own_sheet, listed, covariates, composition)


def _check_names(reading: Reading) -> None:
    if reading.wanted is not None:
        known = [*ROLES, "nominations", *reading.wanted, *reading.spec.covariates]
        for name in reading.spec.columns:
            if name not in known and axis_of(name) is None:
                raise InputError(
                    f"[data] columns: '{name}' is no column that is read. {suggest(name, known)}"
                )


def _blocks(tables: list[Table], known: list[str], reading: Reading) -> list[Block]:
    blocks = []
    for number, table in enumerate(tables):
        if not len(table.body):
            raise InputError(f"{table.file}: there are no rows under the header. Add one for each actor.")
        nth = Nth(number, len(tables), "[data] actors") if len(tables) > 1 else None
        blocks += table_blocks(table, variables_of(reading), known, nth)
    return blocks


def _check_variables(
    blocks: list[Block], tables: list[Table], covariates: dict[str, SideFile], reading: Reading
) -> None:
    """Refuse a variable that is in no file."""
    found = {name for block in blocks for name in block.values} | set(covariates)
    for name in reading.spec.covariates if reading.wanted is None else reading.wanted:
        if name not in found:
            if tables:
                raise no_column(tables[0].file, name, tables[0].header)
            raise InputError(
                f"[data]: no file gives '{name}'. Name a table of actors that has this column, or add "
                f'{name} = {{ file = "its file" }} under [data.covariates].'
            )


def _nonrespondents(grid: Grid, reading: Reading) -> list[Block]:
    table = actor_table(grid, reading)
    ids = ids_of(table)
    return [Block(when, ids[rows], {}, roll=True) for when, rows in split_by_wave(table.need("wave"))]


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
    sides = [*files.covariates.values(), *([files.composition] if files.composition else [])]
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
    reading.warn(
        file,
        "the actors are those who appear in it, taken as present in every wave. To count those without "
        "ties, or to say who joined and left, add a table of actors.",
    )
    return Roster([np.array(sorted(ends, key=natural), dtype=object)], file)
