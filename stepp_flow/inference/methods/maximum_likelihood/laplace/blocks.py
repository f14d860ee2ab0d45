"""Symmetric matrices over the random effects, in which no entry links two groups.

Some random effects are shared by all groups (the waves' baselines), and each of the others belongs to one group. So
the information about them is a block arrowhead matrix:

    | S   B₁  B₂ |
    | B₁ᵀ D₁  0  |
    | B₂ᵀ 0   D₂ |

It is inverted through the Schur complement C = S − Σ B D⁻¹ Bᵀ, at a cost that is linear in the number of groups.

A matrix is stored as one flat array, with a dense block for each group: first the shared effects, and then the
group's own. S is the sum of the blocks' upper left corners. The array's last entry is a spare, which takes whatever
is added for a random effect that does not exist.
"""

from collections.abc import Iterator

import numpy as np

from stepp_flow.kernels.compiling import Floats, Indices

SHARED = -1


class Blocks:
    """Where each entry of such a matrix is in its flat array.

    Args:
        owners: (random effect): its group, or SHARED.
        groups: The number of groups.
    """

    def __init__(self, owners: Indices, groups: int) -> None:
        self.shared = np.flatnonzero(owners == SHARED)
        by_owner = np.argsort(owners, kind="stable")
        counts = np.bincount(
            owners + 1, minlength=groups + 1
        )  # of the shared effects, and then of each group's
        first = np.cumsum(counts) - counts

        self.slot = np.empty(len(owners), np.int64)  # (random effect): its row in a block
        self.slot[by_owner] = np.arange(len(owners)) - first[owners[by_owner] + 1]
        self.slot[owners != SHARED] += len(self.shared)
        self.size = counts[1:] + len(self.shared)  # (group): the rows of its block
        self.start = np.zeros(groups, np.int64)  # (group): where its block begins

        # Blocks of one size lie together in a stack, so that NumPy inverts them in one call. For each stack: its
        # part of the flat array, and its groups' own random effects (group, effect).
        self.stacks: list[tuple[slice, Indices]] = []
        end = 0
        for size in np.unique(self.size):
            members = np.flatnonzero(self.size == size)
            self.start[members] = end + size**2 * np.arange(len(members))
            own = by_owner[first[members + 1, None] + np.arange(size - len(self.shared))]
            self.stacks.append((slice(end, end + len(members) * size**2), own))
            end += len(members) * size**2
        self.spare = end

        every = np.arange(len(owners))
        self.diagonal = self.places(
            np.maximum(owners, 0), every, every
        )  # a shared effect's is in the first block

    def places(self, group: Indices, row: Indices, column: Indices) -> Indices:
        """The flat indices of the entries (`row`, `column`) of the `group`'s block; the spare if either is -1."""
        found = self.start[group] + self.slot[row] * self.size[group] + self.slot[column]
        return np.where((row < 0) | (column < 0), self.spare, found)

    def stacked(self, matrix: Floats) -> Iterator[tuple[Floats, Indices]]:
        """For each stack: a view (group, row, column) of its blocks, and their own effects (group, effect)."""
        for where, own in self.stacks:
            size = len(self.shared) + own.shape[1]
            yield matrix[where].reshape(len(own), size, size), own


class Inverse:
    """The inverse of A = `matrix` + diag(`prior_precision`), and the `log_determinant` of A.

    With F = [I, −B₁ D₁⁻¹, −B₂ D₂⁻¹, …], the inverse is Fᵀ C⁻¹ F + blockdiag(0, D₁⁻¹, D₂⁻¹, …), and the determinant is
    det C · Π det D. Raises LinAlgError unless A is positive definite.
    """

    def __init__(self, blocks: Blocks, matrix: Floats, prior_precision: Floats) -> None:
        matrix = matrix.copy()
        matrix[blocks.diagonal] += prior_precision
        shared = len(blocks.shared)
        self.blocks, self.log_determinant = blocks, 0.0
        self.own_inverses: list[Floats] = []  # D⁻¹ (group, effect, effect), for each stack
        self.coupling = np.zeros((shared, len(prior_precision)))  # F (shared effect, effect)
        self.coupling[:, blocks.shared] = np.eye(shared)
        complement = np.zeros((shared, shared))
        for stack, own in blocks.stacked(matrix):
            own_inverse = self._invert(stack[:, shared:, shared:])
            coupling = -stack[:, :shared, shared:] @ own_inverse
            complement += (stack[:, :shared, :shared] + coupling @ stack[:, shared:, :shared]).sum(axis=0)
            self.own_inverses.append(own_inverse)
            self.coupling[:, own] = coupling.transpose(1, 0, 2)
        self.shared_inverse = self._invert(complement)

    def _invert(self, matrix: Floats) -> Floats:
        """The inverses of matrices (…, row, column), whose log determinants are added to that of A."""
        self.log_determinant += 2 * np.log(np.linalg.cholesky(matrix).diagonal(axis1=-2, axis2=-1)).sum()
        return np.linalg.inv(matrix).astype(np.float64)

    def __matmul__(self, vector: Floats) -> Floats:
        found = (self.coupling @ vector) @ self.shared_inverse @ self.coupling
        for own_inverse, (_, own) in zip(self.own_inverses, self.blocks.stacks, strict=True):
            found[own] += (own_inverse @ vector[own][..., None])[..., 0]
        return found

    def entries(self) -> Floats:
        """The entries of the inverse that the blocks have room for, as a flat array.

        Unlike in the matrix, each block holds the whole of the entries among the shared effects.
        """
        found, shared = np.zeros(self.blocks.spare + 1), self.blocks.shared
        for own_inverse, (stack, own) in zip(self.own_inverses, self.blocks.stacked(found), strict=True):
            effects = np.column_stack([np.tile(shared, (len(own), 1)), own])  # (group, row)
            coupling = self.coupling.T[effects]
            stack[:] = coupling @ self.shared_inverse @ coupling.transpose(0, 2, 1)
            stack[:, len(shared) :, len(shared) :] += own_inverse
        return found
