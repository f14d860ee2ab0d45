"""The design matrices, laid out in the blocks that the vectorized gradient reads (`kernels/hamiltonian/arrays.py`)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stepp_flow.inference.design.matrices import Design
from stepp_flow.kernels.closure import SYMMETRIC, up_to_limit
from stepp_flow.kernels.compiling import UNKNOWN, Floats, Indices
from stepp_flow.kernels.hamiltonian.arrays import (
    BATCH,
    CHOICE_BLOCK,
    TIE_BLOCK,
    ChoiceBlocks,
    TieBlocks,
    TieWork,
)
from stepp_flow.kernels.hamiltonian.choices import AGREES, CONSTANT, FIRST_COLUMN
from stepp_flow.kernels.hamiltonian.filling import fill_features, fill_states
from stepp_flow.kernels.hamiltonian.lanes import LANES, Singles, aligned_zeros
from stepp_flow.kernels.regression import ChoiceTable
from stepp_flow.model.layout import blocks_of

_IMPOSSIBLE = -1e4  # the log-odds of an option that only pads a choice


def vectors_for(count: int) -> int:
    return -(-count // LANES)


def _joined(parts: list[Singles]) -> Singles:
    return np.concatenate(parts, out=aligned_zeros(sum(map(len, parts))))


class _Columns(NamedTuple):
    """The columns of one block of ties, with the symmetric ones first."""

    coefficient: Indices  # (column)
    symmetric: int  # how many are
    constants: Indices  # the coefficients whose feature is 1 throughout
    place: Indices  # (feature): its column, or -1. The features are the design's, and then closure's
    values: Floats  # (source, target, feature): the design's


def _tie_columns(design: Design, group: int, wave: int) -> _Columns:
    """Without the features that are 0 in every observed pair. Closure's are always there, as their order changes."""
    observed, coefficient = design.states[group][wave] != UNKNOWN, design.tie_columns(group, wave)
    terms = design.tie_features(group, wave)
    values = np.concatenate([np.ones((len(coefficient) - len(terms), *observed.shape)), terms])
    closure = design.places["closure"][0]
    paired = observed | observed.T  # a tie that is not observed still matters beside its observed reverse
    needed = (coefficient != design.none) & values[:, paired].any(axis=1)
    is_constant = needed & (values[:, paired] == 1).all(axis=1)
    used = np.append(needed & ~is_constant, closure != design.none)
    alike = (values == values.transpose(0, 2, 1))[:, paired].all(axis=1)
    symmetric = np.append(alike, np.isin(np.arange(len(closure)), SYMMETRIC)) | (not design.directed)
    kept = np.concatenate([np.flatnonzero(used & symmetric), np.flatnonzero(used & ~symmetric)])
    place = np.full(len(used), -1)
    place[kept] = np.arange(len(kept))
    return _Columns(
        np.append(coefficient, closure)[kept],
        int((used & symmetric).sum()),
        coefficient[is_constant],
        place,
        np.moveaxis(values, 0, -1),
    )


class TieLayout:
    """The `blocks` of ties, and the coefficient of each of their columns. Call `set_order` before using them."""

    def __init__(self, design: Design) -> None:
        self.design, self._closure_places = design, []
        records, features, coefficients = [], [np.zeros(0, np.float32)], [np.zeros(0, np.int64)]
        first_state = first_feature = first_column = 0
        for group, actors in enumerate(design.slices):
            size = actors.stop - actors.start
            cells = size // 2 * vectors_for(size) * LANES
            for wave in range(len(design.present)):
                columns = _tie_columns(design, group, wave)
                count, static = len(columns.coefficient), columns.values.shape[-1]
                feature = np.zeros(cells * (2 * count - columns.symmetric), np.float32)
                values = np.ascontiguousarray(columns.values)
                fill_features(feature, columns.symmetric, count, columns.place[:static], values)
                record = (wave, group, first_column, first_feature, actors.start, size, first_state)
                records.append((*record, len(columns.constants), columns.symmetric, count))
                features.append(feature)
                coefficients += [columns.coefficient, columns.constants]
                self._closure_places.append(columns.place[static:])
                first_state += 2 * cells
                first_feature += len(feature)
                first_column += count + len(columns.constants)
        law = design.tie_law
        self.column: Indices = np.concatenate(coefficients)
        self.blocks = TieBlocks(
            np.array(records, TIE_BLOCK).view(np.recarray),
            np.full(first_state, UNKNOWN, np.int8),
            _joined(features),
            design.directed,
            int(design.place[law.reciprocity]) if law.reciprocity >= 0 else design.none,
        )

    def work(self) -> TieWork:
        """Room for the largest block."""
        block, rows = self.blocks.block, self.design.model.dimensions + 2
        width, columns = (vectors_for(2 * block.actors.max()) + 3) * LANES, block.columns.max()
        return TieWork(
            ring=aligned_zeros(rows, width),
            ring_slope=aligned_zeros(rows, width),
            second_sums=aligned_zeros(rows, BATCH + 2 * LANES),
            coefficient=aligned_zeros(columns),
            column_slope=aligned_zeros(columns * LANES),
            distance=aligned_zeros(BATCH * LANES),
            forth=aligned_zeros(BATCH * LANES),
            back=aligned_zeros(BATCH * LANES),
            likelihood=aligned_zeros(BATCH * LANES),
        )

    def set_order(self, order: int) -> None:
        """Fill in what depends on the order of turns: closure's features, and the dyads that a limit cuts off."""
        design, blocks = self.design, self.blocks
        limit = design.tie_law.limit - design.hiding_limit
        for block, places in zip(blocks.block.tolist(), self._closure_places, strict=True):
            wave, group, _, first_feature, _, _, first_state, _, symmetric, columns = block
            states = up_to_limit(design.states[group][wave], limit, wave, order)
            fill_states(blocks.state[first_state:], np.ascontiguousarray(states), design.directed)
            if design.closure:
                around = design.around(group, wave, order)
                fill_features(blocks.feature[first_feature:], symmetric, columns, places, around)

    def state_index(self, wave: Indices, source: Indices, target: Indices) -> Indices:
        """Where these dyads' states are in the blocks."""
        block = self.blocks.block[self.design.group_of(source) * len(self.design.present) + wave]
        size, source, target = block.actors, source - block.first_actor, target - block.first_actor
        ahead = (target - source) % size
        back = (2 * ahead > size) | ((2 * ahead == size) & (source > target))
        k, i = np.where(back, size - ahead, ahead), np.where(back, target, source)
        vector = i // LANES * (size // 2) + k - 1
        return block.first_state + (2 * vector + back) * LANES + i % LANES


