"""Rotations in three dimensions."""

from __future__ import annotations

from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from armlab.errors import InputError
from armlab.extras import require
from armlab.spatial.arrays import Array, common_batch, floats, shaped
from armlab.spatial.euler import About, EulerAngles, angles_of, checked_about, checked_sequence
from armlab.spatial.matrices import nearest_rotation, turn_matrix
from armlab.spatial.quaternion import axis_angle_of, matrix_of, quaternion_of
from armlab.spatial.value import MatrixValue
from armlab.spatial.vectors import cross, direction, normalised

RotationOrTransform = TypeVar("RotationOrTransform", bound=MatrixValue)


class Rotation(MatrixValue):
    """An immutable, active, right-handed rotation, or a batch of N. Angles are radians.

    The columns of `R_a_b` are b's axes in a, `R_a_b.apply(v)` takes b's coordinates to a's, and
    `R_a_c = R_a_b @ R_b_c`. Every constructor makes a batch when given N values.
    """

    __slots__ = ()

    @classmethod
    def identity(cls) -> Rotation:
        """No rotation."""
        return cls._of(np.eye(3))

    @classmethod
    def rx(cls, angle: ArrayLike) -> Rotation:
        """A turn about x, in radians."""
        return cls.from_axis_angle("x", angle)

    @classmethod
    def ry(cls, angle: ArrayLike) -> Rotation:
        """A turn about y, in radians."""
        return cls.from_axis_angle("y", angle)

    @classmethod
    def rz(cls, angle: ArrayLike) -> Rotation:
        """A turn about z, in radians."""
        return cls.from_axis_angle("z", angle)

    @classmethod
    def from_matrix(cls, matrix: ArrayLike) -> Rotation:
        """The rotation nearest a 3x3 matrix good to two decimals. A reflection or scaling is refused."""
        return cls._of(nearest_rotation(shaped(matrix, (3, 3), "a rotation matrix")))

    @classmethod
    def from_axis_angle(cls, axis: str | ArrayLike, angle: ArrayLike) -> Rotation:
        """A turn by `angle` radians about `axis`: `"x"`, `"-y"` or any non-zero vector."""
        unit = direction(axis)
        angles = shaped(angle, (), "an angle")
        common_batch(unit.shape[:-1], angles.shape)
        return cls._of(turn_matrix(unit, angles))

    @classmethod
    def from_rotation_vector(cls, vector: ArrayLike) -> Rotation:
        """A turn about `vector` by its length in radians."""
        vectors = shaped(vector, (3,), "a rotation vector")
        angle = np.linalg.norm(vectors, axis=-1, keepdims=True)
        # This is sin(angle / 2) / angle, in a form that holds at zero too.
        half_sine_over_angle = 0.5 * np.sinc(angle / (2 * np.pi))
        quaternion = np.concatenate([half_sine_over_angle * vectors, np.cos(angle / 2)], -1)
        return cls._of(matrix_of(quaternion))

    @classmethod
    def from_euler(cls, axes: str, angles: ArrayLike, *, about: About) -> Rotation:
        """Three turns, in radians and in the order applied, `about` `"fixed"` or `"moving"` axes.

        `axes` is one of the 12 sequences, such as `"zxz"`. Unlike in SciPy, its case means nothing.
        """
        triple = shaped(angles, (3,), "the angles")
        turns = [cls.from_axis_angle(axis, triple[..., n]) for n, axis in enumerate(checked_sequence(axes))]
        left, middle, right = turns if checked_about(about) == "moving" else turns[::-1]
        return left @ middle @ right

    @classmethod
    def from_rpy(cls, angles: ArrayLike) -> Rotation:
        """Roll, pitch and yaw in radians, as in URDF: Rz(yaw) Ry(pitch) Rx(roll)."""
        return cls.from_euler("xyz", angles, about="fixed")

    @classmethod
    def from_quaternion_xyzw(cls, quaternion: ArrayLike) -> Rotation:
        """From a quaternion with the scalar last, as in PyBullet, SciPy and ROS. It is normalised."""
        return cls._of(matrix_of(normalised(shaped(quaternion, (4,), "a quaternion"), "a quaternion")))

    @classmethod
    def from_quaternion_wxyz(cls, quaternion: ArrayLike) -> Rotation:
        """From a quaternion with the scalar first, as in most textbooks. It is normalised."""
        return cls.from_quaternion_xyzw(np.roll(shaped(quaternion, (4,), "a quaternion"), -1, axis=-1))

    @classmethod
    def from_axes(cls, **axes: str | ArrayLike) -> Rotation:
        """From the directions of two of its axes `x`, `y` and `z`.

        The first one given is met exactly, and the second as nearly as it can be.
        """
        if len(axes) != 2 or not set(axes) <= {"x", "y", "z"}:
            raise InputError(f"give exactly two of the axes x, y and z, not {', '.join(axes) or 'none'}")
        i, j = map("xyz".index, axes)
        first, second = map(direction, axes.values())
        matrix = np.empty((*common_batch(first.shape[:-1], second.shape[:-1]), 3, 3))
        normal = cross(first, second)
        if (np.abs(normal).max(axis=-1) < 1e-9).any():
            raise InputError("the two axes are parallel, so they do not fix a rotation")
        second = normalised(cross(normal, first), "an axis")
        is_cyclic = (j - i) % 3 == 1
        matrix[..., i] = first
        matrix[..., j] = second
        matrix[..., 3 - i - j] = cross(first, second) if is_cyclic else cross(second, first)
        return cls._of(matrix)

    @classmethod
    def from_scipy(cls, rotation: Any) -> Rotation:
        """From a `scipy.spatial.transform.Rotation`."""
        return cls.from_matrix(rotation.as_matrix())

    def as_scipy(self) -> Any:
        """As a `scipy.spatial.transform.Rotation`. This alone needs SciPy."""
        return require("scipy.spatial.transform").Rotation.from_matrix(self._matrix.copy())

    def as_axis_angle(self) -> tuple[Array, Any]:
        """The unit axis and the angle in [0, pi]. No rotation at all is a zero turn about z."""
        axis, angle = axis_angle_of(self.as_quaternion_xyzw())
        return axis, angle if self.batched else float(angle)

    def as_rotation_vector(self) -> Array:
        """The axis times the angle in radians."""
        axis, angle = axis_angle_of(self.as_quaternion_xyzw())
        return axis * angle[..., None]

    def as_euler(self, axes: str, *, about: About) -> EulerAngles:
        """Both triples of angles that `from_euler` turns into this rotation, and any singularity."""
        return angles_of(self.as_quaternion_xyzw(), checked_sequence(axes), checked_about(about))

    def as_rpy(self) -> Array:
        """Roll, pitch and yaw in radians, as in URDF, with the pitch in [-pi/2, pi/2]."""
        return self.as_euler("xyz", about="fixed").solutions[..., 0, :].copy()

    def as_quaternion_xyzw(self) -> Array:
        """The unit quaternion with the scalar last, and not negative."""
        return quaternion_of(self._matrix)

    def as_quaternion_wxyz(self) -> Array:
        """The unit quaternion with the scalar first, and not negative."""
        return np.roll(self.as_quaternion_xyzw(), 1, axis=-1)

    def inverse(self) -> Rotation:
        """The opposite rotation: the transpose."""
        return self._of(self._matrix.swapaxes(-1, -2))

    def apply(self, vectors: ArrayLike) -> Array:
        """The rotated vector (3,), or vectors (N, 3)."""
        given = shaped(vectors, (3,), "a vector")
        common_batch(self._matrix.shape[:-2], given.shape[:-1])
        return (self._matrix @ given[..., None])[..., 0]

    def angle_to(self, other: Rotation) -> Any:
        """The angle in radians of the shortest turn from this rotation to `other`; an array for a batch."""
        return (self.inverse() @ other).as_axis_angle()[1]

    @overload
    def __matmul__(self, other: RotationOrTransform) -> RotationOrTransform: ...
    @overload
    def __matmul__(self, other: ArrayLike) -> Array: ...
    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, Rotation):
            return self._of(self._product(other))
        if isinstance(other, MatrixValue):
            return NotImplemented
        return self.apply(single_vector(other))


def single_vector(value: ArrayLike) -> Array:
    """Check the right-hand side of `@`. A 2-D array is refused: it could be a matrix, or vectors in rows."""
    vector = floats(value, "the right-hand side of @")
    if vector.ndim != 1:
        raise InputError(
            "@ takes a Rotation, a Transform or one vector: "
            "use .apply() for many vectors, and from_matrix() for a matrix"
        )
    return vector
