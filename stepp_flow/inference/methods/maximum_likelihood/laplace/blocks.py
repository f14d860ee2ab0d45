"""Symmetric matrices over offsets, in which no entry links two groups. The cost is the sum over the groups.

A matrix is one flat array of dense blocks, one for each group: first the offsets that all groups share, and then
its own. The entries among the shared offsets are the sums over the blocks. The array's last entry is a spare.
"""

from collections.abc import Iterator

import numpy as np

from stepp_flow.kernels.compiling import Floats, Indices

SHARED = -1


class Blocks:
    """The layout, for offsets with these `owners`: a group, or SHARED."""

    def __init__(self, owners: Indices, groups: int) -> None:
        self.shared = np.flatnonzero(owners == SHARED)
        counts, order = np.bincount(owners + 1, minlength=groups + 1), np.argsort(owners, kind="stable")
        first = np.cumsum(counts) - counts
        self.slot = np.empty(len(owners), np.int64)
        self.slot[order] = np.arange(len(owners)) - first[owners[order] + 1]
        self.slot[owners != SHARED] += len(self.shared)
        self.size, self.start, self.spare = counts[1:] + len(self.shared), np.zeros(groups, np.int64), 0
        self.stacks: list[tuple[slice, Indices]] = []  # blocks of one size: where, and their own offsets
        for size in np.unique(self.size):
            members = np.flatnonzero(self.size == size)
            self.start[members] = self.spare + size**2 * np.arange(len(members))
            own = order[first[members + 1, None] + np.arange(size - len(self.shared))]
            self.stacks.append((slice(self.spare, self.spare + len(members) * size**2), own))
            self.spare = self.stacks[-1][0].stop
        self.diagonal = self.places(np.maximum(owners, 0), *[np.arange(len(owners))] * 2)

    def places(self, group: Indices, row: Indices, column: Indices) -> Indices:
        """Where these entries are in a group's block. That of an offset -1 is the spare."""
        found = self.start[group] + self.slot[row] * self.size[group] + self.slot[column]
        return np.where((row < 0) | (column < 0), self.spare, found)

    def stacked(self, matrix: Floats) -> Iterator[tuple[Floats, Indices]]:
        """Views (group, row, column) of the blocks, with their own offsets (group, offset)."""
        for where, own in self.stacks:
            yield matrix[where].reshape(len(own), *[len(self.shared) + own.shape[1]] * 2), own


class Inverse:
    """Of `matrix` with `ridge` added to its diagonal. Raises LinAlgError unless that is positive definite."""

    def __init__(self, blocks: Blocks, matrix: Floats, ridge: Floats) -> None:
        matrix, shared = matrix.copy(), len(blocks.shared)
        matrix[blocks.diagonal] += ridge
        self.blocks, self.log_determinant, rest = blocks, 0.0, np.zeros((shared, shared))
        self.own: list[Floats] = []
        # (shared, offset): how each offset moves with the shared ones, once the groups' own are solved for
        self.follows = np.zeros((shared, len(ridge)))
        self.follows[:, blocks.shared] = np.eye(shared)
        for stack, own in blocks.stacked(matrix):
            self.own.append(self._invert(stack[:, shared:, shared:]))
            follows = -stack[:, :shared, shared:] @ self.own[-1]
            rest += (stack[:, :shared, :shared] + follows @ stack[:, shared:, :shared]).sum(axis=0)
            self.follows[:, own] = follows.transpose(1, 0, 2)
        self.of_shared = self._invert(rest)

    def _invert(self, matrix: Floats) -> Floats:
        self.log_determinant += 2 * np.log(np.linalg.cholesky(matrix).diagonal(axis1=-2, axis2=-1)).sum()
        return np.linalg.inv(matrix).astype(np.float64)

    def __matmul__(self, vector: Floats) -> Floats:
        found = (self.follows @ vector) @ self.of_shared @ self.follows
        for inverse, (_, own) in zip(self.own, self.blocks.stacks, strict=True):
            found[own] += (inverse @ vector[own][..., None])[..., 0]
        return found

    def entries(self) -> Floats:
        """Those that the blocks have room for. Each block has the entries among the shared offsets whole."""
        found, shared = np.zeros(self.blocks.spare + 1), self.blocks.shared
        for inverse, (stack, own) in zip(self.own, self.blocks.stacked(found), strict=True):
            follows = self.follows.T[np.column_stack([np.tile(shared, (len(own), 1)), own])]
            stack[:] = follows @ self.of_shared @ follows.transpose(0, 2, 1)
            stack[:, len(shared) :, len(shared) :] += inverse
        return found
