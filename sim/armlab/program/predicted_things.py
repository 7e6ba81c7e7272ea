"""Which things there will be at a step of a program, as far as that can be told without playing it."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace

from armlab.formats.scenario.things import Thing
from armlab.world.world import World


class PredictedThings:
    """The things that may be there. They are in `world`; the world that is given is never changed.

    Removing a thing removes what it carries, and that depends on grasps, which are not predicted. So a thing that a
    robot may have moved to another carrier can become *doubtful*: its name may then be used, and may be added again.

    Attributes:
        changes: A count of the things that have been added and removed.
    """

    def __init__(self, world: World) -> None:
        self.world = world
        self.changes = 0
        self._parents = {name: mount.parent.thing for name, mount in world.state.mounts.items()}
        # The things that may have another parent by now, or may carry things that they did not at first.
        self._handled = {name for name, thing in world.state.things.items() if self._may_come_loose(thing)}
        self._handled.update(drive.holding for drive in world.state.drives.values() if drive.holding)
        self._doubtful: set[str] = set()
        self._has_scratch_world = False

    def copy(self) -> PredictedThings:
        other = PredictedThings(self.world)
        other._parents = dict(self._parents)
        other._handled = set(self._handled)
        other._doubtful = set(self._doubtful)
        return other

    def note_handling(self, names: Iterable[str]) -> None:
        """Note the words of a robot's step. The step can attach only what it names, and only to what it names."""
        self._handled.update(name for name in names if name in self._parents)

    def is_certain(self, name: str) -> bool:
        return name in self._parents and name not in self._doubtful

    def add(self, thing: Thing) -> None:
        """Add a thing. It raises as `World.add` does, if the name is taken or there are too many things."""
        self._use_scratch_world()
        if thing.name in self._doubtful:
            self._drop(thing.name)
        self.world.add(replace(thing, parent="world"), is_step=True)
        self._parents[thing.name] = thing.parent.partition(".")[0]
        if self._may_come_loose(thing):
            self._handled.add(thing.name)
        self.changes += 1

    def remove(self, name: str) -> None:
        if name in self._parents:
            self._use_scratch_world()
            surely_carried = self._carried_by([name], but_for=self._handled | self._doubtful)
            self.doubt_what_goes_with(name)
            for gone in surely_carried:
                self._drop(gone)
            self.changes += 1

    def doubt_what_goes_with(self, name: str) -> None:
        """Make doubtful all that a thing carries; and if a robot may have put something on it, all that was handled."""
        carried = self._carried_by([name])
        if not carried.isdisjoint({*self._handled, *self.world.state.drives}):
            carried |= self._carried_by(self._handled)
        self._doubtful |= carried - {name}

    def drop_doubtful(self) -> set[str]:
        """Forget the things that may be gone, so that they do not count towards the limit. Returns their names."""
        names = set(self._doubtful)
        for name in names:
            self._use_scratch_world()
            self._drop(name)
        return names

    def _carried_by(self, names: Collection[str], but_for: Collection[str] = ()) -> set[str]:
        """Return the things themselves, their children, and so on. The search does not go through `but_for`."""
        carried = set(names)
        while True:
            children = {name for name, parent in self._parents.items() if parent in carried and name not in but_for}
            if children <= carried:
                return carried
            carried |= children

    def _may_come_loose(self, thing: Thing) -> bool:
        """Whether the physics may take it from the parent that it starts on."""
        return thing.parent != "world" and self.world.backend.leaves_loose(thing)

    def _drop(self, name: str) -> None:
        self.world.remove(name)
        del self._parents[name]
        self._handled.discard(name)
        self._doubtful.discard(name)

    def _use_scratch_world(self) -> None:
        """Go on in a world of names alone, in which nothing is held, moves or carries anything else."""
        if not self._has_scratch_world:
            given = self.world
            self.world = World(given.physics, given.units)
            self.world.set_unreadable(given.state.unreadable)
            for thing in given.state.things.values():
                self.world.add(replace(thing, parent="world"))
            self._has_scratch_world = True
