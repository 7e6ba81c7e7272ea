"""The things in a scene, and their names."""

from __future__ import annotations

from typing import NamedTuple

from armlab.errors import FollowOnError, InputError, quoted, unknown
from armlab.formats.scenario.things import Thing
from armlab.places import place_of
from armlab.scene.drive import Drive


class Address(NamedTuple):
    """A frame: the world where `thing` is None, a thing's base where `link` is None, or one of its links."""

    thing: str | None
    link: str | None = None

    def __str__(self) -> str:
        return "world" if self.thing is None else self.thing if self.link is None else f"{self.thing}.{self.link}"


WORLD = Address(None)


class Cell:
    """`unreadable` names the things of a faulty file that could not be built."""

    def __init__(self) -> None:
        self.things: dict[str, Thing] = {}
        self.drives: dict[str, Drive] = {}
        self.unreadable: set[str] = set()

    def add(self, thing: Thing) -> None:
        name = str(thing.name)
        if name in self.things:
            raise InputError(f"there is a {self.things[name].category} called {quoted(name)} already")
        self.things[name] = thing
        if thing.category == "robot":
            self.drives[name] = Drive(name, thing.mechanism, thing.mechanism.start)

    def names(self) -> list[str]:
        parts = (
            f"{name}{part}"
            for name, thing in self.things.items()
            for part in ["", *(f".{p}" for p in thing.part_names)]
        )
        return ["world", *parts]

    def address(self, name: str) -> Address:
        if name == "world":
            return WORLD
        owner, dot, part = name.partition(".")
        if owner in self.unreadable:
            raise FollowOnError(f"{owner} could not be read", place_of(name))
        thing = self.things.get(owner)
        if thing is None or (dot and part not in thing.part_names):
            raise unknown("frame", name, self.names())
        return Address(owner, str(thing.mechanism.link_named(part)) if dot else None)

    def is_point(self, address: Address) -> bool:
        return bool(
            address.thing and address.link and self.things[address.thing].mechanism.links[address.link].is_point
        )
