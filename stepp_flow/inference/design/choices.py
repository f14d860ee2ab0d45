"""The design matrix of the levels: a *choice* for each step, with a row for each option.

Covariates that no force ties together are independent given the wave before, so their likelihoods multiply:

    P(x₁, …, x_B) = P(the covariates with forces) · Π P(x_c)        over the covariates c that are drawn apart

An ego's step then has one choice for each of these *blocks*, and the rows add up where they would multiply. Only the
first block's rows have springs, and its choices come first. Most models have no other block.
"""

import numpy as np

from stepp_flow.inference.design.coefficients import CoefficientIndex
from stepp_flow.kernels.compiling import Flags, Floats, Indices
from stepp_flow.kernels.level_features import LevelLaw
from stepp_flow.kernels.regression import ChoiceTable
from stepp_flow.model.layout import FIXED, Layout, blocks_of
from stepp_flow.model.parameters import baseline_scores
from stepp_flow.panel.variables import MISSING


def choices_of(index: CoefficientIndex, layout: Layout, law: LevelLaw, features: Floats) -> ChoiceTable:
    """The table, from the level terms' `features` (term, wave, actor, level).

    Within a block, the choices are in the order of wave and ego. A row's entries are the block's level terms, each
    persistence, the baselines, and the slopes on starting levels.
    """
    blocks = [_block(index, layout, law, features, options) for options in blocks_of(layout)]
    if len(blocks) == 1:
        return blocks[0]
    width, rows = max(block.column.shape[1] for block in blocks), 0
    for b, block in enumerate(blocks):
        padding = (0, 0), (0, width - block.column.shape[1])
        column, feature = (
            np.pad(block.column, padding, constant_values=index.none),
            np.pad(block.feature, padding),
        )
        blocks[b] = block._replace(first_row=block.first_row[:-1] + rows, column=column, feature=feature)
        rows += len(block.seen)
    joined = ChoiceTable._make(np.concatenate(arrays) for arrays in zip(*blocks, strict=True))
    return joined._replace(first_row=np.append(joined.first_row, rows))


def with_springs(choices: ChoiceTable, layout: Layout) -> ChoiceTable:
    """The first block's part of the table, which has one choice for each step. It shares the table's memory."""
    rows = int((choices.candidate < len(layout.candidate_levels)).sum())
    steps = int(np.searchsorted(choices.first_row, rows))
    by_step = {name: getattr(choices, name)[:steps] for name in ("wave", "ego", "column")}
    by_row = {
        name: getattr(choices, name)[:rows] for name in ("candidate", "seen", "feature", "constant", "weight")
    }
    return ChoiceTable(first_row=choices.first_row[: steps + 1], **by_step, **by_row)


def entries_of_terms(layout: Layout, law: LevelLaw) -> Indices:
    """(term): the place of each level term among the entries of its block's rows."""
    entry = np.zeros(len(law.covariate), np.int64)
    for options in blocks_of(layout):
        own = _members(layout, options)[law.covariate]
        entry[own] = np.arange(own.sum())
    return entry


def _members(layout: Layout, options: slice) -> Flags:
    """(covariate): whether it is in the block with these options."""
    return np.asarray(layout.option_levels[options.start] >= 0)


def _block(
    index: CoefficientIndex, layout: Layout, law: LevelLaw, features: Floats, options: slice
) -> ChoiceTable:
    level, members = index.panel["level"].to_numpy().astype(np.int64), _members(layout, options)
    takes_step = index.present[:-1] & index.present[1:]
    is_fixed = layout.persistence[:, 0] == FIXED
    if options.start and is_fixed[members].all():  # it is chosen only where it was missing
        takes_step &= (level[:-1, :, members] < 0).all(axis=-1)
    wave, ego = np.nonzero(takes_step)
    before, after, group = level[wave, ego], level[wave + 1, ego], index.group_of(ego)
    skips = np.array([covariate.skip_missing_starts for covariate in index.model.discrete.values()], np.bool_)
    after[skips & (before < 0)] = MISSING  # for this step alone: the next one still starts from it

    # The rows: the options that keep each known level of a fixed covariate.
    keeps = (before[:, None] == layout.option_levels[options]) | (before[:, None] < 0)
    step, option = np.nonzero((keeps | ~is_fixed | ~members).all(axis=-1))
    option = option + options.start
    chosen = layout.option_levels[option]  # (row, covariate)

    term = np.flatnonzero(members[law.covariate])
    persists = np.flatnonzero(members & (layout.persistence[:, 0] >= 0))
    names = list(index.model.discrete)
    score = np.flatnonzero([members[names.index(s.covariate)] for s in baseline_scores(index.model)])
    starts = [start for start in index.starts if start.score in score]
    kept = (before[step] == chosen)[:, persists]
    column = [
        np.tile(index.place[law.parameter[term]], (len(ego), 1)),
        index.place[layout.persistence[persists, before[:, persists]]],
        index.places["level_baseline"][group, wave][:, score],
        *(np.full(len(ego), index.fixed.index(start.slope)) for start in starts),
    ]
    feature = [
        features[term, wave[step, None], ego[step, None], chosen[:, law.covariate[term]]],
        kept,
        law.baseline_score[score].T[option],
        *(law.baseline_score[start.score, option] * start.value[group[step]] for start in starts),
    ]
    return ChoiceTable(
        wave=wave.copy(),
        ego=ego.copy(),
        first_row=np.searchsorted(step, np.arange(len(ego) + 1)),
        column=np.ascontiguousarray(np.column_stack(column)),
        candidate=option,
        seen=((after[step] == chosen) | (after[step] < 0))[:, members].all(axis=-1),
        feature=np.ascontiguousarray(np.column_stack(feature), float),
        # Keeping a level has the odds ρ / ((1 − ρ) / (L − 1)) against any one other: logit ρ + log(L − 1).
        constant=kept @ np.log(layout.level_counts[persists] - 1.0),
        weight=np.zeros(len(step)),
    )
