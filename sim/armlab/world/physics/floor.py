"""The floor of a dynamic scene, which keeps loose bodies from falling for ever."""

from __future__ import annotations

import numpy as np

from armlab.bullet.simulation import Simulation
from armlab.geometry.convex import support_of
from armlab.kinematics.link_solids import placed_solids
from armlab.source_location import SourceLocation
from armlab.world.frames.tree import FrameTree
from armlab.world.log import Log
from armlab.world.state import Address

# A body that reaches less than this many metres below a level counts as standing on it.
_DEPTH_TOLERANCE = 1e-3


class Floor:
    """Chooses the height of the floor, and warns of loose bodies that are put into it.

    Attributes:
        newly_put: The things that have been added or placed since the last time step.
    """

    def __init__(self, tree: FrameTree, simulation: Simulation, stated_height: float | None) -> None:
        self._tree = tree
        self._state = tree.state
        self._simulation = simulation
        self._stated_height = stated_height
        self.newly_put: tuple[str, ...] = ()

    def lay_if_needed(self) -> None:
        """Lay the floor once a body has a mass: at the stated height, or else at zero or under the lowest body."""
        things = self._state.things.values()
        if self._simulation.floor is not None or not any(thing.mass for thing in things):
            return
        height = self._stated_height
        if height is None:
            lowest = min(self._lowest_point(thing.name) for thing in things if thing.category == "body")
            height = lowest if lowest < -_DEPTH_TOLERANCE else 0.0
        self._simulation.lay_floor(height)

    def warn_of_sunk_bodies(self, log: Log, location: SourceLocation | None) -> None:
        """Warn of each free body among the `newly_put` that reaches below the floor, and empty that list."""
        height = self._simulation.floor
        names = [name for name in self.newly_put if name in self._state.things and self._state.is_free(name)]
        self.newly_put = ()
        if height is None:
            return
        for name in names:
            depth = height - self._lowest_point(name)
            if depth > _DEPTH_TOLERANCE:
                log.warn(
                    f"{name} reaches {depth:.2g} m below the floor, which pushes it out. "
                    "Put it higher, or set floor under physics",
                    location,
                )

    def _lowest_point(self, name: str) -> float:
        """Return the minimum z in the world of a body's solids, or 0 if it has none."""
        T_world_body = self._tree.pose(Address(name), self._state.time)
        solids_by_link = placed_solids(self._state.things[name].mechanism, T_world_body, np.zeros(0))
        down = np.array([0.0, 0.0, -1.0])
        heights = []
        for solids in solids_by_link.values():
            for solid, pose in solids:
                lowest_of_core = support_of(solid, pose)(down)
                heights.append(lowest_of_core[2] - solid.radius)
        return float(min(heights, default=0.0))
