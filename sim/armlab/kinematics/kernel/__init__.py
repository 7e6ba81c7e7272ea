"""The seam between the C kernel and its numpy twin. Set ARMLAB_KERNEL=numpy to use the twin."""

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
    """Arrays are C-contiguous float64. `goal` is a `Goal`, and errors are metres and radians, (N, 2)."""

    def fk(self, q: Any, /) -> Array:
        """Read-only poses. Raises ValueError unless `q` is a finite array, (n,) or (N, n)."""

    def pose(self, q: Any, kind: type[Transform], /) -> Transform:
        """The same, wrapped in `kind`, which is always Transform."""

    def jacobian(self, q: Any, in_tool_axes: bool, /) -> Array:
        """(6, n) or (N, 6, n). Raises ValueError as `fk` does."""

    def solve(
        self,
        targets: Array,
        starts: Array,
        seeds: Array,
        joints: Array,
        goal: int,
        size: float,
        tolerance: float,
        /,
    ) -> tuple[Array, Array]:
        """The best joint values for each target and their errors, trying its start and then each seed.

        A row of `joints` is a joint's lower limit, upper limit, period (or 0) and natural unit.
        """

    def follow(self, targets: Array, start: Array, joints: Array, goal: int, size: float, /) -> tuple[Array, Array]:
        """The same for targets along a path, each from the solution before it, with no restart."""


class DynamicsKernel(Protocol):
    """Where `q` is a batch (N, n), any other argument may be one too. Whatever else is given raises ValueError.

    `gravity` is in the base's axes, and may be a tuple. For a base that moves it is less the acceleration of the base's
    origin, and `turning` is the base's angular velocity and then its angular acceleration.
    """

    def inverse(self, q: Any, velocity: Any, acceleration: Any, gravity: Any, turning: Any = ..., /) -> Array:
        """The torques."""

    def holding(self, q: Any, gravity: Any, /) -> Array:
        """The torques at rest."""

    def forward(self, q: Any, velocity: Any, torques: Any, gravity: Any, /) -> Array:
        """The accelerations; NaN in a row whose mass matrix is singular."""

    def mass_matrix(self, q: Any, /) -> Array:
        """(n, n) or (N, n, n)."""


class CollisionKernel(Protocol):
    """`rows` are (N, n).

    `margins` is (watched, owners): the gap below which a pair collides, or NaN if it is not checked.

    A pair is named by its index in the flattened margins. Gaps are signed, and negative where solids overlap.
    """

    def hits(self, rows: Array, margins: Array, /) -> NDArray[np.intc]:
        """For each row a pair that collides, or -1."""

    def distances(self, rows: Array, margins: Array, /) -> Array:
        """For each row the least gap of the pairs that are checked."""

    def gaps(self, rows: Array, caps: Array, /) -> Array:
        """Each pair's least gap in any of the rows, or its cap if that is less."""

    def is_free(self, rows: Array, margins: Array, /) -> bool:
        """Whether nothing collides anywhere on the straight ways from each row to the next."""

    def sweep(self, rows: Array, margins: Array, inside: Mask, /) -> list[tuple[float, int]]:
        """Where on those ways, counted in rows, which pairs begin to collide. `inside` keeps which do."""


def _load() -> Any:
    if os.environ.get("ARMLAB_KERNEL") == "numpy":
        return None
    try:
        return importlib.import_module("armlab.kinematics._native")
    except ImportError:
        return None


_native = _load()


def compiled(chain: SerialChain) -> Kernel:
    if _native is None or max(len(chain.scales), chain.joint_count) > _native.MAX_MOTIONS:
        from armlab.kinematics.kernel.twin import NumpyKernel

        return NumpyKernel(chain)
    native: Kernel = _native.Kernel(chain.constants, chain.slides, chain.columns, chain.scales, chain.joint_count)
    return native


def compiled_dynamics(tree: RigidTree) -> DynamicsKernel:
    if _native is None or max(len(tree.scales), tree.joint_count) > _native.MAX_MOTIONS:
        from armlab.kinematics.kernel.twin_dynamics import NumpyDynamics

        return NumpyDynamics(tree)
    native: DynamicsKernel = _native.Dynamics(*vars(tree).values())
    return native


# A mesh's tree of boxes is built once.
_trees: WeakKeyDictionary[TriangleMesh, object] = WeakKeyDictionary()


def compiled_collisions(tree: SolidTree) -> CollisionKernel:
    if _native is None:
        from armlab.kinematics.kernel.twin_collisions import NumpyCollisions

        return NumpyCollisions(tree)
    joints = tree.parents, tree.constants, tree.slides, tree.columns, tree.scales, tree.joint_count
    figures, sources = np.array([solid.figures for solid in tree.solids]), tuple(map(_source, tree.solids))
    native: CollisionKernel = _native.Collisions(
        *joints, figures, tree.poses, tree.places, sources, tree.watched, tree.owners
    )
    return native


def _source(solid: Solid) -> object:
    mesh = solid.mesh
    if mesh is None or solid.kind == Kind.HULL:
        return mesh and mesh.corners
    if mesh not in _trees:
        _trees[mesh] = _native.Mesh(mesh.triangles, mesh.probes, mesh.corners, mesh.is_closed)
    return _trees[mesh]


def native_function(name: str) -> Any:
    """None where its twin is to be used."""
    return getattr(_native, name, None)


def description() -> str:
    return "numpy" if _native is None else f"native, {_native.INSTRUCTIONS}"
