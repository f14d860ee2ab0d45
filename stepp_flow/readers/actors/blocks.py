"""What one file says about some actors at one wave."""

import re
from dataclasses import dataclass

import pandas as pd

from stepp_flow.readers.grids.cells import as_heading, shown
from stepp_flow.readers.grids.grid import Column
from stepp_flow.readers.waves.names import LEFT_OUT, Waves, When

PRESENT = "<present>"


@dataclass(frozen=True)
class Block:
    """Columns of values beside a column of IDs. A block without `when` holds at every wave.

    In a `roll`, having a row is what makes an actor present at that wave.
    """

    when: When | None
    ids: Column
    values: dict[str, Column]
    roll: bool = False
    group: str = ""


def place(blocks: list[Block], waves: Waves) -> list[tuple[int, Block]]:
    """Each block with each wave at which it holds, of those that are studied."""
    indices = iter(waves.locate([block.when for block in blocks if block.when]))
    placed = [(wave, b) for b in blocks for wave in ([next(indices)] if b.when else range(len(waves)))]
    return [(wave, block) for wave, block in placed if wave != LEFT_OUT]


def axis_of(name: str) -> int | None:
    """The number of the axis, if this is the name of a position column such as z2."""
    found = re.fullmatch(r"z_?([0-9]{1,3})", as_heading(name))
    return int(found[1]) if found else None


def require_distinct(ids: Column, remedy: str) -> None:
    if (again := pd.Index(ids.cells, dtype=object).duplicated()).any():
        actor = ids.cells[again.argmax()]
        first = ids.rows[(ids.cells == actor).argmax()]
        raise ids.error(again.argmax(), f"actor {shown(actor)} is already on row {first}. {remedy}")
