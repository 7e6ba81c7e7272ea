"""Rigid transforms as homogeneous matrices."""

from __future__ import annotations

from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from armlab.errors import InputError
from armlab.extras import require
from armlab.spatial.arrays import Array, common_batch, floats, shaped
from armlab.spatial.fit import rigid_fit
from armlab.spatial.rotation import Rotation, single_vector
from armlab.spatial.value import MatrixValue
from armlab.spatial.vectors import ORIGIN, cross, cross_matrix, direction

_SMALL_ANGLE = 1e-2


class Transform(MatrixValue):
    """An immutable rigid transform, or a batch of N. Lengths are metres and angles radians.

    `T_a_b` is the pose of b in a: it takes b's coordinates to a's, and `T_a_c = T_a_b @ T_b_c`.
    Every constructor but `from_points` makes a batch when given N values.
    """

    __slots__ = ()

    @classmethod
    def identity(cls) -> Transform:
        """No motion."""
        return cls._of(np.eye(4))

    @classmethod
    def tx(cls, distance: ArrayLike) -> Transform:
        """A slide along x, in metres."""
        return cls._slide("x", distance)

    @classmethod
    def ty(cls, distance: ArrayLike) -> Transform:
        """A slide along y, in metres."""
        return cls._slide("y", distance)

    @classmethod
    def tz(cls, distance: ArrayLike) -> Transform:
        """A slide along z, in metres."""
        return cls._slide("z", distance)

    @classmethod
    def rx(cls, angle: ArrayLike) -> Transform:
        """A turn about x, in radians."""
        return cls.from_rotation(Rotation.rx(angle))

    @classmethod
    def ry(cls, angle: ArrayLike) -> Transform:
        """A turn about y, in radians."""
        return cls.from_rotation(Rotation.ry(angle))

    @classmethod
    def rz(cls, angle: ArrayLike) -> Transform:
        """A turn about z, in radians."""
        return cls.from_rotation(Rotation.rz(angle))

    @classmethod
    def from_position(cls, position: ArrayLike) -> Transform:
        """A translation by (x, y, z) metres."""
        return cls._assembled(np.eye(3), shaped(position, (3,), "a position"))

    @classmethod
    def from_rotation(cls, rotation: Rotation, position: ArrayLike = (0, 0, 0)) -> Transform:
        """The pose with this orientation and origin: `from_position(position) @ rotation`."""
        if not isinstance(rotation, Rotation):
            raise InputError("from_rotation takes a Rotation; make one with Rotation.from_matrix()")
        return cls._assembled(rotation.matrix, shaped(position, (3,), "a position"))

    @classmethod
    def from_matrix(cls, matrix: ArrayLike) -> Transform:
        """From a 4x4 matrix, whose rotation part is treated as in `Rotation.from_matrix`."""
        given = shaped(matrix, (4, 4), "a homogeneous matrix")
        if np.abs(given[..., 3, :] - (0, 0, 0, 1)).max(initial=0) > 1e-12:
            raise InputError(
                "the last row of a homogeneous matrix must be [0, 0, 0, 1]; the position is the last column"
            )
        return cls.from_rotation(Rotation.from_matrix(given[..., :3, :3]), given[..., :3, 3])

    @classmethod
    def from_axis_angle(
        cls, axis: str | ArrayLike, angle: ArrayLike, *, through: ArrayLike = (0, 0, 0), lead: float = 0.0
    ) -> Transform:
        """A turn by `angle` radians about the line along `axis` that passes `through` a point.

        With `lead`, it also advances along the line by that many metres per full turn.
        """
        rotation = Rotation.from_axis_angle(axis, angle)
        point = shaped(through, (3,), "the point on the axis")
        advance = floats(lead, "the lead") * floats(angle, "an angle") / (2 * np.pi)
        moved = point - rotation.apply(point) + advance[..., None] * direction(axis)
        return cls._assembled(rotation.matrix, moved)

    @classmethod
    def from_points(cls, before: ArrayLike, after: ArrayLike, *, tolerance: float | None = None) -> Transform:
        """The rigid motion that takes three or more points (N, 3) to their new positions.

        Points that no rigid motion brings within `tolerance` metres of those positions are refused.
        The default is a thousandth of the points' spread.
        """
        return cls._assembled(*rigid_fit(before, after, tolerance))

    @classmethod
    def from_twist(cls, twist: ArrayLike, *, order: Literal["wv", "vw"]) -> Transform:
        """The exponential of a twist, (6,) or (N, 6): its angular part first with `"wv"`, or last with `"vw"`."""
        given = shaped(twist, (6,), "a twist")[..., _twist_order(order)]
        w = given[..., :3]
        v = given[..., 3:]
        position = (_left_jacobian(w) @ v[..., None])[..., 0]
        return cls._assembled(Rotation.from_rotation_vector(w).matrix, position)

    def as_twist(self, *, order: Literal["wv", "vw"]) -> Array:
        """The logarithm, whose angle is at most pi. `order` is as in `from_twist`."""
        w = self.rotation.as_rotation_vector()
        v = np.linalg.solve(_left_jacobian(w), self.position[..., None])[..., 0]
        twist: Array = np.concatenate([w, v], axis=-1, dtype=float)[..., _twist_order(order)]
        return twist

    def adjoint(self, *, order: Literal["wv", "vw"]) -> Array:
        """For `T_a_b`, the 6x6 matrix that takes a twist in b to the same one in a. `order` is as in `from_twist`."""
        indices = _twist_order(order)
        R = self.rotation.matrix
        angular_first = np.block([[R, np.zeros_like(R)], [cross_matrix(self.position) @ R, R]])
        return angular_first[..., indices, :][..., indices]

    @classmethod
    def from_scipy(cls, transform: Any) -> Transform:
        """From a `scipy.spatial.transform.RigidTransform`."""
        return cls.from_matrix(transform.as_matrix())

    def as_scipy(self) -> Any:
        """As a `scipy.spatial.transform.RigidTransform`. This alone needs SciPy, 1.16 or later."""
        scipy = require("scipy.spatial.transform")
        if not hasattr(scipy, "RigidTransform"):
            raise InputError("RigidTransform came with SciPy 1.16: pip install --upgrade scipy")
        return scipy.RigidTransform.from_matrix(self._matrix.copy())

    @property
    def position(self) -> Array:
        """The origin in metres: read-only, (3,) or (N, 3)."""
        return self._matrix[..., :3, 3]

    @property
    def rotation(self) -> Rotation:
        """The orientation."""
        return Rotation._of(self._matrix[..., :3, :3])

    def split(self) -> tuple[Transform, Transform]:
        """The pure translation D and the pure rotation R for which this is `D @ R`."""
        return self.from_position(self.position), self.from_rotation(self.rotation)

    def inverse(self) -> Transform:
        """`T_b_a` from `T_a_b`, in closed form: the rotation R^T and the position -R^T p."""
        transposed = self._matrix[..., :3, :3].swapaxes(-1, -2)
        position = -(transposed @ self._matrix[..., :3, 3:])[..., 0]
        return self._assembled(transposed, position)

    def apply(self, points: ArrayLike) -> Array:
        """The moved point (3,), or points (N, 3).

        With four coordinates they are homogeneous, and keep their scale factor: 1 for a point, 0 for a
        free vector, or any other.
        """
        given = floats(points, "a point")
        if given.shape[-1:] == (4,) and given.ndim <= 2:
            common_batch(self._matrix.shape[:-2], given.shape[:-1])
            return (self._matrix @ given[..., None])[..., 0]
        return self.rotation.apply(shaped(given, (3,), "a point")) + self.position

    def point_velocity(self, point: ArrayLike, *, angular: ArrayLike, linear: ArrayLike = (0, 0, 0)) -> Array:
        """The velocity of a `point` that is fixed in the body of which this is the pose.

        `angular` (rad/s), `linear` (m/s, of the body's origin) and the result are in the outer frame.
        """
        turning = shaped(angular, (3,), "an angular velocity")
        return shaped(linear, (3,), "a velocity") + cross(turning, self.rotation.apply(point))

    def turned_about(self, T_world_axes: Transform, motion: Transform) -> Transform:
        """This pose after `motion`, which is given in the axes of another frame."""
        return T_world_axes @ motion @ T_world_axes.inverse() @ self

    @overload
    def __matmul__(self, other: Transform | Rotation) -> Transform: ...
    @overload
    def __matmul__(self, other: ArrayLike) -> Array: ...
    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, Transform):
            return self._of(self._product(other))
        if isinstance(other, Rotation):
            return self @ self._assembled(other.matrix, ORIGIN)
        return self.apply(single_vector(other))

    # To mypy a Transform is also an array, for which `Rotation.__matmul__` has another result.
    def __rmatmul__(self, other: Rotation) -> Transform:  # type: ignore[misc]
        return self.from_rotation(other) @ self if isinstance(other, Rotation) else NotImplemented

    @classmethod
    def _slide(cls, axis: str, distance: ArrayLike) -> Transform:
        return cls._assembled(np.eye(3), shaped(distance, (), "a distance")[..., None] * direction(axis))

    @classmethod
    def _assembled(cls, rotation: Array, position: Array) -> Transform:
        """Put together, unchecked, a valid rotation matrix and a position. Either may be a batch."""
        if rotation.ndim == 2 and position.ndim == 1:
            matrix = np.zeros((4, 4))
        else:
            batch = common_batch(rotation.shape[:-2], position.shape[:-1])
            matrix = np.zeros((*batch, 4, 4))
        matrix[..., :3, :3] = rotation
        matrix[..., :3, 3] = position
        matrix[..., 3, 3] = 1.0
        return cls._of(matrix)


