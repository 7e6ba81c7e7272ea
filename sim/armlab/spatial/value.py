"""What rotations and transforms share: one read-only matrix, or a batch of them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from armlab.errors import InputError
from armlab.spatial.arrays import Array, common_batch
from armlab.units import figure

if TYPE_CHECKING:
    from typing_extensions import Self


class MatrixValue:
    """The base of `Rotation` and `Transform`. It makes them values that can be compared, pickled and printed."""

    __slots__ = ("_matrix",)
    _matrix: Array

    def __init__(self, *_: object, **__: object) -> None:
        name = type(self).__name__
        raise InputError(f"a {name} is made by {name}.identity(), {name}.from_matrix() and their like")

    @classmethod
    def _of(cls, matrix: Array) -> Self:
        """Wrap, unchecked, a matrix that is known to be valid and that nobody else writes to."""
        value = object.__new__(cls)
        matrix.setflags(write=False)
        value._matrix = matrix
        return value

    @property
    def matrix(self) -> Array:
        """The read-only matrix: 3x3 for a rotation, 4x4 for a transform, with N in front for a batch."""
        return self._matrix

    @property
    def batched(self) -> bool:
        """Whether this is a batch, which has a length and can be indexed and iterated."""
        return self._matrix.ndim == 3

    def _product(self, other: MatrixValue) -> Array:
        if self._matrix.ndim == other._matrix.ndim == 3:
            common_batch(self._matrix.shape[:1], other._matrix.shape[:1])
        return self._matrix @ other._matrix

    def _batch(self) -> Array:
        if not self.batched:
            raise TypeError(f"a single {type(self).__name__} has no items; its entries are in .matrix")
        return self._matrix

    def __len__(self) -> int:
        return len(self._batch())

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, index: Any) -> Self:
        batch = self._batch()
        if isinstance(index, tuple):
            # A tuple is applied to the batch's axis alone, so that it cannot reach into the matrices.
            index = np.arange(len(batch))[index]
        chosen = batch[index]
        if chosen.ndim not in (2, 3):
            raise IndexError("a batch takes one index; its entries are in .matrix")
        return self._of(chosen)

    def __iter__(self) -> Iterator[Self]:
        return map(self._of, self._batch())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self._matrix, dtype=dtype) if copy else np.asarray(self._matrix, dtype=dtype)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and np.array_equal(self._matrix, other._matrix)

    def __hash__(self) -> int:
        # Adding 0.0 turns -0.0 into 0.0, which is equal to it but has other bytes.
        return hash((self._matrix + 0.0).tobytes())

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._matrix.copy(),)

    def __repr__(self) -> str:
        name = type(self).__name__
        if self.batched:
            return f"<{name} batch of {len(self)}>"
        cells = [[figure(entry) for entry in row] for row in self._matrix]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        rows = [", ".join(map(str.rjust, row, widths)) for row in cells]
        opening = f"{name}.from_matrix(["
        separator = ",\n" + " " * len(opening)
        return opening + separator.join(f"[{row}]" for row in rows) + "])"

    def _repr_latex_(self) -> str | None:
        if self.batched:
            return None
        rows = r" \\ ".join(" & ".join(map(figure, row)) for row in self._matrix)
        return rf"$\begin{{bmatrix}}{rows}\end{{bmatrix}}$"
