"""The distinct rows of features among many dyads, so that a likelihood works each out once.

Most features take few values: a tie was there or not, and two pupils are alike or not. So the dyads of a wave share a
few dozen rows of the design matrix, its *patterns*, and each dyad needs only the index of its own. With a covariate
that is a number, there may be as many patterns as dyads.
"""

from collections.abc import Sequence

import numpy as np

from stepp_flow.kernels.compiling import Floats, Indices
from stepp_flow.kernels.regression import NO_CLOSURE


class Patterns:
    """The `column` and `feature` of a `PairTable`, as they are collected. The coefficient `none` is always 0."""

    def __init__(self, none: int) -> None:
        self._none, self._count = none, NO_CLOSURE + 1
        self._blocks = [(np.array([none]), np.zeros((self._count, 1)))]

    def add(self, column: Sequence[int] | Indices, features: Floats) -> Indices:
        """The pattern of each row of `features` (…, entry), whose entries multiply the coefficients in `column`."""
        rows = features.reshape(-1, len(column))
        index, first = np.zeros(len(rows), np.int64), np.arange(min(len(rows), 1))
        # Split the rows by one entry after another, which is far quicker than sorting whole rows. `index` numbers
        # the distinct rows so far, and `first` has one row for each.
        for entry in rows.T:
            if (entry != entry[:1]).any():
                codes = np.unique(entry, return_inverse=True)[1]
                _, first, index = np.unique(index * len(rows) + codes, return_index=True, return_inverse=True)
        self._blocks.append((np.asarray(column), rows[first]))
        self._count += len(first)
        return (self._count - len(first) + index).reshape(features.shape[:-1])

    def tables(self) -> tuple[Indices, Floats]:
        """`column` and `feature`, each (pattern, entry). Shorter rows are padded with the coefficient `none`."""
        shape, start = (self._count, max(len(column) for column, _ in self._blocks)), 0
        columns, features = np.full(shape, self._none), np.zeros(shape)
        for column, rows in self._blocks:
            block = slice(start, start + len(rows)), slice(len(column))
            columns[block], features[block] = column, rows
            start += len(rows)
        return columns, features