def choice_layout(design: Design, first_column: int, scores: Indices) -> tuple[ChoiceBlocks, Indices]:
    """The blocks of choices, and the coefficient of each of their columns, which are numbered from `first_column`.

    `scores` are those of the design's baseline scores that have hidden likeness.
    """
    table = design.choice_table(np.zeros((*design.present.shape, design.model.dimensions)))
    row_scores = design.level_law.baseline_score[scores][:, table.candidate].T
    records, egos, features, coefficients = (
        [],
        [np.zeros(0, np.int64)],
        [np.zeros(0, np.float32)],
        list[int](),
    )
    first_choice, first_feature, widest = 0, 0, len(scores)
    for group, wave, choices in _choices_by_block(design, table):
        coefficient, feature = _choice_features(design, table, choices, row_scores)
        options = feature.shape[1]
        records.append(
            (wave, group, first_column, first_feature, first_choice, len(choices), options, len(coefficient))
        )
        egos.append(table.ego[choices])
        features.append(feature.ravel())
        coefficients.extend(coefficient)
        first_column += len(coefficient)
        first_choice += len(choices)
        first_feature += feature.size
        widest = max(widest, options, len(coefficient))
    blocks = ChoiceBlocks(
        np.array(records, CHOICE_BLOCK).view(np.recarray),
        np.concatenate(egos),
        _joined(features),
        aligned_zeros(5, widest * LANES),
    )
    return blocks, np.array(coefficients, np.int64)


def _choices_by_block(design: Design, table: ChoiceTable) -> Iterator[tuple[int, int, Indices]]:
    """A choice in which every option agrees with the data says nothing, and is left out."""
    if not len(table.ego):
        return
    informative = np.flatnonzero(~np.logical_and.reduceat(table.seen, table.first_row[:-1]))
    # Behaviors that are drawn apart have options of their own, and so blocks of their own.
    ends = [options.stop for options in blocks_of(design.layout)]
    behavior = np.searchsorted(ends, table.candidate[table.first_row[informative]], side="right")
    keys = np.column_stack([design.group_of(table.ego[informative]), table.wave[informative], behavior])
    distinct, block = np.unique(keys, axis=0, return_inverse=True)
    for index, (group, wave, _) in enumerate(distinct):
        yield group, wave, informative[block.ravel() == index]


def _choice_features(
    design: Design, table: ChoiceTable, choices: Indices, row_scores: Floats
) -> tuple[Indices, np.ndarray]:
    """The coefficients of a block's columns, and its features (vector, option, feature, lane)."""
    counts = np.diff(table.first_row)[choices]
    lane, option = np.nonzero(np.arange(counts.max()) < counts[:, None])
    row, entries = table.first_row[choices][lane] + option, table.column[choices][lane]
    used = (table.feature[row] != 0) & (entries != design.none)
    coefficient, column = np.unique(entries[used], return_inverse=True)
    size = (
        vectors_for(len(choices)) * LANES,
        counts.max(),
        FIRST_COLUMN + len(coefficient) + row_scores.shape[1],
    )
    feature = np.zeros(size, np.float32)
    feature[: len(choices), :, CONSTANT], feature[len(choices) :, :, AGREES] = _IMPOSSIBLE, 1.0
    feature[lane, option, CONSTANT], feature[lane, option, AGREES] = table.constant[row], table.seen[row]
    owner = np.nonzero(used)[0]
    np.add.at(feature, (lane[owner], option[owner], FIRST_COLUMN + column), table.feature[row][used])
    feature[lane, option, FIRST_COLUMN + len(coefficient) :] = row_scores[row]
    return coefficient, feature.reshape(-1, LANES, *size[1:]).transpose(0, 2, 3, 1)
