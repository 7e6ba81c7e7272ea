"""The forces and moments that a script applies to frames."""

from __future__ import annotations

from collections.abc import Iterator

from armlab.spatial.arrays import Array
from armlab.world.frames.tree import FrameTree
from armlab.world.state import Address, WorldState


def applied_wrenches(tree: FrameTree) -> Iterator[tuple[Address, Array, Array]]:
    """Yield each pushed frame, with the force at its origin and the moment, both in world axes."""
    for frame, push in tree.state.pushes.items():
        R_world_wrt = tree.pose(push.wrt, tree.state.time).rotation.matrix
        yield frame, R_world_wrt @ push.force, R_world_wrt @ push.moment


def bearer_of(state: WorldState, frame: Address) -> Address | None:
    """Return the nearest link or body that carries a frame, and so takes a push on it."""
    return next((above for above in state.carriers(frame) if state.things[str(above.thing)].category != "frame"), None)


def can_yield(state: WorldState, frame: Address) -> bool:
    """Whether a push on a frame reaches a joint or a loose body."""
    for above in state.carriers(frame):
        name = str(above.thing)
        if name in state.loose or (name in state.drives and state.drives[name].mechanism.joints_to(above.link)):
            return True
    return False
