"""Which things there will be at a step of a program, as far as that can be told without playing it."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace

from armlab.formats.scenario.things import Thing
from armlab.world.world import World


class ForeseenThings:
    """`world` has every thing that may be there. The one that is given is never changed.

    Removing a thing removes what it carries, and that depends on grasps, which are not foreseen. So a thing that a
    robot may have moved to another carrier can become *doubtful*: its name may then be used, and may be added again.
    """

    def __init__(self, world: World) -> None:
        self.world = world
        self.changes = 0
        self._parents = {name: mount.parent.thing for name, mount in world.state.mounts.items()}
        # The things that may have another parent by now, or may carry things that they did not at first.
        self._handled = {name for name, thing in world.state.things.items() if self._may_come_loose(thing)}
        self._handled.update(drive.holding for drive in world.state.drives.values() if drive.holding)
        self._doubtful: set[str] = set()
        self._is_own_world = False

    def copy(self) -> ForeseenThings:
        other = ForeseenThings(self.world)
        other._parents = dict(self._parents)
        other._handled = set(self._handled)
        other._doubtful = set(self._doubtful)
        return other

    def note_handling(self, names: Iterable[str]) -> None:
        """A robot's step has these words in it. It can attach only what it names, and only to what it names."""
        self._handled.update(name for name in names if name in self._parents)

    def is_certain(self, name: str) -> bool:
        return name in self._parents and name not in self._doubtful

    def add(self, thing: Thing) -> None:
        """Raises as `World.add` does, if the name is taken or there are too many things."""
        self._own_world()
        if thing.name in self._doubtful:
            self._drop(thing.name)
        self.world.add(replace(thing, parent="world"), is_step=True)
        self._parents[thing.name] = thing.parent.partition(".")[0]
        if self._may_come_loose(thing):
            self._handled.add(thing.name)
        self.changes += 1

    def remove(self, name: str) -> None:
        if name in self._parents:
            self._own_world()
            surely_carried = self._carried_by([name], but_for=self._handled | self._doubtful)
            self.doubt_what_goes_with(name)
            for gone in surely_carried:
                self._drop(gone)
            self.changes += 1

    def doubt_what_goes_with(self, name: str) -> None:
        carried = self._carried_by([name])
        if not carried.isdisjoint({*self._handled, *self.world.state.drives}):
            carried |= self._carried_by(self._handled)
        self._doubtful |= carried - {name}

    def drop_doubtful(self) -> set[str]:
        """Forget the things that may be gone, so that they do not count towards the limit. Returns their names."""
        names = set(self._doubtful)
        for name in names:
            self._own_world()
            self._drop(name)
        return names

    def _carried_by(self, names: Collection[str], but_for: Collection[str] = ()) -> set[str]:
        """The things themselves, their children, and so on."""
        carried = set(names)
        while children := {
            name
            for name, parent in self._parents.items()
            if parent in carried and name not in carried and name not in but_for
        }:
            carried |= children
        return carried

    def _may_come_loose(self, thing: Thing) -> bool:
        """Whether the physics may take it from the parent that it starts on."""
        return thing.parent != "world" and self.world.backend.leaves_loose(thing)

    def _drop(self, name: str) -> None:
        self.world.remove(name)
        del self._parents[name]
        self._handled.discard(name)
        self._doubtful.discard(name)

    def _own_world(self) -> None:
        """Go on in a world of names alone, in which nothing is held, moves or carries anything else."""
        if not self._is_own_world:
            given = self.world
            self.world = World(given.physics, given.units)
            self.world.set_unreadable(given.state.unreadable)
            for thing in given.state.things.values():
                self.world.add(replace(thing, parent="world"))
            self._is_own_world = True
