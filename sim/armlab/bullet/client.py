"""One connection to PyBullet."""

from __future__ import annotations

import functools
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from armlab.bullet.builds import import_fault
from armlab.bullet.chatter import captured
from armlab.errors import ArmlabError, InputError
from armlab.geometry.scratch_meshes import ascii_folder
from armlab.spatial import Transform


class _NoPyBulletError(ArmlabError, ImportError):
    """PyBullet is missing or broken."""


try:
    # PyBullet prints a line when it is imported.
    with captured("stderr"):
        import pybullet
except ImportError as error:
    raise _NoPyBulletError(import_fault(error)) from None

PyBulletError: type[Exception] = pybullet.error

# A pose in PyBullet's form: a position, and a quaternion in the order x, y, z, w.
Placement = tuple[Any, Any]

# The id that PyBullet takes for no body, no shape and no debug item.
NO_ID = -1
NO_ROTATION = (0.0, 0.0, 0.0, 1.0)

# An error message quotes this many characters from the end of what PyBullet printed.
_QUOTED_LENGTH = 500


class Client:
    """PyBullet's functions and constants, with the functions bound to this connection.

    PyBullet reuses connection numbers, so after `close` every call is refused instead of reaching another.
    """

    def __init__(self, gui_options: str | None = None) -> None:
        self.id: int
        if gui_options:
            self.id = pybullet.connect(pybullet.GUI, options=gui_options)
        else:
            self.id = pybullet.connect(pybullet.DIRECT)
        if self.id < 0:
            raise ArmlabError("PyBullet takes no more connections; close the scenes that are finished")
        self._disconnect = weakref.finalize(self, _disconnect, self.id)
        # With the cache on, an edited mesh file would keep its old shape.
        self.setPhysicsEngineParameter(enableFileCaching=0, deterministicOverlappingPairs=1)

    def __getattr__(self, name: str) -> Any:
        """Look a name up in PyBullet, and keep the result so that the next use costs nothing."""
        attribute = getattr(pybullet, name)
        if name.startswith("_"):
            return attribute
        if callable(attribute) and not isinstance(attribute, type):
            attribute = self.bound(name)
        setattr(self, name, attribute)
        return attribute

    def bound(self, name: str) -> functools.partial[Any]:
        """Return one of PyBullet's functions, for this connection."""
        if not self._disconnect.alive:
            raise ArmlabError("the scene is closed")
        return functools.partial(getattr(pybullet, name), physicsClientId=self.id)

    def load(self, urdf: str, *, fixed: bool = True, flags: int = 0) -> int:
        """Make a body from the text of a URDF file, and return its id."""
        # Without these flags its inertias are ignored and its cylinders are too fat.
        flags |= self.URDF_USE_INERTIA_FROM_FILE | self.URDF_USE_IMPLICIT_CYLINDER
        with ascii_folder("armlab-") as folder:
            path = Path(folder, "model.urdf")
            path.write_text(urdf, encoding="utf-8")
            with captured() as printed:
                try:
                    return int(self.loadURDF(str(path), useFixedBase=fixed, flags=flags))
                except PyBulletError as error:
                    # The exception never gives the cause. PyBullet prints that.
                    cause = printed()[-_QUOTED_LENGTH:]
                    raise InputError(f"PyBullet cannot load the model: {cause if cause else error}") from None

    def body_count(self) -> int:
        return int(self.getNumBodies())

    def close(self) -> None:
        self._disconnect()
        bound_names = [name for name, value in vars(self).items() if isinstance(value, functools.partial)]
        for name in bound_names:
            delattr(self, name)


def _disconnect(connection: int) -> None:
    if pybullet.isConnected(connection):
        pybullet.disconnect(connection)


def transform_of(position: Any, quaternion: Any) -> Transform:
    """Convert a pose from PyBullet's form. PyBullet's own conversions round to single precision."""
    x, y, z, w = quaternion
    s = 2 / (x * x + y * y + z * z + w * w)
    rows = [
        [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w), position[0]],
        [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w), position[1]],
        [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y), position[2]],
        [0.0, 0.0, 0.0, 1.0],
    ]
    return Transform._of(np.array(rows))


def placement_of(pose: Transform) -> Placement:
    """Convert a pose, or a batch of them, to PyBullet's form. It gives lists, for some calls crash on numpy arrays."""
    return pose.position.tolist(), pose.rotation.as_quaternion_xyzw().tolist()
