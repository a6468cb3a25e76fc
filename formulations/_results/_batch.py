"""The result of a batch that has a game and a point in each row, and its gradients."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coreproj import kernels
from coreproj._base import Floats, InputError, Masks, Versioned, as_floats, first_unusable, unusable

from ._result import frozen


class RowSolutions(NamedTuple):
    """What the solver found in each row. Coalitions are bit masks, padded with zeros.

    Attributes:
        allocations: The projections.
        epsilon: 0, or the least ε if the core is empty.
        faces: The active coalitions.
        proofs: The balanced coalitions that prove a positive ε the least.
        shares: Their weights, scaled to add up to 1.
    """

    allocations: Floats
    epsilon: Floats
    faces: Masks
    proofs: Masks
    shares: Floats

    @classmethod
    def unsolved(cls, count: int, n: int) -> Self:
        """Room for the answers. A row is unsolved while its ε is NaN."""
        shape = (count, n)
        epsilon = np.empty(count)
        epsilon.fill(np.nan)
        return cls(
            np.empty(shape),
            epsilon,
            np.zeros(shape, np.int64),
            np.zeros(shape, np.int64),
            np.zeros(shape),
        )


class BatchProjection(Versioned):
    """The projections of a batch, with their gradients.

    Attributes:
        allocations: The nearest core allocation in each row, of shape (B, n).
        epsilon: The ε of the core that each row was projected onto. NaN where the row is NaN.
        empty: Whether each row's core is empty.
        assumptions: What was not proved, in short sentences.

    Example:
        >>> from coreproj import project_batch
        >>> batch = project_batch([0, 1, 1, 4], [[4, 0], [2, 2]])
        >>> by_worths, by_points = batch.backward([[1, 0], [0, 0]])
        >>> by_worths.round(9) + 0
        array([ 0.,  0., -1.,  1.])
    """

    def __init__(
        self,
        found: RowSolutions,
        empty: NDArray[np.bool_],
        shapes: tuple[tuple[int, ...], tuple[int, ...]],
        assumptions: tuple[str, ...],
    ) -> None:
        self.allocations = frozen(found.allocations)
        self.epsilon = frozen(found.epsilon)
        self.empty = empty
        self.empty.flags.writeable = False
        self.assumptions = assumptions
        # The gradients need only these, and no array that the user holds.
        self._faces = found.faces
        self._proofs = found.proofs
        self._shares = found.shares
        self._skipped = np.isnan(found.epsilon).nonzero()[0]
        self._worths_shape, self._points_shape = shapes

    def _restore(self, fields: dict[str, Any]) -> None:
        super()._restore(fields)
        for array in (self.allocations, self.epsilon, self.empty):
            array.flags.writeable = False

    def __repr__(self) -> str:
        count, n = self._faces.shape
        return f"BatchProjection({count:,} rows, {n} players, {self.empty.sum():,} empty)"

    def backward(self, grad: ArrayLike) -> tuple[Floats, Floats]:
        """The gradients of a loss by the worths and by the points.

        On an empty core they include the change of ε. At a kink they are those of the face found.

        Args:
            grad: The gradient of the loss by `allocations`. Rows that were left NaN count as 0.

        Returns:
            The two gradients, in the shapes that the worths and the points had. A single row that
            served for all gets the sum.

        Raises:
            InputError: `grad` has the wrong shape, or an entry that is not finite.
        """
        given = as_floats(grad, "the gradient")
        if given.shape != self._faces.shape:
            raise InputError(
                f"The gradient has shape {given.shape}.",
                f"Give it the shape of the allocations, {self._faces.shape}.",
            )
        used = np.array(given)
        used[self._skipped] = 0
        bad = first_unusable(used)
        if bad is not None:
            row, player = divmod(bad, used.shape[1])
            raise unusable(f"In row {row}, the gradient for player {player}", used[row, player])
        return self.backward_unchecked(used)

    def backward_unchecked(self, grad: ArrayLike, of_worths: bool = True) -> tuple[Floats, Floats]:
        """`backward` for an autograd system, which passes on a gradient that is not finite.

        Args:
            grad: The gradient of the loss by `allocations`, in their shape.
            of_worths: If false, the gradient by the worths is not worked out, and has no rows.

        Returns:
            The two gradients, as from `backward`.
        """
        by_points = np.array(grad, np.float64, order="C")  # the kernel works in this copy
        if len(self._skipped):
            by_points[self._skipped] = 0
        columns = self._worths_shape[-1]
        by_worths = np.zeros(self._worths_shape if of_worths else (0, columns))
        tables = by_worths.reshape(-1, columns)
        kernels.pull_back(self._faces, self._proofs, self._shares, by_points, tables)
        if by_points.shape != self._points_shape:
            by_points = by_points.sum(axis=0).reshape(self._points_shape)
        return by_worths, by_points
