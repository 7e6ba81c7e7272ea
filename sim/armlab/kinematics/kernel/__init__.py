"""The interfaces of the three kernels, and the choice between the C kernel and its numpy twin.

The twin has the same algorithms, for machines without the C extension. Set ARMLAB_KERNEL=numpy to use it anyway.
"""

from __future__ import annotations

import importlib
import os
from typing import Any, Protocol
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from armlab.geometry.solid import Kind, Solid
from armlab.geometry.triangles import TriangleMesh
from armlab.kinematics.kernel.rigid_tree import RigidTree
from armlab.kinematics.kernel.serial_chain import SerialChain
from armlab.kinematics.kernel.solid_tree import SolidTree
from armlab.spatial import Transform
from armlab.spatial.arrays import Array, Mask


class Kernel(Protocol):
    """Forward and inverse kinematics of a `SerialChain` with n joints. All arrays are C-contiguous float64."""

    def fk(self, q: Any, /) -> Array:
        """Return the read-only pose of the chain's end in its base, (4, 4) or (N, 4, 4).

        Raises ValueError unless `q` is a finite array, (n,) or (N, n).
        """

    def pose(self, q: Any, kind: type[Transform], /) -> Transform:
        """Return the result of `fk` wrapped in the class `kind`, which is always Transform."""

    def jacobian(self, q: Any, in_tool_axes: bool, /) -> Array:
        """Return the geometric Jacobian, (6, n) or (N, 6, n), linear rows first. Raises ValueError as `fk` does."""

    def solve(
        self,
        targets: Array,
        starts: Array,
        seeds: Array,
        ranges: Array,
        goal: int,
        size: float,
        tolerance: float,
        /,
    ) -> tuple[Array, Array]:
        """Solve inverse kinematics for each target: from its start, and then from each seed until one succeeds.

        Args:
            targets: Poses in the base frame, (N, 4, 4).
            starts: The first guess for each target, (N, n).
            seeds: More guesses, which all targets share, (S, n).
            ranges, goal, size: See the module `goal`.
            tolerance: The largest error that is a success, in metres and in radians.

        Returns:
            The best joint values found, (N, n), and their errors in metres and radians, (N, 2).
        """

    def follow(self, targets: Array, start: Array, ranges: Array, goal: int, size: float, /) -> tuple[Array, Array]:
        """Solve targets along a path as `solve` does, but each from the solution before it and without seeds."""


class DynamicsKernel(Protocol):
    """Rigid-body dynamics of a `RigidTree` with n joints.

    Arguments are finite float64 arrays. Where `q` is a batch (N, n), any other argument may be a batch too. Anything
    else raises ValueError, except that `gravity` may be a tuple.

    `gravity` is in the base's axes. For a base that moves, it is gravity minus the acceleration of the base's origin,
    and `turning`, (6,), is the base's angular velocity and then its angular acceleration.
    """

    def inverse(self, q: Any, velocity: Any, acceleration: Any, gravity: Any, turning: Any = ..., /) -> Array:
        """Return the joint torques that give this motion."""

    def holding(self, q: Any, gravity: Any, /) -> Array:
        """Return the joint torques that hold the tree at rest."""

    def forward(self, q: Any, velocity: Any, torques: Any, gravity: Any, /) -> Array:
        """Return the joint accelerations. They are NaN for a configuration whose mass matrix is singular."""

    def mass_matrix(self, q: Any, /) -> Array:
        """Return the joint-space inertia, (n, n) or (N, n, n)."""