IDENTITY = Transform.identity()


def _twist_order(order: str) -> list[int]:
    """Return the indices that take a twist from `order` to "wv", and also back."""
    if order not in ("wv", "vw"):
        raise InputError("order must be 'wv', with the angular part first, or 'vw'")
    return [0, 1, 2, 3, 4, 5] if order == "wv" else [3, 4, 5, 0, 1, 2]


def _left_jacobian(w: Array) -> Array:
    """Return the left Jacobian of SO(3), which takes a twist's linear component to the position that it leads to.

    With t the length of the rotation vector `w`, and K its cross matrix, that is

        I + (1 - cos t) / t^2 K + (t - sin t) / t^3 K^2
    """
    t = np.linalg.norm(w, axis=-1)[..., None, None]
    K = cross_matrix(w)
    first_factor = np.sinc(t / (2 * np.pi)) ** 2 / 2
    # For a small angle t - sin t is lost in round-off, so its Taylor series is used.
    series = 1 / 6 - t**2 / 120 + t**4 / 5040
    large_t = np.maximum(t, _SMALL_ANGLE)
    closed_form = (large_t - np.sin(large_t)) / large_t**3
    second_factor = np.where(t < _SMALL_ANGLE, series, closed_form)
    matrix: Array = np.eye(3) + first_factor * K + second_factor * (K @ K)
    return matrix