class CollisionKernel(Protocol):
    """Collisions and distances between the owners of the solids in a `SolidTree`.

    `q` is always a batch of configurations, (N, n). Distances are in metres, and negative where solids overlap.

    `margins` has the shape (watched, owners). For each pair of owners it holds the distance below which they collide,
    or NaN if the pair is not checked. A pair is named by its index in the flattened margins.
    """

    def hits(self, q: Array, margins: Array, /) -> NDArray[np.intc]:
        """Return one colliding pair for each configuration, or -1 where there is none."""

    def distances(self, q: Array, margins: Array, /) -> Array:
        """Return the smallest distance of any checked pair, for each configuration."""

    def gaps(self, q: Array, caps: Array, /) -> Array:
        """Return each pair's smallest distance over all the configurations, or its cap if that is smaller.

        `caps` is laid out as the margins are, and so is the result.
        """

    def is_free(self, q: Array, margins: Array, /) -> bool:
        """Tell whether nothing collides anywhere on the straight lines from each configuration to the next."""

    def sweep(self, q: Array, margins: Array, colliding: Mask, /) -> list[tuple[float, int]]:
        """List each beginning of a collision on those lines, as (position, pair).

        A position of 2.5 is halfway from `q[2]` to `q[3]`. `colliding` is laid out as the margins are. It says which
        pairs collide already, and is updated in place.
        """


def _load_native() -> Any:
    """Return the C extension, or None where the twin is to be used."""
    if os.environ.get("ARMLAB_KERNEL") == "numpy":
        return None
    try:
        return importlib.import_module("armlab.kinematics._native")
    except ImportError:
        return None


_native = _load_native()


def _fits_native(model: SerialChain | RigidTree) -> bool:
    """Tell whether the C kernel is loaded, and its arrays of fixed length have room for the model."""
    return _native is not None and max(len(model.scales), model.joint_count) <= _native.MAX_MOTIONS


def compiled(chain: SerialChain) -> Kernel:
    """Return the kinematics kernel for a chain."""
    if not _fits_native(chain):
        from armlab.kinematics.kernel.twin import NumpyKernel

        return NumpyKernel(chain)
    native: Kernel = _native.Kernel(chain.constants, chain.slides, chain.columns, chain.scales, chain.joint_count)
    return native


def compiled_dynamics(tree: RigidTree) -> DynamicsKernel:
    """Return the dynamics kernel for a tree of bodies."""
    if not _fits_native(tree):
        from armlab.kinematics.kernel.twin_dynamics import NumpyDynamics

        return NumpyDynamics(tree)
    native: DynamicsKernel = _native.Dynamics(
        tree.parents, tree.constants, tree.slides, tree.columns, tree.scales, tree.inertias, tree.joint_count
    )
    return native


def compiled_collisions(tree: SolidTree) -> CollisionKernel:
    """Return the collision kernel for a tree of solids."""
    if _native is None:
        from armlab.kinematics.kernel.twin_collisions import NumpyCollisions

        return NumpyCollisions(tree)
    joints = (tree.parents, tree.constants, tree.slides, tree.columns, tree.scales, tree.joint_count)
    figures = np.array([solid.figures for solid in tree.solids])
    meshes = tuple(map(_native_mesh, tree.solids))
    native: CollisionKernel = _native.Collisions(
        *joints, figures, tree.poses, tree.places, meshes, tree.watched, tree.owners
    )
    return native


# The C kernel builds a tree of bounding boxes for each mesh. This cache makes it do so only once.
_native_meshes: WeakKeyDictionary[TriangleMesh, object] = WeakKeyDictionary()


def _native_mesh(solid: Solid) -> object:
    """Return what the C kernel needs besides a solid's figures: a hull's corners, a compiled mesh, or None."""
    mesh = solid.mesh
    if mesh is None:
        return None
    if solid.kind == Kind.HULL:
        return mesh.corners
    if mesh not in _native_meshes:
        _native_meshes[mesh] = _native.Mesh(mesh.triangles, mesh.probes, mesh.corners, mesh.is_closed)
    return _native_meshes[mesh]


def native_function(name: str) -> Any:
    """Return a function of the C kernel, or None where the caller is to use its numpy twin."""
    return getattr(_native, name, None)


def description() -> str:
    """Name the kernel in use, and for the C kernel its instruction set."""
    return "numpy" if _native is None else f"native, {_native.INSTRUCTIONS}"
